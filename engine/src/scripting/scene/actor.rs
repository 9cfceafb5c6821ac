//! Places one entity of a scene.

use farshade_math::portable::inverse;
use farshade_sim::components::{FixedTransform, Instance, Parent};
use farshade_sim::plan::{MOST_ANCESTORS, anchor, to_world};
use hecs::{Component, DynamicBundle, Entity};

use super::{BoneControl, Layer, Path, Play, Scene, Skinning, Transform};
use crate::shared::check;
use crate::{Error, Model, Result};

/// A handle for changing one entity: a model's instance, a light, an empty or the head.
///
/// It stands at `parent * path(time) * transform`. Changes take effect at the scene's present time.
#[derive(Debug)]
pub struct Actor<'a> {
    pub(super) scene: &'a mut Scene,
    pub(super) entity: Entity,
}

impl<'a> Actor<'a> {
    /// The entity, by which [`Scene::actor`] finds it again.
    pub fn id(&self) -> Entity {
        self.entity
    }

    /// Where it is in the world now.
    pub fn world_transform(&self) -> Transform {
        Transform::from_affine(to_world(&self.scene.world, self.entity, self.scene.time()))
    }

    /// Sets its transform at once. On a path, that is an offset from the path.
    ///
    /// # Errors
    /// If the transform is not finite.
    pub fn place(self, transform: impl Into<Transform>) -> Result<Self> {
        let transform: Transform = transform.into();
        Ok(self.insert((transform, FixedTransform(transform.checked()?))))
    }

    /// Follows a path, whose time 0 is now.
    ///
    /// # Errors
    /// If the path's shift is not finite.
    pub fn follow(self, path: &Path) -> Result<Self> {
        let mut path = path.0.clone();
        path.shift = check::number("a path's shift", path.shift)? - self.scene.time();
        Ok(self.insert((path,)))
    }

    /// Leaves any path, and glides from where it is now to `target` in `seconds`.
    ///
    /// # Errors
    /// If the target is not finite or the time is not positive.
    pub fn move_to(self, target: impl Into<Transform>, seconds: f64) -> Result<Self> {
        let seconds = check::within("the seconds of a move", seconds, 1e-6..=check::LARGEST)?;
        let world = &self.scene.world;
        let time = self.scene.time();
        let parent = world.get::<&Parent>(self.entity).ok().map(|parent| anchor(world, *parent, time));
        let here = inverse(parent.unwrap_or_default()) * to_world(world, self.entity, time);
        let path = Path::new([(0.0, Transform::from_affine(here)), (seconds, target.into())])?;
        self.place(Transform::IDENTITY)?.follow(&path)
    }

    /// Moves with `parent` from now on. Its transform and path are then in the parent's space.
    ///
    /// # Errors
    /// If the parent is gone, hangs from this actor, or has 255 ancestors.
    pub fn parent(self, parent: Entity) -> Result<Self> {
        self.hang_from(Parent { entity: parent, node: None })
    }

    /// As [`Self::parent`], but with one bone of the parent's model, in that bone's space.
    ///
    /// # Errors
    /// Also if the parent's model has no such bone.
    pub fn attach(self, parent: Entity, bone: &str) -> Result<Self> {
        let node = self.scene.model_of(parent)?.node(bone)?;
        self.hang_from(Parent { entity: parent, node: Some(node) })
    }

    /// Leaves its parent and its path, and stays where it is in the world.
    ///
    /// # Errors
    /// If that place is not finite.
    pub fn detach(self) -> Result<Self> {
        let here = self.world_transform();
        // Either may be absent, which is the state that is wanted.
        let _ = self.scene.world.remove_one::<Parent>(self.entity);
        let _ = self.scene.world.remove_one::<farshade_sim::path::KeyedPath>(self.entity);
        self.place(here)
    }

    /// Plays a clip on layer 0.
    ///
    /// # Errors
    /// If it has no model, or the model has no such clip.
    pub fn play(self, play: impl Into<Play>) -> Result<Self> {
        Ok(self.layer(0)?.play(play)?.actor())
    }

    /// One of its 16 layers of animation, each of which applies on top of the lower ones.
    ///
    /// # Errors
    /// If it has no model, or there is no such layer.
    pub fn layer(self, index: usize) -> Result<Layer<'a>> {
        Layer::new(self, index)
    }

    /// One of its model's bones, to move from code or by inverse kinematics.
    ///
    /// # Errors
    /// If it has no model, or the model has no such bone.
    pub fn bone(self, name: &str) -> Result<BoneControl<'a>> {
        BoneControl::new(self, name)
    }

    /// Sets how its model is skinned.
    ///
    /// # Errors
    /// If it has no model.
    pub fn skinning(self, skinning: Skinning) -> Result<Self> {
        let Model(model) = self.scene.model_of(self.entity)?;
        Ok(self.insert((Instance { model, skinning: skinning.internal() },)))
    }

    /// Adds hecs components of one's own, as a tuple.
    pub fn insert(self, components: impl DynamicBundle) -> Self {
        self.scene.world.insert(self.entity, components).expect("an actor keeps its scene from changing");
        self
    }

    /// One of its components, which is made if it has none.
    pub(super) fn component<T: Component + Default>(&mut self) -> &mut T {
        const ALIVE: &str = "an actor keeps its scene from changing";
        let world = &mut self.scene.world;
        if !world.satisfies::<&T>(self.entity) {
            world.insert_one(self.entity, T::default()).expect(ALIVE);
        }
        world.query_one_mut::<&mut T>(self.entity).expect(ALIVE)
    }

    fn hang_from(self, parent: Parent) -> Result<Self> {
        self.scene.check_alive(parent.entity)?;
        let line: Vec<Entity> = self.scene.lineage(parent.entity).collect();
        if line.contains(&self.entity) {
            return Err(Error::input("an actor cannot hang from itself, or from what hangs from it"));
        }
        check::within("the number of an actor's ancestors", line.len(), 0..=MOST_ANCESTORS - 1)?;
        Ok(self.insert((parent,)))
    }
}
