//! Checks shading, shadow maps and visibility bit for bit, and the forward renderer within limits.

mod inputs;
mod raster;
mod saved_lights;
mod shading;
mod shots;
mod texel;

use farshade_render::backend::{Backend, Casters, Posed};
use farshade_render::cpu::CpuBackend;
use farshade_render::gpu::{Gpu, GpuBackend, GpuError};

use super::RasterCheck;
use super::cases::Case;
use super::report_builder::ReportBuilder;
pub use shading::replay;
pub use shots::Shots;
pub use texel::TexelCase;

/// The stage that texels are compared in.
pub const SHADE: &str = "shade";
/// The exact stages that follow those of the vertices.
pub const STAGES: [&str; 3] = [SHADE, "shadow", "visibility"];

/// The same instances, posed on the CPU and on a device.
struct PosedPair {
    cpu: CpuBackend,
    gpu: GpuBackend,
    on_cpu: Vec<Posed>,
    on_gpu: Vec<Posed>,
}

impl PosedPair {
    fn new(gpu: &Gpu, cases: &[Case]) -> Result<Self, GpuError> {
        let mut twins = Self {
            cpu: CpuBackend::new(),
            gpu: GpuBackend::new(gpu)?,
            on_cpu: Vec::new(),
            on_gpu: Vec::new(),
        };
        let jobs: Vec<_> = cases.iter().map(|case| &case.job).collect();
        twins.cpu.pose(&jobs, &mut twins.on_cpu)?;
        twins.gpu.pose(&jobs, &mut twins.on_gpu)?;
        Ok(twins)
    }
}

/// Enters the exact stages in the report, with one bit inverted in that which `flip` names, and returns the other checks.
pub fn check(
    gpu: &Gpu,
    shots: &Shots,
    report_builder: &mut ReportBuilder,
    flip: Option<&str>,
) -> Result<Vec<RasterCheck>, GpuError> {
    let mut twins = PosedPair::new(gpu, &shots.cases)?;
    let eyes = shots.views.map(|view| view.position);
    let casters = |moving| Casters { frame: shots.frame, eyes: &eyes, still: &[], moving };
    twins.cpu.light(&shots.lighting, &casters(&twins.on_cpu))?;
    twins.gpu.light(&shots.lighting, &casters(&twins.on_gpu))?;
    let checks = raster::check(&mut twins, shots, report_builder, flip)?;
    shading::check(&mut twins, shots, report_builder, flip == Some(SHADE))?;
    Ok(checks)
}
