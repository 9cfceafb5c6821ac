//! Draws and poses the truth.

use std::collections::HashMap;

use farshade_assets::baked::Level;
use farshade_render::backend::Backend;
use farshade_render::cpu::CpuBackend;
use farshade_render::lighting::Lighting;
use farshade_render::patches::PatchSet;
use farshade_render::picture::Picture;
use farshade_render::shadow::ShadowFrame;
use farshade_render::systems::{Renderer, shadow_frame};
use farshade_render::view::View;
use farshade_sim::job::PoseJob;
use farshade_sim::plan::plan_full;
use farshade_sim::vertices::{VertexBlock, position};
use glam::Vec2;
use hecs::Entity;

use crate::client::Drawn;
use crate::shared::profile::stage;
use crate::{Result, Scene};

/// A scene at one time and full detail. It is small, and can be drawn long after the scene has moved on.
pub(crate) struct Truth {
    jobs: Vec<(Entity, PoseJob)>,
    shadow: ShadowFrame,
    lighting: Lighting,
}

impl Truth {
    pub fn of(scene: &Scene, time: f64) -> Self {
        let (mut jobs, lighting) = (Vec::new(), scene.lighting_at(time));
        plan_full(&scene.world, time, &mut jobs);
        Self { jobs, shadow: shadow_frame(&scene.world, time, &lighting), lighting }
    }
}

/// The CPU's forward renderer, which keeps what has not moved from one truth to the next.
pub(crate) struct Judge {
    renderer: Renderer,
}

impl Judge {
    pub fn new() -> Self {
        Self { renderer: Renderer::new(Box::new(CpuBackend::new())) }
    }

    /// The true picture.
    pub fn picture(&mut self, truth: &Truth, view: &View) -> Result<Picture> {
        Ok(stage("judge", || self.renderer.render_jobs(&truth.jobs, truth.shadow, &truth.lighting, view))?)
    }

    /// How many pixels each visible point of a deforming surface lies from where the whole skeleton puts it.
    ///
    /// `shown` gives the instance and the level of each surface. A point is visible if it is in the view,
    /// on a patch that is drawn and that the true pose does not hide.
    pub fn vertex_errors<'a>(
        &mut self,
        truth: &Truth,
        view: &View,
        shown: impl Iterator<Item = ((Entity, u32), &'a Drawn)>,
    ) -> Result<Vec<f32>> {
        let whole: HashMap<Entity, &PoseJob> =
            truth.jobs.iter().map(|(entity, job)| (*entity, job)).collect();
        let (jobs, drawn): (Vec<PoseJob>, Vec<&Drawn>) = shown
            .filter_map(|((entity, level), drawn)| {
                Some((PoseJob { level, ..(*whole.get(&entity)?).clone() }, drawn))
            })
            .filter(|(job, drawn)| is_drawn_from(job, drawn))
            .unzip();
        let backend: &mut dyn Backend = self.renderer.backend();
        let (mut posed, mut seen) = (Vec::new(), vec![PatchSet::default(); jobs.len()]);
        backend.pose(&jobs.iter().collect::<Vec<_>>(), &mut posed)?;
        backend.read_back(&posed)?;
        backend.visibility(
            &View { width: view.width.div_ceil(2), height: view.height.div_ceil(2), ..*view },
            &posed,
            &mut seen,
        )?;
        let mut errors = Vec::new();
        for (((job, drawn), &posed), seen) in jobs.iter().zip(drawn).zip(&posed).zip(&seen) {
            if !job.model.is_rigid {
                let level = &job.model.levels[job.level as usize];
                errors.extend(point_errors(level, backend.vertices(posed), drawn, seen, view));
            }
        }
        posed.into_iter().for_each(|posed| backend.release(posed));
        Ok(errors)
    }
}

/// False for a surface whose instance has since been given another model.
fn is_drawn_from(job: &PoseJob, drawn: &Drawn) -> bool {
    let level = job.model.levels.get(job.level as usize);
    level.is_some_and(|level| level.triangle_patches == drawn.mesh.shape.triangle_patches)
}

fn point_errors(
    level: &Level,
    truth: &[VertexBlock],
    drawn: &Drawn,
    seen: &PatchSet,
    view: &View,
) -> Vec<f32> {
    let mut is_visible = vec![false; level.point_slots.len()];
    for (corners, &patch) in drawn.mesh.shape.triangles.iter().zip(&level.triangle_patches) {
        if seen.contains(patch) && drawn.mesh.shading[patch as usize].is_some() {
            corners.iter().for_each(|&point| is_visible[point as usize] = true);
        }
    }
    let size = Vec2::new(view.width as f32, view.height as f32);
    let points = drawn.points().into_iter().zip(&level.point_slots).zip(is_visible);
    let errors = points.filter(|(_, is_visible)| *is_visible).filter_map(|((shown, &slot), _)| {
        let truly = view
            .project(position(truth, slot))
            .filter(|at| at.cmpge(Vec2::ZERO).all() && at.cmple(size).all())?;
        Some(view.project(shown)?.distance(truly))
    });
    errors.collect()
}
