//! Draws and poses the truth.

use farshade_render::cpu::CpuBackend;
use farshade_render::lighting::Lighting;
use farshade_render::picture::Picture;
use farshade_render::shadow::ShadowFrame;
use farshade_render::systems::{Renderer, shadow_frame};
use farshade_render::view::View;
use farshade_sim::job::PoseJob;
use farshade_sim::plan::plan_full;
use hecs::Entity;

use crate::shared::profile::stage;
use crate::{Result, Scene};

/// A scene at one time and full detail. It is small, and can be drawn long after the scene has moved on.
pub(crate) struct Truth {
    pub(super) jobs: Vec<(Entity, PoseJob)>,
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
    pub(super) renderer: Renderer,
}

impl Judge {
    pub fn new() -> Self {
        Self { renderer: Renderer::new(Box::new(CpuBackend::new())) }
    }

    /// The true picture.
    pub fn picture(&mut self, truth: &Truth, view: &View) -> Result<Picture> {
        Ok(stage("judge", || self.renderer.render_jobs(&truth.jobs, truth.shadow, &truth.lighting, view))?)
    }
}
