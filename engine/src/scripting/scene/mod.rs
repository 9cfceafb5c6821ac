//! Scenes and how to script them.

mod actor;
mod bone;
mod courtyard;
mod detail;
mod events;
mod file;
mod goal;
mod grid;
mod layer;
mod lights;
mod path;
mod path_csv;
mod play;
mod player;
mod probes;
mod ray;
mod recipe;
mod root_motion;
mod sky;
mod transform;
mod visit;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Mutex, PoisonError};

use farshade_assets::baked::ModelId;
use farshade_render::lighting::Lighting;
use farshade_render::picture::MAX_SIDE;
use farshade_render::reflections::Site;
use farshade_render::samples::Samples;
use farshade_render::systems::Snapshot;
use farshade_render::view::View;
use farshade_sim::components::{FixedTransform, Instance, Parent};
use farshade_sim::detail::{Cells, DetailSettings};
use farshade_sim::plan::{MOST_ANCESTORS, to_world};
use farshade_sim::playback;
use glam::Vec3;
use hecs::{Entity, World};

pub use actor::Actor;
pub use bone::BoneControl;
pub use detail::{Cell, Detail, Selection};
pub use events::ClipEvent;
pub use goal::{LookAt, Reach, Target};
pub use layer::Layer;
pub use path::Path;
pub use play::{Blend, Play, Repeat, Skinning};
pub use player::Player;
pub(crate) use player::{Handler, Hidden, LinkFigures};
pub use ray::{Hit, Ray};
pub(crate) use recipe::Recipe;
pub use sky::Sky;
pub use transform::Transform;

use crate::shared::check;
use crate::{Error, Model, Result};

/// The most characters that a built-in scene or a scene file may ask for.
pub(crate) const MAX_COUNT: usize = 100_000;
/// Playback is remembered for this many seconds, since clients show, and are judged on, the near past.
const MEMORY: f64 = 10.0;

type System = Box<dyn FnMut(&mut Scene) -> Result<()> + Send>;

/// A hecs world of actors, the lights, the head that looks at them, and the systems that script it all.
///
/// Time passes in fixed steps. Between changes, clips and paths are pure functions of time.
pub struct Scene {
    pub(crate) name: String,
    pub(crate) world: World,
    /// Updates a second.
    pub(crate) rate: u32,
    pub(crate) tick: u32,
    pub(crate) detail: DetailSettings,
    pub(crate) cells: Cells,
    /// Without the point lights, which are entities.
    lighting: Lighting,
    /// Whether the script has set the sun.
    has_own_sun: bool,
    /// The entity that shows the sky.
    shell: Option<Entity>,
    /// For each glossy model that was spawned, its probe if it is a room.
    rooms: BTreeMap<ModelId, Option<Site>>,
    head: Entity,
    pub(crate) samples: Samples,
    size: [u32; 2],
    /// Vertical, in radians.
    fov: f32,
    /// Whether that is the horizontal one instead in a tall picture, so that what was framed stays in it.
    is_framed: bool,
    pub(crate) lobby: player::PlayerEvents,
    /// Those of the last step.
    events: Vec<ClipEvent>,
    /// By the model that each was baked again from, when one of its bones was first controlled.
    posable: BTreeMap<ModelId, Model>,
    /// Never locked. The mutex only lets threads share a scene whose systems are not `Sync`.
    systems: Mutex<Vec<System>>,
}

impl Scene {
    /// An empty scene on a clear afternoon, at 30 updates a second. The head stands at (0, 1.7, 8) and
    /// looks down -Z, and sees 60 degrees in 1300x1300 pixels.
    pub fn new() -> Self {
        let mut world = World::new();
        let head = Transform::at(0.0, 1.7, 8.0);
        let placement = FixedTransform(farshade_assets::model::NodeTransform {
            translation: head.translation,
            ..Default::default()
        });
        Self {
            name: "scene".to_owned(),
            head: world.spawn((head, placement)),
            world,
            rate: 30,
            tick: 0,
            detail: DetailSettings::default(),
            cells: Cells::default(),
            lighting: Lighting::default(),
            has_own_sun: false,
            shell: None,
            rooms: BTreeMap::new(),
            samples: Samples::default(),
            is_framed: false,
            size: [1300; 2],
            fov: 60_f32.to_radians(),
            lobby: player::PlayerEvents::default(),
            events: Vec::new(),
            posable: BTreeMap::new(),
            systems: Mutex::default(),
        }
    }

