//! Draws a shadow map. Still casters are drawn once, and moving ones over a copy of that.

use glam::Vec3;
use vulkano::command_buffer::CopyBufferInfo;

use super::draws::GpuDraws;
use super::raster::{GpuRasterizer, RasterTarget};
use crate::backend::{Casters, Posed};
use crate::gpu::{Commands, Gpu, Result, Words};
use crate::raster::Projection;
use crate::shadow::{SIDE, ShadowFrame, ShadowMap};

const TEXELS: usize = (SIDE * SIDE) as usize;

pub struct GpuShadows {
    pub frame: ShadowFrame,
    /// A word for each texel, since atomics take no less.
    pub depths: Words,
    /// Absent until casters are drawn, and after a map is given.
    drawn: Option<ShadowContents>,
}

/// What the map holds.
struct ShadowContents {
    still: Vec<Posed>,
    moving: Vec<Posed>,
    still_depths: Words,
}

impl GpuShadows {
    /// A map that shades nothing.
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let depths = gpu.buffer(TEXELS)?;
        let mut commands = gpu.commands()?;
        commands.builder().fill_buffer(depths.clone(), 0)?;
        commands.submit()?;
        Ok(Self { frame: ShadowFrame::fit(Vec3::Y, std::iter::empty()), depths, drawn: None })
    }

    pub fn given(gpu: &Gpu, map: &ShadowMap) -> Result<Self> {
        let mut commands = gpu.commands()?;
        let depths =
            commands.upload(&map.depths.iter().map(|&two| [two & 0xffff, two >> 16]).collect::<Vec<_>>())?;
        commands.submit()?;
        Ok(Self { frame: map.frame, depths, drawn: None })
    }

    pub fn read(&self, gpu: &Gpu) -> Result<ShadowMap> {
        let mut commands = gpu.commands()?;
        let depths = commands.download(&self.depths)?;
        commands.finish()?;
        let depths = depths
            .with(|words| words.as_chunks().0.iter().map(|&[left, right]| left | right << 16).collect())?;
        Ok(ShadowMap { frame: self.frame, depths })
    }

    /// Submits the drawing of whatever differs from the last call.
    pub fn draw(
        &mut self,
        rasterizer: &mut GpuRasterizer,
        casters: &Casters,
        mut draws: impl FnMut(&mut Commands, &[Posed]) -> Result<GpuDraws>,
    ) -> Result<()> {
        let holds = |drawn: &&ShadowContents| self.frame == casters.frame && drawn.still == casters.still;
        let held = self.drawn.as_ref().filter(holds).map(|drawn| drawn.moving == casters.moving);
        if held == Some(true) {
            return Ok(());
        }
        let still_depths = self
            .drawn
            .take()
            .map_or_else(|| rasterizer.gpu.buffer(TEXELS), |drawn| Ok(drawn.still_depths))?;
        let projection = Projection::of_shadow(&casters.frame);
        let mut commands = rasterizer.gpu.commands()?;
        commands.timed("gpu shadow", |commands| {
            if held.is_none() {
                let still = draws(commands, casters.still)?;
                commands.builder().fill_buffer(still_depths.clone(), 0)?;
                rasterizer.draw(commands, RasterTarget::Shadow(&still_depths), &projection, &still)?;
            }
            commands
                .builder()
                .copy_buffer(CopyBufferInfo::buffers(still_depths.clone(), self.depths.clone()))?;
            let moving = draws(commands, casters.moving)?;
            rasterizer.draw(commands, RasterTarget::Shadow(&self.depths), &projection, &moving)
        })?;
        commands.submit()?;
        self.frame = casters.frame;
        self.drawn = Some(ShadowContents {
            still: casters.still.to_vec(),
            moving: casters.moving.to_vec(),
            still_depths,
        });
        Ok(())
    }
}
