//! Reflection probes: the places from which a scene is drawn for its own glossy surfaces.

use farshade_assets::baked::Aabb;
use farshade_assets::material::Material;
use farshade_render::lighting::MAX_PROBES;
use farshade_render::reflections::Site;
use farshade_sim::plan::to_world;
use glam::Vec3;
use hecs::Entity;

use super::{Actor, Scene, visit};
use crate::shared::check;
use crate::{Error, Model, Result};

/// A box is grown by this share of its radius, so that the walls which it was measured from lie inside it.
const MARGIN: f32 = 0.002;

/// A probe at its entity's origin, for a box in the world.
struct ProbeComponent(Aabb);

/// The probe of a model that is a room with something glossy in it, in the model's space.
pub(super) struct RoomProbe(pub Site);

impl Scene {
    /// Adds a reflection probe. Smooth surfaces in the box between two corners then mirror what it sees, moving
    /// things included, as if that lay on the box's walls. It starts in the middle, and the box stays if it moves.
    ///
    /// There may be 4. A model that is a room with glossy materials brings its own, if there is a place left.
    ///
    /// # Errors
    /// If there are too many, or the box is empty or not finite.
    pub fn spawn_probe(&mut self, min: Vec3, max: Vec3) -> Result<Actor<'_>> {
        let probes = self.world.query_mut::<&ProbeComponent>().into_iter().count();
        check::within("the number of probes", probes + 1, 0..=MAX_PROBES)?;
        if !check::vector("a probe's corner", min)?.cmplt(check::vector("a probe's corner", max)?).all() {
            return Err(Error::input("a probe's `min` must be less than its `max` along every axis"));
        }
        self.spawn_empty().insert((ProbeComponent(Aabb { min, max }),)).place(0.5 * (min + max))
    }

    /// Each model is searched once.
    pub(super) fn room_of(&mut self, model: &Model) -> Option<RoomProbe> {
        let search = || {
            let start = visit::place_start(&model.0)?;
            Some(Site { position: start.translation, bounds: model.0.bounds.rest })
        };
        model
            .0
            .model
            .materials
            .iter()
            .any(Material::is_glossy)
            .then(|| *self.rooms.entry(model.0.id).or_insert_with(search))?
            .map(RoomProbe)
    }

    /// The script's come last, and so count where boxes overlap.
    pub(crate) fn sites_at(&self, time: f64) -> Vec<Site> {
        let site = |position, bounds: Aabb| Site { position, bounds: bounds.grown(MARGIN * bounds.radius()) };
        let probe = |(entity, probe): (Entity, &ProbeComponent)| {
            site(to_world(&self.world, entity, time).translation.into(), probe.0)
        };
        let room = |(entity, RoomProbe(room)): (Entity, &RoomProbe)| {
            let to_world = to_world(&self.world, entity, time);
            site(to_world.transform_point3(room.position), room.bounds.transformed(&to_world))
        };
        let probes: Vec<Site> = self.world.query::<(Entity, &ProbeComponent)>().iter().map(probe).collect();
        let mut rooms = self.world.query::<(Entity, &RoomProbe)>();
        let all = rooms.iter().take(MAX_PROBES.saturating_sub(probes.len())).map(room).chain(probes);
        all.filter(|site| site.position.is_finite()).collect()
    }
}
