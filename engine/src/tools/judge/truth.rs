//! Draws and poses the truth.

use std::sync::Arc;

use farshade_render::cpu::CpuBackend;
use farshade_render::picture::Picture;
use farshade_render::samples::Samples;
use farshade_render::systems::{ForwardRenderer, Snapshot};
use farshade_render::view::View;
use hecs::Entity;

use crate::scripting::scene::Hidden;
use crate::shared::profile::stage;
use crate::{Player, Result, Scene};

/// A scene at one time and full detail. It is small, and can be drawn long after the scene has moved on.
pub(crate) struct Truth {
    pub(super) scene: Snapshot,
    samples: Samples,
    /// Each instance that is hidden, with the name of a player who may not see it.
    hidden: Vec<(Entity, String)>,
}

impl Truth {
    pub fn of(scene: &Scene, time: f64) -> Self {
        let snapshot = scene.snapshot(time);
        let mut hidden = Vec::new();
        for &(entity, _) in snapshot.jobs.iter().filter(|_| scene.world.query::<&Hidden>().iter().len() > 0) {
            let players = scene
                .hidden_from(entity)
                .into_iter()
                .filter_map(|player| scene.world.get::<&Player>(player).ok());
            hidden.extend(players.map(|player| (entity, player.name().to_owned())));
        }
        Self { scene: snapshot, samples: scene.samples, hidden }
    }

    /// As one player may see it.
    pub fn for_player(self: &Arc<Self>, name: &str) -> Arc<Self> {
        let hidden: Vec<Entity> = self.hidden.iter().filter(|it| it.1 == name).map(|it| it.0).collect();
        if hidden.is_empty() {
            return Arc::clone(self);
        }
        Arc::new(Self {
            scene: Snapshot { hidden, ..self.scene.clone() },
            samples: self.samples,
            hidden: Vec::new(),
        })
    }
}

/// The CPU's forward renderer, which keeps what has not moved from one truth to the next.
pub(crate) struct Judge {
    pub(super) renderer: ForwardRenderer,
}

impl Judge {
    pub fn new() -> Self {
        Self { renderer: ForwardRenderer::new(Box::new(CpuBackend::new())) }
    }

    /// The true picture.
    pub fn picture(&mut self, truth: &Truth, view: &View) -> Result<Picture> {
        Ok(stage("judge", || self.renderer.render(&truth.scene, view, truth.samples))?)
    }
}
