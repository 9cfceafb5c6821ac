//! What a model loses with fewer triangles, bones and weights.

use std::fmt::{self, Display, Formatter};
use std::sync::Arc;

use bytemuck::Zeroable;
use farshade_assets::bake::{BoneOrder, SkinError, SkinGauge, stretch};
use farshade_assets::baked::{Aabb, BakedModel};
use farshade_render::lighting::Lighting;
use farshade_render::shadow::ShadowFrame;
use farshade_render::systems::{ForwardRenderer, Snapshot};
use farshade_render::view::View;
use farshade_sim::detail::InstanceDetail;
use farshade_sim::job::{PoseInputs, PoseJob, Reduction};
use farshade_sim::vertices::{VertexBlock, position};
use glam::{Affine3A, Vec3};
use hecs::World;
use serde::Serialize;

use crate::shared::pictures;
use crate::{Backend, Model, Picture, Result, Transform};

/// The side of each panel of a contact sheet, in pixels.
const PANEL: u32 = 400;
const COLUMNS: usize = 4;

/// A model's error against triangles, bones and weights. Errors are fractions of the diagonal of its rest
/// pose, measured in poses spread over its clips.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DetailReport {
    /// From the whole mesh down.
    pub levels: Vec<LevelReport>,
    /// With half the bones, a quarter, and so on down to one.
    pub bones: Vec<SkinReport>,
    /// With each number of weights below the most that a vertex has.
    pub weights: Vec<SkinReport>,
}

/// One level of detail.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LevelReport {
    /// Those that are drawn.
    pub triangles: usize,
    /// The vertices that are streamed, with the copies along seams counted once.
    pub points: usize,
    /// The units of visibility and shading.
    pub patches: usize,
    /// Those that are active.
    pub bones: u32,
    /// The most that a vertex keeps.
    pub weights: u32,
    /// How far the whole mesh lies from it at worst, with its bones and weights.
    pub error: f32,
}

/// The whole mesh with fewer bones or weights.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SkinReport {
    /// How many are kept.
    pub count: u32,
    /// Of the worst vertex in the worst pose.
    pub error: f32,
    /// The root of the mean square over all vertices and poses.
    pub rms_error: f32,
}

impl DetailReport {
    pub(super) fn of(baked: &Arc<BakedModel>) -> Self {
        let size = baked.bounds.rest.size().length().max(f32::MIN_POSITIVE);
        let rest = PoseJob { model: Arc::clone(baked), level: 0, pose: PoseInputs::rest(&baked.rig) };
        let levels = ladder(&rest).into_iter().map(|(error, jobs)| {
            let levels = || jobs.iter().map(|job| &job.model.levels[job.level as usize]);
            LevelReport {
                triangles: levels().map(|level| level.triangles).sum(),
                points: levels().map(|level| level.points).sum(),
                patches: levels().map(|level| level.patches).sum(),
                bones: levels().map(|level| level.bones).sum(),
                weights: levels().map(|level| level.weights).max().unwrap_or(1),
                error: error / size,
            }
        });
        let gauge = SkinGauge::new(&baked.model);
        let order = BoneOrder::of_rig(&baked.rig);
        let row =
            |count, SkinError { max, rms }| SkinReport { count, error: max / size, rms_error: rms / size };
        let halves = std::iter::successors(Some(baked.levels[0].bones), |&bones| {
            (bones > 1).then(|| bones.div_ceil(2))
        });
        let fewer_weights = (1..baked.levels[0].weights).rev();
        Self {
            levels: levels.collect(),
            bones: halves.skip(1).map(|bones| row(bones, gauge.error(&order, bones, u32::MAX))).collect(),
            weights: fewer_weights
                .map(|weights| row(weights, gauge.error(&order, u32::MAX, weights)))
                .collect(),
        }
    }
}

