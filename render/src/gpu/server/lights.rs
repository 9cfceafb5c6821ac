//! What the shading kernel reads for every texel or pixel of one call.

use bytemuck::Zeroable;
use glam::Vec3;

use super::mesh::GpuMesh;
use super::shadow::GpuShadows;
use crate::gpu::{Gpu, Result, Words};
use crate::lighting::Lighting;
use crate::shading::{Environments, Lamp, Lights};
use crate::shadow::{MAX_CASCADES, ShadowFrame};
use crate::srgb;

/// The lights for one eye.
pub struct EyeLights {
    pub gpu: Gpu,
    lights: Words,
    shadows: [Words; MAX_CASCADES],
    srgb: Words,
    environments: Words,
}

impl EyeLights {
    /// Bindings 0 to 7 of `shade/`.
    pub fn buffers<'a>(&'a self, vertices: &'a Words, mesh: &'a GpuMesh) -> Vec<&'a Words> {
        let [world, near, nearest] = &self.shadows;
        vec![vertices, &self.lights, world, near, nearest, &self.srgb, &mesh.triangles, &self.environments]
    }
}

/// Keeps the tables on the device.
pub struct LightBuffers {
    gpu: Gpu,
    srgb: Words,
    environments: Environments,
    /// Absent while the device lacks the latest.
    sent: Option<Words>,
}

impl LightBuffers {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let mut commands = gpu.commands()?;
        let srgb = commands.upload(srgb::encode_table())?;
        commands.submit()?;
        Ok(Self { gpu: gpu.clone(), srgb, environments: Environments::default(), sent: None })
    }

    pub fn stage(&mut self, lighting: &Lighting, shadows: &[GpuShadows], eye: Vec3) -> Result<EyeLights> {
        let frames: Vec<_> = shadows.iter().map(|shadows| shadows.frame).collect();
        let read = ShadowFrame::read_by(&frames, eye);
        let mut lamps = Lamp::all(lighting);
        // The array that ends the buffer must have an element.
        lamps.push(Lamp::zeroed());
        let lights = Lights::new(lighting, read.iter().map(|&map| frames[map]), eye);
        let has_changed = self.environments.update(lighting);
        let sent = self.sent.take().filter(|_| !has_changed);
        let mut commands = self.gpu.commands()?;
        let lights =
            commands.upload(&[bytemuck::bytes_of(&lights), bytemuck::cast_slice(&lamps)].concat())?;
        let environments = sent.map_or_else(|| commands.upload(self.environments.words()), Ok)?;
        commands.submit()?;
        self.sent = Some(environments.clone());
        let shadows =
            std::array::from_fn(|cascade| shadows[read[cascade.min(read.len() - 1)]].depths.clone());
        Ok(EyeLights { gpu: self.gpu.clone(), lights, shadows, srgb: self.srgb.clone(), environments })
    }
}
