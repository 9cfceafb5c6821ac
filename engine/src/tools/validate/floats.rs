//! Measures how a device does float arithmetic, by running one expression at a time.

use farshade_render::gpu::{BindingData, Gpu, GpuError};
use farshade_shaders::Module;
use serde::Serialize;

use super::shader::Shader;
use super::tolerance::Distance;

/// Enough that two ways of rounding cannot agree on all of them by chance.
const CASES: usize = 4096;
const WORKGROUP: usize = 64;

/// What a device was seen to do, on 4,096 seeded cases for each question.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FloatBehaviour {
    /// Whether sums, differences and products round to nearest even, as written, under the exactness pass.
    /// The exact kernels rest on this alone.
    pub exact_arithmetic: bool,
    /// Whether `a * b + c` is fused without the pass.
    pub contracts: bool,
    /// Whether `a * b + a * c` is regrouped without the pass.
    pub regroups: bool,
    /// Whether `fma` rounds once.
    pub fused_fma: bool,
    /// Whether denormal operands and results are kept, and not flushed to zero.
    pub keeps_denormals: bool,
    /// Whether `-0 + 0` is +0 under the pass. The kernels do not rely on it.
    pub keeps_signed_zeros: bool,
    /// Whether `dot` sums from x to w, unfused.
    pub dot_in_order: bool,
    /// The greatest error of `a / b`, in ULP from the correctly rounded result.
    pub division_ulp: u32,
    /// The same for `sqrt`.
    pub sqrt_ulp: u32,
    /// The same for `inverseSqrt`.
    pub inverse_sqrt_ulp: u32,
}

type ProbeOperands = [f32; 4];

/// Operands for a device, on which expressions in `a`, `b`, `c` and `d` are evaluated.
struct FloatProbe<'a> {
    gpu: &'a Gpu,
    cases: Vec<ProbeOperands>,
}

impl<'a> FloatProbe<'a> {
    /// Each operand is from 1 to 2 times its scale.
    fn new(gpu: &'a Gpu, scales: ProbeOperands) -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        Self { gpu, cases: (0..CASES).map(|_| scales.map(|scale| scale * (1.0 + random.f32()))).collect() }
    }

    fn evaluate(&self, expression: &str, exact: bool) -> Result<Vec<f32>, GpuError> {
        let source = format!(
            "@group(0) @binding(0) var<storage, read> cases: array<vec4f>;
            @group(0) @binding(1) var<storage, read_write> results: array<f32>;
            @compute @workgroup_size({WORKGROUP}) fn main(@builtin(global_invocation_id) id: vec3u) {{
                let v: vec4f = cases[id.x];
                let a: f32 = v.x; let b: f32 = v.y; let c: f32 = v.z; let d: f32 = v.w;
                results[id.x] = {expression};
            }}"
        );
        let kernel = Shader { module: Module::from_wgsl(expression, &source)?, exact }.compile(self.gpu)?;
        let mut results = vec![f32::NAN; CASES];
        let mut data = [
            BindingData::In(bytemuck::cast_slice(&self.cases)),
            BindingData::InOut(bytemuck::cast_slice_mut(&mut results)),
        ];
        self.gpu.run(&kernel, &mut data, &[], [(CASES / WORKGROUP) as u32, 1, 1])?;
        Ok(results)
    }

    fn distance(&self, results: &[f32], truth: fn(ProbeOperands) -> f32) -> Distance {
        Distance::worst(&self.cases.iter().copied().map(truth).collect::<Vec<_>>(), results)
    }

    /// Whether an expression gives the bits of `truth` under the exactness pass.
    fn equals(&self, expression: &str, truth: fn(ProbeOperands) -> f32) -> Result<bool, GpuError> {
        Ok(self.distance(&self.evaluate(expression, true)?, truth) == Distance::Equal)
    }

    /// The same without the pass.
    fn becomes(&self, expression: &str, truth: fn(ProbeOperands) -> f32) -> Result<bool, GpuError> {
        Ok(self.distance(&self.evaluate(expression, false)?, truth) == Distance::Equal)
    }

    fn error(&self, expression: &str, truth: fn(ProbeOperands) -> f32) -> Result<u32, GpuError> {
        Ok(self.distance(&self.evaluate(expression, true)?, truth).ulp().unwrap_or(u32::MAX))
    }
}

impl FloatBehaviour {
    pub(super) fn measure(gpu: &Gpu) -> Result<Self, GpuError> {
        let probe = FloatProbe::new(gpu, [1.0, 2.0, -1.5, 0.3]);
        Ok(Self {
            exact_arithmetic: probe.equals("(a * b + a * c) - d", |[a, b, c, d]| (a * b + a * c) - d)?,
            contracts: probe.becomes("a * b + c", |[a, b, c, _]| a.mul_add(b, c))?,
            regroups: probe.becomes("a * b + a * c", |[a, b, c, _]| a * (b + c))?,
            fused_fma: probe.equals("fma(a, b, c)", |[a, b, c, _]| a.mul_add(b, c))?,
            keeps_denormals: keeps_denormals(gpu)?,
            keeps_signed_zeros: FloatProbe::new(gpu, [0.0, -1.0, 0.0, 0.0]).equals("a * b + 0.0", |_| 0.0)?,
            dot_in_order: probe.equals("dot(v, v)", |[a, b, c, d]| ((a * a + b * b) + c * c) + d * d)?,
            division_ulp: probe.error("a / b", |[a, b, ..]| a / b)?,
            sqrt_ulp: probe.error("sqrt(b)", |[_, b, ..]| b.sqrt())?,
            inverse_sqrt_ulp: probe
                .error("inverseSqrt(b)", |[_, b, ..]| f64::from(b).sqrt().recip() as f32)?,
        })
    }
}

pub fn keeps_denormals(gpu: &Gpu) -> Result<bool, GpuError> {
    FloatProbe::new(gpu, [1e-20, 1e-20, 1e-40, 0.0]).equals("a * b + c", |[a, b, c, _]| a * b + c)
}
