//! The device's copy of a frame and its atlas, and the passes that draw it.

use std::sync::Arc;

use vulkano::command_buffer::{BlitImageInfo, ClearColorImageInfo, RenderPassBeginInfo};
use vulkano::descriptor_set::WriteDescriptorSet;
use vulkano::format::ClearValue;
use vulkano::image::SampleCount;
use vulkano::image::view::ImageView;
use vulkano::pipeline::GraphicsPipeline;
use vulkano::render_pass::Framebuffer;

use super::arena::UploadArena;
use super::images;
use super::meshes::{MeshRecord, pipeline_of, sorted};
use super::pipelines::{self, Pipelines};
use crate::display::screen::PendingDrawing;
use crate::display::texels::PAGE;
use crate::display::{AtlasTexels, DisplayLook};
use crate::gpu::{Commands, Result, Words};
use crate::srgb;
use crate::view::View;

/// What the device holds from one drawing to the next.
#[derive(Default)]
pub(super) struct DeviceCopies {
    arena: UploadArena,
    /// With the revision that it is a copy of.
    atlas: Option<(Arc<ImageView>, u64)>,
}

/// All that one drawing reads. It does not change until the next begins.
pub(super) struct DisplayInputs {
    arena: Words,
    records: Words,
    atlas: Arc<ImageView>,
    /// What had to be sent for it.
    pub uploaded_bytes: usize,
}

/// One part of a drawing, for one of its views.
#[derive(Clone, Copy)]
pub(super) struct ViewPart<'a> {
    pub drawing: &'a PendingDrawing,
    pub part: u32,
    pub view: &'a View,
}

impl DeviceCopies {
    /// Sends the device whatever has changed.
    pub fn update(
        &mut self,
        commands: &mut Commands,
        drawing: &PendingDrawing,
        texels: &AtlasTexels,
    ) -> Result<DisplayInputs> {
        let frame = &drawing.frame;
        let place = |arena: &mut UploadArena| -> Vec<MeshRecord> {
            frame.meshes.iter().map(|mesh| MeshRecord::new(arena, mesh, drawing.look, frame.time)).collect()
        };
        let mut records = place(&mut self.arena);
        if self.arena.restart_if_full() {
            records = place(&mut self.arena);
        }
        // A buffer is bound even for an empty frame, and must hold one whole record.
        records.resize(records.len().max(1), bytemuck::Zeroable::zeroed());
        let (arena, geometry_bytes) = self.arena.send(commands)?;
        let (atlas, texel_bytes) = self.update_atlas(commands, texels)?;
        let uploaded_bytes = geometry_bytes + texel_bytes + size_of_val(&records[..]);
        Ok(DisplayInputs { arena, records: commands.upload(&records)?, atlas, uploaded_bytes })
    }

    fn update_atlas(
        &mut self,
        commands: &mut Commands,
        texels: &AtlasTexels,
    ) -> Result<(Arc<ImageView>, usize)> {
        let (atlas, revision) = match self.atlas.take() {
            Some(copy) => copy,
            None => {
                let atlas = images::new(
                    commands.gpu(),
                    images::COLOR,
                    [texels.picture().height; 2],
                    SampleCount::Sample1,
                )?;
                commands.builder().clear_color_image(ClearColorImageInfo::image(atlas.image().clone()))?;
                (atlas, 0)
            }
        };
        let mut areas: Vec<[u32; 4]> = Vec::new();
        for [x, y] in texels.pages_since(revision) {
            match areas.last_mut() {
                Some([left, top, width, _]) if (*left + *width, *top) == (x, y) => *width += PAGE,
                _ => areas.push([x, y, PAGE, PAGE]),
            }
        }
        let bytes = images::upload(commands, texels.picture(), &areas, atlas.image())?;
        self.atlas = Some((atlas.clone(), texels.revision()));
        Ok((atlas, bytes))
    }
}

impl DisplayInputs {
    /// Draws the meshes of one portion. The parts of a drawing have about as many triangles each.
    pub fn draw(
        &self,
        commands: &mut Commands,
        pipelines: &Pipelines,
        portion: ViewPart,
        target: &Arc<Framebuffer>,
    ) -> Result<()> {
        let ViewPart { drawing, part, view } = portion;
        let frame = &drawing.frame;
        let mut begin = RenderPassBeginInfo {
            clear_values: vec![None; 3],
            ..RenderPassBeginInfo::framebuffer(target.clone())
        };
        begin.render_pass = if part == 0 { &pipelines.afresh } else { &pipelines.onward }.clone();
        if part == 0 {
            let [red, green, blue] = frame.background.map(|level| srgb::decode_table()[usize::from(level)]);
            let values: [ClearValue; 3] = [[red, green, blue, 1.0].into(), [0.0; 4].into(), 0.0.into()];
            begin.clear_values = values.map(Some).into();
        }
        let mut push = bytemuck::cast::<_, [u32; 16]>(view.clip_from_world()).to_vec();
        push.extend(
            pipelines
                .samples
                .places()
                .into_iter()
                .chain([u32::from(drawing.look == DisplayLook::Wireframe), 0]),
        );
        let layers = if part + 1 == drawing.parts { sorted(&frame.meshes, view) } else { Vec::new() };
        let list = if layers.is_empty() { self.records.clone() } else { commands.upload(&layers)? };
        let bind = |commands: &mut Commands, pipeline: &Arc<GraphicsPipeline>| {
            commands.builder().bind_pipeline_graphics(pipeline.clone())?;
            let list = WriteDescriptorSet::buffer(4, list.clone());
            pipelines.bind(commands, &**pipeline, [&self.arena, &self.records], &self.atlas, list)?;
            commands.push(&**pipeline, &push)
        };
        let total: usize = frame.meshes.iter().map(|mesh| mesh.shape.triangle_count()).sum();
        pipelines::in_pass(commands, begin, [0, view.width], |commands| {
            let mut before = 0;
            let mut bound = None;
            for (index, mesh) in (0..).zip(&frame.meshes) {
                let triangles = mesh.shape.triangle_count();
                if triangles > 0 && before * drawing.parts as usize / total == part as usize {
                    let kind = pipeline_of(mesh);
                    if bound.replace(kind) != Some(kind) {
                        bind(commands, &pipelines.meshes[kind])?;
                    }
                    pipelines::draw(commands, 3 * triangles as u32, index)?;
                }
                before += triangles;
            }
            if !layers.is_empty() {
                bind(commands, &pipelines.sorted)?;
                pipelines::draw(commands, 3 * layers.len() as u32, 0)?;
            }
            Ok(())
        })
    }

    /// Fits the part of the atlas that is used into the middle of a target.
    pub fn show_atlas(
        &self,
        commands: &mut Commands,
        texels: &AtlasTexels,
        target: &Framebuffer,
    ) -> Result<()> {
        let ([right, bottom], [left, top, width, height]) = texels.fit_used(target.extent());
        let image = target.attachments()[0].image();
        let mut blit = BlitImageInfo::images(self.atlas.image().clone(), image.clone());
        blit.regions[0].src_offsets[1] = [right, bottom, 1];
        blit.regions[0].dst_offsets = [[left, top, 0], [left + width, top + height, 1]];
        commands.builder().clear_color_image(ClearColorImageInfo::image(image.clone()))?.blit_image(blit)?;
        Ok(())
    }
}