    /// Adds an instance of a model, at the origin and in its rest pose.
    pub fn spawn(&mut self, model: &Model) -> Actor<'_> {
        let room = self.room_of(model);
        room.into_iter().fold(self.spawn_empty().insert((Instance::new(model.0.clone()),)), |actor, room| {
            actor.insert((room,))
        })
    }

    /// Adds an actor that shows nothing, for others to hang from.
    pub fn spawn_empty(&mut self) -> Actor<'_> {
        let entity = self.world.spawn((Transform::IDENTITY, FixedTransform::default()));
        Actor { scene: self, entity }
    }

    /// The handle of an entity.
    ///
    /// # Errors
    /// If it was removed.
    pub fn actor(&mut self, entity: Entity) -> Result<Actor<'_>> {
        self.check_alive(entity)?;
        Ok(Actor { scene: self, entity })
    }

    /// Removes an actor and all that hangs from it. The head stays, where it is.
    ///
    /// # Errors
    /// If it was removed already, or is the head.
    pub fn remove(&mut self, entity: Entity) -> Result<()> {
        self.check_alive(entity)?;
        if entity == self.head {
            return Err(Error::input("the head cannot be removed"));
        }
        if self.lineage(self.head).any(|ancestor| ancestor == entity) {
            self.head().detach()?;
        }
        let mut children = self.world.query::<Entity>().with::<&Parent>();
        let below = |child: &Entity| self.lineage(*child).skip(1).any(|ancestor| ancestor == entity);
        let doomed: Vec<Entity> = children.iter().filter(below).chain([entity]).collect();
        drop(children);
        doomed.into_iter().try_for_each(|entity| self.world.despawn(entity)).map_err(Error::from_input)
    }

    /// The camera. It can be placed, follow a path or ride a bone, like any actor.
    pub fn head(&mut self) -> Actor<'_> {
        if !self.world.contains(self.head) {
            self.head = self.spawn_empty().id();
        }
        Actor { entity: self.head, scene: self }
    }

    /// Sets the size of the head's picture, in pixels.
    ///
    /// # Errors
    /// If a side is not from 1 to 8,192.
    pub fn set_size(&mut self, width: u32, height: u32) -> Result<()> {
        self.size = [
            check::within("the width", width, 1..=MAX_SIDE)?,
            check::within("the height", height, 1..=MAX_SIDE)?,
        ];
        Ok(())
    }

    /// Sets the head's vertical field of view.
    ///
    /// # Errors
    /// If it is not from 1 to 150 degrees.
    pub fn set_fov_degrees(&mut self, degrees: f32) -> Result<()> {
        self.fov = check::within("the field of view", degrees, 1.0..=150.0)?.to_radians();
        self.is_framed = false;
        Ok(())
    }

    /// Sets at how many places in a pixel edges are tested, in the scene's pictures and in soaks of it. The
    /// default is 4. A Vulkan device that lacks the count takes 4.
    ///
    /// # Errors
    /// If it is not 1, 2, 4 or 8.
    pub fn set_samples(&mut self, count: u32) -> Result<()> {
        check::samples(count).map(|samples| self.samples = samples)
    }

    /// Sets the number of steps, and of a server's updates, in a second.
    ///
    /// # Errors
    /// If it is not from 1 to 240, or the scene has been stepped.
    pub fn set_update_rate(&mut self, per_second: u32) -> Result<()> {
        if self.tick > 0 {
            return Err(Error::input("the update rate must be set before the first step"));
        }
        self.rate = check::within("the update rate", per_second, 1..=240)?;
        Ok(())
    }

    /// Adds a system, which runs at the end of every step after those added before it.
    pub fn add_system(&mut self, system: impl FnMut(&mut Scene) -> Result<()> + Send + 'static) {
        self.systems().push(Box::new(system));
    }

    /// Advances time by one update, applies root motion, gathers events and input, and runs the systems. A server
    /// calls this itself.
    ///
    /// # Errors
    /// The first that a system returns, or that a [`Transform`] is no longer finite.
    pub fn step(&mut self) -> Result<()> {
        let before = self.time();
        self.tick =
            self.tick.checked_add(1).ok_or_else(|| Error::input("the scene has run its 2^32 steps"))?;
        let now = self.time();
        self.admit_players()?;
        root_motion::move_actors(&mut self.world, now)?;
        self.events = events::between(&self.world, before, now);
        let mut systems = std::mem::take(self.systems());
        let outcome = systems.iter_mut().try_for_each(|system| system(self));
        systems.append(self.systems());
        *self.systems() = systems;
        outcome?;

        for (transform, placement) in self.world.query_mut::<(&Transform, &mut FixedTransform)>() {
            placement.0 = transform.checked()?;
        }
        let long_ago = self.time() - MEMORY;
        playback::forget_before(&mut self.world, long_ago);
        Ok(())
    }

    /// The seconds since the scene began.
    pub fn time(&self) -> f64 {
        f64::from(self.tick) / f64::from(self.rate)
    }

    /// The seconds that one step takes.
    pub fn step_seconds(&self) -> f64 {
        1.0 / f64::from(self.rate)
    }

    /// The hecs world, for queries over [`Transform`] and components of one's own.
    pub fn world(&self) -> &World {
        &self.world
    }

    /// The hecs world, for queries that change components.
    pub fn world_mut(&mut self) -> &mut World {
        &mut self.world
    }

    /// What was missing or repaired in the scene's models.
    pub fn warnings(&self) -> Vec<String> {
        let mut instances = self.world.query::<&Instance>();
        let models: BTreeMap<_, _> = instances.iter().map(|it| (it.model.id, &it.model.model)).collect();
        models
            .values()
            .flat_map(|model| model.warnings.iter().map(|warning| format!("{}: {warning}", model.name)))
            .collect()
    }

    /// Brings everything to rest where it is, for good.
    pub(crate) fn freeze(&mut self) {
        let now = self.time();
        self.systems().clear();
        for playback in self.world.query_mut::<&mut playback::Playback>() {
            playback.players.iter_mut().for_each(|player| player.pause(now));
        }
        for path in self.world.query_mut::<&mut farshade_sim::path::KeyedPath>() {
            path.set_speed(now, 0.0);
        }
    }

    /// What the head sees at `time`.
    pub(crate) fn view_at(&self, time: f64) -> View {
        let head = Transform::from_affine(to_world(&self.world, self.head, time));
        let position = if head.translation.is_finite() { head.translation } else { Vec3::ZERO };
        let view = View::new(position, head.rotation, self.fov, self.size);
        let widening =
            if self.is_framed { (view.tan_half_fov.y / view.tan_half_fov.x).max(1.0) } else { 1.0 };
        View { tan_half_fov: view.tan_half_fov * widening, ..view }
    }

    /// All that is drawn at `time`, at full detail.
    pub(crate) fn snapshot(&self, time: f64) -> Snapshot {
        Snapshot::new(&self.world, time, self.lighting_at(time), self.sites_at(time))
    }

    pub(crate) fn model_of(&self, entity: Entity) -> Result<Model> {
        self.check_alive(entity)?;
        let instance =
            self.world.get::<&Instance>(entity).map_err(|_| Error::input("the actor has no model"))?;
        Ok(Model(instance.model.clone()))
    }

    fn systems(&mut self) -> &mut Vec<System> {
        self.systems.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    fn check_alive(&self, entity: Entity) -> Result<()> {
        let gone =
            || Error::input(format_args!("the entity {entity:?} was removed, or belongs to another scene"));
        self.world.contains(entity).then_some(()).ok_or_else(gone)
    }

    /// An entity, its parent, and so on up.
    fn lineage(&self, entity: Entity) -> impl Iterator<Item = Entity> {
        let parent = |&child: &Entity| self.world.get::<&Parent>(child).ok().map(|parent| parent.entity);
        std::iter::successors(Some(entity), parent).take(MOST_ANCESTORS)
    }
}

impl Default for Scene {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Scene {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Scene");
        fields.field("name", &self.name).field("entities", &self.world.len()).field("time", &self.time());
        fields.finish_non_exhaustive()
    }
}