/// The error of each level, with the jobs that draw it. A model in parts has the levels of its largest, and
/// each of the others is then as coarse as the same error allows.
fn ladder(whole: &PoseJob) -> Vec<(f32, Vec<PoseJob>)> {
    let parts = whole.streamed();
    let scale = |part: &PoseJob| stretch(&part.pose.to_world) / stretch(&whole.pose.to_world);
    let Some(largest) = parts.iter().max_by_key(|part| part.model.levels[0].triangles) else {
        return Vec::new();
    };
    let rung = |(index, error): (u32, f32)| {
        let job = |part: &PoseJob| {
            let within = part.model.levels[1..].partition_point(|level| level.error * scale(part) < error);
            let level = if Arc::ptr_eq(&part.model, &largest.model) { index } else { within as u32 };
            let Reduction { bones, weights, .. } = InstanceDetail::at_level(level).reduction(&part.model);
            PoseJob {
                model: Arc::clone(&part.model),
                level,
                pose: PoseInputs { bones, weights, ..part.pose.clone() },
            }
        };
        (error, parts.iter().map(job).collect())
    };
    (0..).zip(largest.model.levels.iter().map(|level| level.error * scale(largest))).map(rung).collect()
}

impl Display for DetailReport {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        writeln!(out, "\nlevels  triangles    points   patches   bones  weights  error (of size)")?;
        for (index, LevelReport { triangles, points, patches, bones, weights, error }) in
            self.levels.iter().enumerate()
        {
            writeln!(
                out,
                "  {index:<5}{triangles:10}{points:10}{patches:10}{bones:8}{weights:9}  {:.3}%",
                100.0 * error
            )?;
        }
        for (name, rows) in [("bones", &self.bones), ("weights", &self.weights)] {
            if !rows.is_empty() {
                writeln!(out, "\n{name:8}{:>9}{:>10}  (of size)", "error", "rms")?;
            }
            for SkinReport { count, error, rms_error } in rows {
                writeln!(out, "  {count:<6}{:8.3}%{:9.3}%", 100.0 * error, 100.0 * rms_error)?;
            }
        }
        Ok(())
    }
}

/// Draws every level of a model side by side, each with its own bones and weights, a third of the way
/// through the first clip.
///
/// # Errors
/// If the renderer fails.
pub fn contact_sheet(model: &Model) -> Result<Picture> {
    let baked = &model.0;
    let pose =
        PoseInputs::of_clip(&baked.rig, 0, baked.model.clips.first().map_or(0.0, |clip| clip.duration / 3.0));
    let pose = PoseInputs {
        to_world: into_unit_sphere(&PoseJob { model: Arc::clone(baked), level: 0, pose: pose.clone() }),
        ..pose
    };
    let levels = ladder(&PoseJob { model: Arc::clone(baked), level: 0, pose });
    let lighting = Lighting::default();
    let frame = ShadowFrame::fit(lighting.to_sun, [[Vec3::NEG_ONE, Vec3::ONE]].into_iter());
    let eye = Transform::from(Vec3::new(0.5, 0.45, 1.0).normalize() * 3.8).looking_at(Vec3::ZERO);
    let view = View::new(eye.translation, eye.rotation, 30f32.to_radians(), [PANEL; 2]);
    let mut renderer = ForwardRenderer::new(Backend::Cpu.open()?);
    let mut panels = Vec::new();
    for (index, (_, jobs)) in levels.into_iter().enumerate() {
        let levels = || jobs.iter().map(|job| &job.model.levels[job.level as usize]);
        let (triangles, bones): (usize, u32) =
            (levels().map(|it| it.triangles).sum(), levels().map(|it| it.bones).sum());
        let mut world = World::new();
        let jobs: Vec<_> = jobs.into_iter().map(|job| (world.spawn(()), job)).collect();
        panels.push((
            format!("{index}: {triangles} triangles, {bones} bones"),
            renderer.render(
                &Snapshot { jobs, frame, lighting: lighting.clone(), sites: Vec::new(), hidden: Vec::new() },
                &view,
                Default::default(),
            )?,
        ));
    }
    let panels: Vec<_> = panels.iter().map(|(label, picture)| (label.as_str(), picture)).collect();
    Ok(Picture(pictures::sheet(&panels, COLUMNS)))
}

/// The transform that fits a posed model into the unit sphere, whatever its size and wherever its clip goes.
fn into_unit_sphere(job: &PoseJob) -> Affine3A {
    let mut blocks = vec![VertexBlock::zeroed(); job.blocks()];
    farshade_sim::cpu::skin(job, &mut blocks);
    let points = || job.model.triangles(0).flatten().map(|slot| position(&blocks, slot));
    let center = Aabb::around(points()).center();
    let radius = points().map(|point| point.distance(center)).fold(1e-6, f32::max);
    Affine3A::from_scale(Vec3::splat(radius.recip())) * Affine3A::from_translation(-center)
}
