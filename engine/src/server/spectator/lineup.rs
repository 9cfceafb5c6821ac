//! Chooses the level at which one client is sent each instance: the selected one, once it has that mesh.

use farshade_assets::baked::BakedModel;
use farshade_net::wire::Tick;
use farshade_sim::components::Instance;
use farshade_sim::detail::Detail;
use hecs::Entity;

use super::meshes::{Meshes, Need};
use super::roster::Roster;
use crate::Scene;
use crate::server::calls::Role;
use crate::server::library::Library;

/// A model's first mesh has at most this many triangles if it can, which a dozen packets carry.
const FIRST_TRIANGLES: usize = 2000;

/// One role for each instance that may be in view, and for all that is rigid. Asks for the meshes that the
/// client lacks, those of hidden instances too, since they may show at any moment.
pub(super) fn line_up(
    scene: &Scene,
    library: &mut Library,
    roster: &Roster,
    meshes: &mut Meshes,
) -> Vec<Role> {
    let mut roles = Vec::new();
    for (entity, Instance { model, .. }, detail) in &mut scene.world.query::<(Entity, &Instance, &Detail)>() {
        let is_empty = model.levels[detail.level as usize].triangles.is_empty();
        if is_empty || detail.culled || !(detail.in_view || model.is_rigid) {
            continue;
        }
        let mut level = detail.level;
        if !meshes.has((model.id, level)) {
            let drawn =
                roster.current(entity).filter(|surface| surface.role.1.0 == model.id && surface.is_needed);
            let pixels = drawn.map_or(0.0, |surface| surface.pixels);
            meshes.want(&library.mesh(model, level), Need::Refinement, pixels, Tick(scene.tick));
            level = drawn.map_or_else(|| stand_in(model, level, meshes), |surface| surface.role.1.1);
        }
        roles.push((entity, (model.id, level)));
    }
    roles
}

/// The nearest coarser level that the client has, or else the first that is quick to send.
fn stand_in(model: &BakedModel, selected: u32, meshes: &Meshes) -> u32 {
    let mut coarser = selected..model.levels.len() as u32;
    let held = coarser.clone().find(|&level| meshes.has((model.id, level)));
    let is_small = |&level: &u32| model.levels[level as usize].triangles.len() <= FIRST_TRIANGLES;
    held.or_else(|| coarser.find(is_small)).unwrap_or(model.levels.len() as u32 - 1)
}
