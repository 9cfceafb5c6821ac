//! Shades all that a scene's head sees, at one texel a pixel.

use farshade::Scene;
use farshade_net::codec::{Outline, Texel, TexelBlock};
use farshade_render::atlas::BlockSize;
use farshade_render::backend::{Backend, Casters, PosedCut, ShadeItem};
use farshade_render::cpu::CpuBackend;
use farshade_render::lighting::Lighting;
use farshade_render::patches::projected_size;
use farshade_render::systems::shadow_frame;
use farshade_render::view::View;
use farshade_sim::job::PoseJob;
use farshade_sim::plan::{plan_full, to_world};

use crate::Result;

pub struct Shaded {
    pub blocks: Vec<ShadedBlock>,
}

pub struct ShadedBlock {
    pub width: usize,
    pub height: usize,
    pub texels: Vec<Texel>,
    outline: Outline,
}

/// The coarsest level that is within a pixel of the whole mesh.
fn level_for(job: &PoseJob, view: &View) -> u32 {
    let distance = job.model.bounds.animated.transformed(&job.pose.to_world).distance(view.position);
    let scale = job.pose.to_world.matrix3.x_axis.length();
    job.model.levels.iter().rposition(|level| level.error * scale * view.focal_px() <= distance).unwrap_or(0)
        as u32
}

impl Shaded {
    pub fn of(scene: &mut Scene, time: f64, side: u32) -> Result<Self> {
        let head = scene.head().id();
        let (_, rotation, position) =
            to_world(scene.world(), head, time).as_daffine3().to_scale_rotation_translation();
        let position = position.as_vec3();
        let view = View::new(position, rotation.as_quat(), 90_f32.to_radians(), [side; 2]);
        let mut planned = Vec::new();
        plan_full(scene.world(), time, &mut planned);
        planned.iter_mut().for_each(|(_, job)| job.level = level_for(job, &view));
        let jobs: Vec<_> = planned.iter().map(|(_, job)| job).collect();

        let mut backend = CpuBackend::new();
        let mut posed = Vec::new();
        let lighting = Lighting::default();
        backend.pose(&jobs, &mut posed)?;
        let frame = shadow_frame(scene.world(), time, &lighting);
        backend.light(&lighting, &Casters { frame, eyes: &[], still: &[], moving: &posed })?;
        let cuts: Vec<PosedCut> = posed.iter().map(|&posed| posed.into()).collect();
        let mut pixels = backend.visibility(&view, &cuts)?.pixels.into_iter();

        let mut blocks = Vec::new();
        for (job, &posed) in jobs.iter().zip(&posed) {
            let geometry = &job.model.geometry;
            let clusters = &job.model.levels[job.level as usize].clusters;
            let patches =
                clusters.iter().flat_map(|&cluster| geometry.clusters[cluster as usize].patches.clone());
            for (patch, _) in patches.zip(&mut pixels).filter(|&(_, pixels)| pixels > 0) {
                let size =
                    BlockSize::nearest(projected_size(geometry, backend.vertices(posed), patch, &view));
                let mut texels = Vec::new();
                backend.shade(
                    position,
                    &[ShadeItem { posed, patch, size, part: size.whole() }],
                    &mut texels,
                )?;
                let triangles = &geometry.patches[patch as usize].triangles;
                let outline =
                    Outline::new(&geometry.patch_uvs[triangles.start as usize..triangles.end as usize]);
                blocks.push(ShadedBlock {
                    width: size.width() as usize,
                    height: size.height() as usize,
                    texels,
                    outline,
                });
            }
        }
        Ok(Self { blocks })
    }

    pub fn texels(&self) -> usize {
        self.blocks.iter().map(|block| block.texels.len()).sum()
    }

    pub fn used(&self) -> usize {
        self.blocks.iter().map(|block| block.used().count()).sum()
    }

    /// Of the used texels, given each block as decoded.
    pub fn squared_error(&self, decoded: &[Vec<Texel>]) -> f64 {
        let error = |a: Texel, b: Texel| {
            (0..3).map(|channel| u64::from(a[channel].abs_diff(b[channel])).pow(2)).sum::<u64>()
        };
        let blocks = self.blocks.iter().zip(decoded);
        blocks
            .map(|(block, decoded)| block.used().map(|at| error(block.texels[at], decoded[at])).sum::<u64>())
            .sum::<u64>() as f64
    }
}

impl ShadedBlock {
    pub fn for_codec(&self) -> TexelBlock<'_> {
        TexelBlock {
            texels: &self.texels,
            width: self.width,
            height: self.height,
            outline: Some(&self.outline),
        }
    }

    fn used(&self) -> impl Iterator<Item = usize> {
        (0..self.height).flat_map(move |y| {
            self.outline.columns(y, self.width, self.height).map(move |x| y * self.width + x)
        })
    }
}
