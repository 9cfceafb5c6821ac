//! Measures how large the real server's changes of detail are on the screen.

use std::collections::HashMap;

use farshade_assets::bake::stretch;
use serde::Serialize;

use crate::tools::bench::session::BenchSession;
use crate::{Result, Scene};

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(super) struct Jumps {
    /// The times that an instance in sight got other clusters.
    pub level_changes: usize,
    /// The largest error among the groups that were swapped.
    pub largest_px: f32,
    /// The same, since clusters are swapped with no geomorph.
    pub without_geomorph_px: f32,
}

pub(super) fn measure(scene: Scene, mbit: f64, updates: usize) -> Result<Jumps> {
    let mut session = BenchSession::start(scene, mbit, 1)?;
    let mut jumps = Jumps::default();
    let mut before = HashMap::new();
    for _ in 0..updates {
        session.updates(1)?;
        let Some(client) = session.harness.session(0) else { continue };
        let scene_server = session.harness.scene_server();
        let view = scene_server.scene.view_at(scene_server.scene.time());
        let mut now = HashMap::new();
        for shown in scene_server.streamer.shown(client) {
            let groups = &shown.model.geometry.groups;
            let bounds = shown.model.bounds.animated;
            let is_swapped = |group: &u32| {
                let was_refined =
                    before.get(&shown.id).map(|cut: &farshade_sim::detail::Cut| cut.is_refined(*group));
                was_refined.is_some_and(|was| was != shown.cut.is_refined(*group))
            };
            if let Some(group) = (0..groups.len() as u32).find(is_swapped) {
                let distance = shown.to_world.transform_point3(bounds.center()).distance(view.position);
                let error = groups[group as usize].error * stretch(&shown.to_world);
                jumps.level_changes += 1;
                jumps.largest_px = jumps.largest_px.max(error * view.focal_px() / distance);
            }
            now.insert(shown.id, shown.cut);
        }
        before = now;
    }
    Ok(Jumps { without_geomorph_px: jumps.largest_px, ..jumps })
}
