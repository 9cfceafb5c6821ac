//! Checks GPUs, shaders and buffers against the CPU reference, and says where and why they differ.
//!
//! | To check | Use |
//! | --- | --- |
//! | The engine's kernels on a device | [`Validation`] |
//! | Your own skinning shader, on any scene | [`Validation::shader`] |
//! | Buffers dumped from any engine | [`Check`] |
//! | Your own GPU test, in any language | [`Validation::export_case`] |
//! | Vertices that your own code skinned | [`Skin`] |
//! | Two buffer dumps | [`diff`] |
//! | What in a shader may vary between GPUs | [`audit`] |
//! | This machine | [`doctor`] |
//!
//! ```no_run
//! use farshade::{Scene, validate::Validation};
//!
//! let report = Validation::new().device("all").run(&Scene::dragons(4)?)?;
//! assert!(report.passed(), "{report}");
//! # Ok::<(), farshade::Error>(())
//! ```

mod arithmetic;
mod audit;
mod batch;
mod cases;
mod conventions;
mod diff;
mod doctor;
mod exchange;
mod fault;
mod floats;
mod golden;
mod guess;
mod heat;
mod kernels;
mod layout;
mod plain;
mod rendering;
mod replay;
mod report;
mod report_builder;
mod rounding;
mod run;
mod shader;
mod stored;
mod tolerance;
mod user_shader;

pub use audit::{Audit, Finding, audit, audit_with};
pub use conventions::Conventions;
pub use diff::{Dump, diff};
pub use doctor::{Device, Machine, doctor};
pub use exchange::{Check, Exported};
pub use fault::{Diagnosis, Fault};
pub use floats::FloatBehaviour;
pub use layout::Layout;
pub use layout::ShaderStage;
pub use plain::{Skin, Skinned};
pub use report::{
    Bar, Convention, Divergence, Expect, GoldenCheck, Input, RasterCheck, ReferenceError, Report, Stage,
    Verdict,
};
pub use shader::{ExactPass, ShaderOptions};
pub use tolerance::{Tolerance, Value};

use std::path::PathBuf;

use crate::tools::progress::Progress;

/// A skinning kernel in WGSL that has the documented bindings and passes exactly.
pub const WGSL_TEMPLATE: &str = include_str!("../../../templates/skin.wgsl");

/// The same kernel in GLSL.
pub const GLSL_TEMPLATE: &str = include_str!("../../../templates/skin.comp");

/// What to validate, and how. [`Validation::run`] does it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Validation {
    device: Option<String>,
    shader: Option<PathBuf>,
    shader_options: ShaderOptions,
    layout: Option<Layout>,
    expect: Option<Expect>,
    conventions: Conventions,
    max_joints: Option<usize>,
    exact_pass: ExactPass,
    tolerance: Tolerance,
    seed: u64,
    times: Option<usize>,
    quick: bool,
    hard_cases: bool,
    rendering: bool,
    denormals: Option<bool>,
    validation_layer: bool,
    flip_bit: Option<String>,
    progress: Progress,
}

impl Default for Validation {
    fn default() -> Self {
        Self::new()
    }
}

impl Validation {
    /// Every stage of the engine, on the most capable device, bit for bit.
    pub fn new() -> Self {
        Self {
            device: None,
            shader: None,
            shader_options: ShaderOptions::new(),
            layout: None,
            expect: None,
            conventions: Conventions::new(),
            max_joints: None,
            exact_pass: ExactPass::Auto,
            tolerance: Tolerance::EXACT,
            seed: 1,
            times: None,
            quick: false,
            hard_cases: true,
            rendering: true,
            denormals: None,
            validation_layer: false,
            flip_bit: None,
            progress: Progress::default(),
        }
    }

    /// A Vulkan device by its number or a part of its name, `all` for each in turn, or `cpu` for the pose
    /// and skin kernels at each lane width of this processor.
    pub fn device(self, device: impl Into<String>) -> Self {
        Self { device: Some(device.into()), ..self }
    }

    /// Checks a vertex or compute shader that skins, in place of the engine's kernels. It may be SPIR-V, WGSL,
    /// GLSL, HLSL or Slang. Its inputs are found by their names and types, unless a [`Layout`] is given.
    pub fn shader(self, file: impl Into<PathBuf>) -> Self {
        Self { shader: Some(file.into()), ..self }
    }

    /// How that shader is compiled.
    pub fn shader_options(self, shader_options: ShaderOptions) -> Self {
        Self { shader_options, ..self }
    }

    /// Which of its buffers holds what.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout: Some(layout), ..self }
    }

    /// What it is held to. By default that is bits if it has the bindings of [`WGSL_TEMPLATE`] and no layout is
    /// given, and rounding otherwise.
    pub fn expect(self, expect: Expect) -> Self {
        Self { expect: Some(expect), ..self }
    }

    /// Pins its conventions, over those that the layout pins.
    pub fn conventions(self, conventions: Conventions) -> Self {
        Self { conventions, ..self }
    }

    /// The most joints that it is meant for, where its types do not say.
    pub fn max_joints(self, joints: usize) -> Self {
        Self { max_joints: Some(joints), ..self }
    }

    /// Whether that shader goes through the exactness pass.
    pub fn exact_pass(self, exact_pass: ExactPass) -> Self {
        Self { exact_pass, ..self }
    }

    /// Whether that shader is given denormals. By default it is on a device that keeps them.
    pub fn denormals(self, given: bool) -> Self {
        Self { denormals: Some(given), ..self }
    }

    /// Lets values differ by so much.
    pub fn tolerance(self, tolerance: Tolerance) -> Self {
        Self { tolerance, ..self }
    }

    /// Chooses the hard cases.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// At how many times the scene is posed, from 1 to 1,000. By default up to 8, and fewer for a crowd.
    pub fn times(self, times: usize) -> Self {
        Self { times: Some(times), ..self }
    }

    /// Runs every exact stage on fewer cases, and leaves out the rasterised stages and double precision.
    pub fn quick(self) -> Self {
        Self { quick: true, ..self }
    }

    /// Whether the hard cases run. They do by default.
    pub fn hard_cases(self, run: bool) -> Self {
        Self { hard_cases: run, ..self }
    }

    /// Whether shading and the rasterised stages run. They do by default.
    pub fn rendering(self, run: bool) -> Self {
        Self { rendering: run, ..self }
    }

    /// Whether Vulkan's validation layer listens. What it says goes into [`Report::notes`].
    pub fn validation_layer(self, listens: bool) -> Self {
        Self { validation_layer: listens, ..self }
    }

    /// Tells `progress` the fraction done, from 0 to 1.
    pub fn progress(self, progress: impl Fn(f32) + Send + Sync + 'static) -> Self {
        Self { progress: Progress::new(progress), ..self }
    }

    /// Inverts one bit of what the device wrote in the named stage, to show that the check can fail.
    pub fn flip_bit(self, stage: impl Into<String>) -> Self {
        Self { flip_bit: Some(stage.into()), ..self }
    }
}
