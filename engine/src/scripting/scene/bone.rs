//! Controls one bone of an actor, on top of its clips.

use farshade_sim::components::{Instance, Parent};
use farshade_sim::plan::anchor;
use farshade_sim::playback::{ControlGoal, Playback, RootMotion};
use glam::Quat;

use super::{Actor, LookAt, Reach, Transform};
use crate::shared::check;
use crate::{Model, Result};

/// Enough to set every bone of a character. Solving them takes time in the square of their number.
const MOST_CONTROLS: usize = 1024;

/// A handle for one bone of an actor.
///
/// A bone has one goal at a time, which stays until it is replaced or released. Goals apply after the
/// clips, from the top of the skeleton down. Setting one fails if a number is not finite, a target was
/// removed, or 1,024 of the actor's bones have goals already.
///
/// ```
/// use farshade::{LookAt, Model, Scene};
///
/// let mut scene = Scene::new();
/// let viewer = scene.head().id();
/// let dragon = scene.spawn(&Model::dragon()).play("idle")?;
/// dragon.bone("head")?.look_at(LookAt::new(viewer).limit_degrees(70.0))?.weight(0.8, 0.5)?;
/// # Ok::<(), farshade::Error>(())
/// ```
#[derive(Debug)]
pub struct BoneControl<'a> {
    actor: Actor<'a>,
    model: Model,
    node: u32,
}

impl<'a> BoneControl<'a> {
    pub(super) fn new(actor: Actor<'a>, name: &str) -> Result<Self> {
        let model = actor.scene.model_of(actor.entity)?;
        Ok(Self { node: model.node(name)?, actor, model })
    }

    /// Goes back to the actor.
    pub fn actor(self) -> Actor<'a> {
        self.actor
    }

    /// Where the bone is in the world now, with all goals applied.
    pub fn world_transform(&self) -> Transform {
        let Actor { scene, entity } = &self.actor;
        Transform::from_affine(anchor(
            &scene.world,
            Parent { entity: *entity, node: Some(self.node) },
            scene.time(),
        ))
    }

    /// Sets its transform in its parent's space.
    pub fn place(self, local: impl Into<Transform>) -> Result<Self> {
        let local = local.into().checked()?;
        self.aim(|_| Ok(ControlGoal::Transform(local)))
    }

    /// Sets its rotation in its parent's space, and leaves the rest to the clips.
    pub fn rotate(self, rotation: Quat) -> Result<Self> {
        let rotation = Transform { rotation, ..Transform::IDENTITY }.checked()?.rotation;
        self.aim(|_| Ok(ControlGoal::Rotation(rotation)))
    }

    /// Turns it to face a target. To share a turn along a neck, give each bone the target and a weight.
    pub fn look_at(self, look: impl Into<LookAt>) -> Result<Self> {
        self.aim(|bone| look.into().goal(bone.actor.scene, &bone.model, bone.node))
    }

    /// Brings it to a target by two-bone inverse kinematics, or as near as its limb's length allows.
    ///
    /// # Errors
    /// Also if it does not have two bones above it.
    pub fn reach(self, reach: impl Into<Reach>) -> Result<Self> {
        self.aim(|bone| reach.into().goal(bone.actor.scene, &bone.model, bone.node))
    }

    /// Fades the weight of its goal, which starts at 1.
    ///
    /// # Errors
    /// If the weight is not from 0 to 1 or the fade is negative.
    pub fn weight(mut self, weight: f64, fade: f64) -> Result<Self> {
        let weight = check::within("a weight", weight, 0.0..=1.0)?;
        let fade = check::amount("a fade", fade)?;
        self.make_posable();
        let node = self.packed();
        let now = self.actor.scene.time();
        self.with_room()?.set_goal_weight(node, now, weight, fade);
        Ok(self)
    }

    /// Takes this bone's travel and turn over the ground out of the clips, and adds them to the actor's
    /// [`Transform`] at each step. The bone should carry the whole body, and an actor has one such.
    pub fn root_motion(self) -> Self {
        let now = self.actor.scene.time();
        self.make_root(Some(now))
    }

    /// As [`Self::root_motion`], but the travel is dropped, for an actor that a path or a system moves.
    pub fn in_place(self) -> Self {
        self.make_root(None)
    }

    /// Leaves it to the clips at once, with no goal, weight or root motion.
    pub fn release(mut self) -> Self {
        let node = self.packed();
        self.actor.component::<Playback>().release(node);
        self
    }

    fn packed(&self) -> u32 {
        self.model.0.rig.packed_nodes[self.node as usize]
    }

    fn make_root(mut self, moved_until: Option<f64>) -> Self {
        let node = self.packed();
        self.actor.component::<Playback>().root = Some(RootMotion { node, moved_until });
        self
    }

    fn aim(mut self, goal: impl FnOnce(&Self) -> Result<ControlGoal>) -> Result<Self> {
        self.make_posable();
        let node = self.packed();
        let goal = goal(&self)?;
        self.with_room()?.set_goal(node, goal);
        Ok(self)
    }

    /// The actor's playback, if it may take a control for this bone.
    fn with_room(&mut self) -> Result<&mut Playback> {
        let node = self.packed();
        let playback = self.actor.component::<Playback>();
        check::within(
            "the number of an actor's controlled bones",
            playback.controls_besides(node) + 1,
            0..=MOST_CONTROLS,
        )?;
        Ok(playback)
    }

    /// Swaps a model that was baked as scenery for one whose bones can move.
    fn make_posable(&mut self) {
        if !self.model.0.has_scenery() {
            return;
        }
        let Actor { scene, entity } = &mut self.actor;
        let posable = scene.posable.entry(self.model.0.id).or_insert_with(|| self.model.posable()).clone();
        if let Ok(instance) = scene.world.query_one_mut::<&mut Instance>(*entity) {
            instance.model = posable.0.clone();
        }
        self.model = posable;
    }
}
