//! What `shade.wgsl` reads for every texel or pixel of one call.

use glam::Vec3;

use super::shadow::Shadows;
use crate::gpu::{Gpu, Result, Words};
use crate::lighting::Lighting;
use crate::shading::Lights;
use crate::srgb;

/// Bindings 1 to 3 of `shade.wgsl`.
pub struct Stage {
    pub gpu: Gpu,
    pub lights: Words,
    pub shadow: Words,
    pub srgb: Words,
}

/// Keeps the sRGB table on the device.
pub struct LightBuffers {
    gpu: Gpu,
    srgb: Words,
}

impl LightBuffers {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let mut commands = gpu.commands()?;
        let srgb = commands.upload(srgb::encode_table())?;
        commands.submit()?;
        Ok(Self { gpu: gpu.clone(), srgb })
    }

    pub fn stage(&self, lighting: &Lighting, shadows: &Shadows, eye: Vec3) -> Result<Stage> {
        let mut commands = self.gpu.commands()?;
        let lights = commands.upload(&padded_rows(&Lights::new(lighting, &shadows.frame, eye)))?;
        commands.submit()?;
        Ok(Stage { gpu: self.gpu.clone(), lights, shadow: shadows.depths.clone(), srgb: self.srgb.clone() })
    }
}

/// The lights as WGSL lays them out, with each vector starting a row of four words.
fn padded_rows(lights: &Lights) -> Vec<[u32; 4]> {
    let row = |[x, y, z]: [f32; 3], last: u32| [x.to_bits(), y.to_bits(), z.to_bits(), last];
    let mut rows =
        vec![row(lights.eye, lights.normal_offset.to_bits()), row(lights.ambient, lights.lamp_count)];
    rows.extend([lights.ambient_up, lights.to_sun, lights.sun].map(|vector| row(vector, 0)));
    rows.extend(lights.shadow_rows.map(|shadow_row| shadow_row.map(f32::to_bits)));
    rows.extend(
        lights.lamps.iter().flat_map(|lamp| [row(lamp.position, lamp.falloff.to_bits()), row(lamp.color, 0)]),
    );
    rows
}
