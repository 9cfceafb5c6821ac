//! Draws the shadow map. Still casters are drawn once, and moving ones over a copy of that.

use glam::{Mat4, Vec3};
use vulkano::command_buffer::CopyImageInfo;

use super::raster::{Canvas, Draws, Pass, Rasterizer};
use crate::backend::{Casters, Posed};
use crate::gpu::{Commands, Gpu, Result, Words};
use crate::shadow::{SIDE, ShadowFrame, ShadowMap};

pub struct Shadows {
    pub frame: ShadowFrame,
    /// The map as [`ShadowMap::depths`], which is also how Vulkan copies out a 16-bit depth image.
    pub depths: Words,
    /// Absent until casters are drawn, and after a map is given.
    drawn: Option<Drawn>,
}

/// What the map holds.
struct Drawn {
    still: Vec<Posed>,
    moving: Vec<Posed>,
    still_canvas: Canvas,
    canvas: Canvas,
}

impl Shadows {
    /// A map that shades nothing.
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let depths = gpu.buffer((SIDE * SIDE / 2) as usize)?;
        let mut commands = gpu.commands()?;
        commands.builder().fill_buffer(depths.clone(), 0)?;
        commands.submit()?;
        Ok(Self { frame: ShadowFrame::fit(Vec3::Y, std::iter::empty()), depths, drawn: None })
    }

    pub fn read(&self, gpu: &Gpu) -> Result<ShadowMap> {
        let mut commands = gpu.commands()?;
        let depths = commands.download(&self.depths)?;
        commands.finish()?;
        Ok(ShadowMap { frame: self.frame, depths: depths.to_vec()? })
    }

    pub fn write(&mut self, gpu: &Gpu, map: &ShadowMap) -> Result<()> {
        let mut commands = gpu.commands()?;
        let depths = commands.upload(&map.depths)?;
        commands.submit()?;
        *self = Self { frame: map.frame, depths, drawn: None };
        Ok(())
    }

    /// Submits the drawing of whatever differs from the last call.
    pub fn draw(
        &mut self,
        rasterizer: &mut Rasterizer,
        casters: &Casters,
        mut draws: impl FnMut(&mut Commands, &[Posed]) -> Result<Draws>,
    ) -> Result<()> {
        let holds = |drawn: &&Drawn| self.frame == casters.frame && drawn.still == casters.still;
        let held = self.drawn.as_ref().filter(holds).map(|drawn| drawn.moving == casters.moving);
        if held == Some(true) {
            return Ok(());
        }
        let (still_canvas, canvas) = match self.drawn.take() {
            Some(drawn) => (drawn.still_canvas, drawn.canvas),
            None => (rasterizer.shadow_canvas(true)?, rasterizer.shadow_canvas(false)?),
        };
        let projection = clip_from_world(&casters.frame);
        let mut commands = rasterizer.gpu.commands()?;
        commands.timed("gpu shadow", |commands| {
            if held.is_none() {
                let still = draws(commands, casters.still)?;
                rasterizer.draw(commands, &still_canvas, Pass::Depth, projection, &still)?;
            }
            commands
                .builder()
                .copy_image(CopyImageInfo::images(still_canvas.depth_image(), canvas.depth_image()))?;
            let moving = draws(commands, casters.moving)?;
            rasterizer.draw(commands, &canvas, Pass::Depth, projection, &moving)?;
            canvas.copy_depths(commands.builder(), self.depths.clone())
        })?;
        commands.submit()?;
        self.frame = casters.frame;
        self.drawn = Some(Drawn {
            still: casters.still.to_vec(),
            moving: casters.moving.to_vec(),
            still_canvas,
            canvas,
        });
        Ok(())
    }
}

fn clip_from_world(frame: &ShadowFrame) -> Mat4 {
    let texel = 2.0 / SIDE as f32;
    Mat4::from_translation(Vec3::new(-1.0, -1.0, 0.0))
        * Mat4::from_scale(Vec3::new(texel, texel, 1.0))
        * frame.map_from_world
}
