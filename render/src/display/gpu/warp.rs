//! Fills one eye's side of the screen from a finished drawing, with `warp.wgsl`.

use std::sync::Arc;

use glam::{Mat3, Vec4};
use vulkano::command_buffer::RenderPassBeginInfo;
use vulkano::render_pass::Framebuffer;

use super::pipelines::{self, Pipelines};
use super::target::EyeImages;
use crate::display::screen::EyeFill;
use crate::gpu::{Commands, GpuError, Result, Words};
use crate::warp::{pixel_moves, turn};

/// The shader's `Warp`.
fn constants(matrix: Mat3, travel: Vec4, eye: &EyeFill) -> Vec<u32> {
    let columns = [0, 1, 2].map(|column| matrix.col(column).extend(0.0));
    let floats =
        columns.into_iter().chain([travel]).flat_map(|vector| vector.to_array()).chain([eye.left as f32]);
    floats.map(f32::to_bits).chain([eye.seconds.is_some().into(), eye.from.width, eye.from.height]).collect()
}

/// Holds the field of shifts from one warp to the next.
#[derive(Default)]
pub(super) struct GpuWarper {
    field: Option<Words>,
}

impl GpuWarper {
    /// Fills the eye's columns of `screen` from `drawn`.
    pub fn show(
        &mut self,
        commands: &mut Commands,
        pipelines: &Pipelines,
        eye: &EyeFill,
        drawn: &EyeImages,
        screen: &Arc<Framebuffer>,
    ) -> Result<()> {
        let pixels = eye.seconds.map_or(1, |_| u64::from(eye.from.width) * u64::from(eye.from.height));
        GpuError::check("a warp, in bytes,", 8 * pixels, commands.gpu().info().max_buffer_bytes)?;
        let field = match self.field.take().filter(|field| field.len() >= 2 * pixels) {
            Some(field) => field,
            None => commands.gpu().buffer(2 * pixels as usize)?,
        };
        let field = &*self.field.insert(field);
        if let Some(seconds) = eye.seconds {
            let travel = (eye.to.position - eye.from.position).extend(seconds);
            commands.builder().fill_buffer(field.clone(), 0)?;
            for pipeline in &pipelines.scatter {
                commands.builder().bind_pipeline_compute(pipeline.clone())?;
                pipelines.bind(commands, &**pipeline, [field; 2], drawn.pixels.image(0), drawn.layers())?;
                commands.push(&**pipeline, &constants(pixel_moves(&eye.from), travel, eye))?;
                pipelines::dispatch(commands, [eye.from.width, eye.from.height])?;
            }
        }
        let begin = RenderPassBeginInfo {
            clear_values: vec![None],
            ..RenderPassBeginInfo::framebuffer(screen.clone())
        };
        pipelines::in_pass(commands, begin, [eye.left, eye.to.width], |commands| {
            let pipeline = &pipelines.resample;
            commands.builder().bind_pipeline_graphics(pipeline.clone())?;
            pipelines.bind(commands, &**pipeline, [field; 2], drawn.pixels.image(0), drawn.layers())?;
            commands.push(&**pipeline, &constants(turn(&eye.from, &eye.to), Vec4::ZERO, eye))?;
            pipelines::draw(commands, 3, 0)
        })
    }
}
