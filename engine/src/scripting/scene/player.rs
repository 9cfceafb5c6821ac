//! The clients of a server, as entities of its scene.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};

use farshade_net::wire::MAX_BACKLOG;
use farshade_render::view::View;
use farshade_sim::detail::Unpredictable;
use farshade_sim::plan::to_world;
use hecs::{Entity, World};

use super::{Actor, Scene, Transform};
use crate::shared::input::{Input, Note};
use crate::{Error, Result};

/// The most buttons, axes and poses whose state is kept for one player. Others still come as inputs.
const MOST_NAMES: usize = 256;

/// The component of a client. Its entity's [`Transform`] is where the client says that its head is.
///
/// Once a script has read a player's input, the server runs only as far ahead of the clients as their links need,
/// so that an answer shows sooner.
#[derive(Debug)]
pub struct Player {
    pub(crate) id: u64,
    name: String,
    pub(crate) link: LinkFigures,
    inputs: Vec<Input>,
    /// Those for the next step.
    pub(crate) waiting: Vec<Input>,
    held: BTreeSet<String>,
    axes: BTreeMap<String, f32>,
    poses: BTreeMap<String, Transform>,
    pub(crate) outbox: Vec<Vec<u8>>,
    /// The actor that it looks from.
    camera: Option<Entity>,
    pub(crate) is_input_read: AtomicBool,
}

/// The figures of a player's link.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LinkFigures {
    pub rtt_ms: f64,
    pub loss: f64,
    pub mbit_s: f64,
}

/// The players from whom an actor is hidden.
#[derive(Default)]
pub(crate) struct Hidden(pub Vec<Entity>);

/// The player who handles an actor.
pub(crate) struct Handler(pub Entity);

/// Who comes and goes.
#[derive(Default)]
pub(crate) struct PlayerEvents {
    /// In the next step.
    pub joining: Vec<Entity>,
    pub leaving: Vec<Entity>,
    joined: Vec<Entity>,
    left: Vec<Entity>,
}

impl Player {
    pub(crate) fn new(id: u64, name: String) -> Self {
        let (link, inputs, waiting, held, axes, poses, outbox, is_input_read) = Default::default();
        Self { id, name, link, inputs, waiting, held, axes, poses, outbox, camera: None, is_input_read }
    }

    /// The [`id`](crate::server::Client::id) of its session.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// As the client gave it. It need not be unique.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its link's round trip.
    pub fn rtt_ms(&self) -> f64 {
        self.link.rtt_ms
    }

    /// The fraction of recent packets to it that were lost.
    pub fn loss(&self) -> f64 {
        self.link.loss
    }

    /// The rate that congestion control allows it.
    pub fn allowed_mbit_s(&self) -> f64 {
        self.link.mbit_s
    }

    /// What it did since the step before, in order.
    pub fn inputs(&self) -> &[Input] {
        &self.heeded().inputs
    }

    /// Whether a key or a button is down, or went down and up again since the step before.
    pub fn is_down(&self, name: &str) -> bool {
        self.heeded().held.contains(name)
            || self.inputs.iter().any(|input| matches!(input, Input::Press(it) if it == name))
    }

    /// The last value of an axis, or 0.
    pub fn axis(&self, name: &str) -> f32 {
        self.heeded().axes.get(name).copied().unwrap_or(0.0)
    }

    /// The last pose of a controller or of the pointer, in the world.
    pub fn pose(&self, name: &str) -> Option<Transform> {
        self.heeded().poses.get(name).copied()
    }

    /// Sends its client up to 1,000 bytes, which arrive once and in order.
    ///
    /// # Errors
    /// If there are more, or thousands of messages are still waiting.
    pub fn send(&mut self, message: impl Into<Vec<u8>>) -> Result<()> {
        if self.outbox.len() >= MAX_BACKLOG {
            return Err(Error::unavailable("the player has not taken the last thousands of messages"));
        }
        Note::Input(Input::Message(message.into())).checked().map(|note| self.outbox.push(note.to_bytes()))
    }

    fn heeded(&self) -> &Self {
        self.is_input_read.store(true, Ordering::Relaxed);
        self
    }

    fn take_inputs(&mut self) {
        fn set<T>(states: &mut BTreeMap<String, T>, name: &str, value: T) {
            if states.len() < MOST_NAMES || states.contains_key(name) {
                states.insert(name.to_owned(), value);
            }
        }
        self.inputs = std::mem::take(&mut self.waiting);
        for input in &self.inputs {
            match input {
                Input::Press(name) if self.held.len() < MOST_NAMES => _ = self.held.insert(name.clone()),
                Input::Release(name) => _ = self.held.remove(name),
                Input::Axis(name, value) => set(&mut self.axes, name, *value),
                Input::Pose(name, position, rotation) => set(
                    &mut self.poses,
                    name,
                    Transform { rotation: *rotation, ..Transform::from(*position) },
                ),
                Input::Press(_) | Input::Message(_) => {}
            }
        }
    }
}

impl Scene {
    /// The entities of the [`Player`]s who came in the last step.
    pub fn joined(&self) -> &[Entity] {
        &self.lobby.joined
    }

    /// Those of the players who went. The next step removes them, with all that hangs from them.
    pub fn left(&self) -> &[Entity] {
        &self.lobby.left
    }

    /// The first part of a step.
    pub(super) fn admit_players(&mut self) -> Result<()> {
        for player in std::mem::take(&mut self.lobby.left) {
            self.world
                .query_mut::<&mut Hidden>()
                .into_iter()
                .for_each(|hidden| hidden.0.retain(|&it| it != player));
            let handled: Vec<Entity> = self
                .world
                .query_mut::<(Entity, &Handler)>()
                .into_iter()
                .filter(|(_, by)| by.0 == player)
                .map(|it| it.0)
                .collect();
            for actor in handled {
                _ = self.world.remove::<(Handler, Unpredictable)>(actor);
            }
            self.world.contains(player).then(|| self.remove(player)).transpose()?;
        }
        self.lobby.joined = std::mem::take(&mut self.lobby.joining);
        self.lobby.left = std::mem::take(&mut self.lobby.leaving);
        self.world.query_mut::<&mut Player>().into_iter().for_each(Player::take_inputs);
        Ok(())
    }

    /// What a player's own camera sees now, if it has one.
    pub(crate) fn view_of(&self, player: Entity) -> Option<View> {
        let camera =
            self.world.get::<&Player>(player).ok()?.camera.filter(|&camera| self.world.contains(camera))?;
        let Transform { translation, rotation, .. } =
            Transform::from_affine(to_world(&self.world, camera, self.time()));
        translation.is_finite().then(|| View { position: translation, rotation, ..self.view_at(self.time()) })
    }

    /// The players from whom an entity, or something that it hangs from, is hidden.
    pub(crate) fn hidden_from(&self, entity: Entity) -> Vec<Entity> {
        self.lineage(entity)
            .filter_map(|it| Some(self.world.get::<&Hidden>(it).ok()?.0.clone()))
            .flatten()
            .collect()
    }
}

fn player_in(world: &mut World, entity: Entity) -> Result<&mut Player> {
    world
        .query_one_mut::<&mut Player>(entity)
        .map_err(|_| Error::input(format_args!("the entity {entity:?} is no player, or has left")))
}

/// Each of these fails if `player` is not the entity of a [`Player`].
impl Actor<'_> {
    /// Makes the player look from here, in place of the scene's head. `farshade view` then stops flying, and leaves
    /// all keys but Escape to the script.
    pub fn camera_of(self, player: Entity) -> Result<Self> {
        player_in(&mut self.scene.world, player)?.camera = Some(self.entity);
        Ok(self)
    }

    /// Hangs it from the player's head, where all but that player see it.
    pub fn avatar_of(self, player: Entity) -> Result<Self> {
        self.hide_from(player)?.parent(player)
    }

    /// Keeps it, and all that hangs from it, from being sent to the player. Its shadow and its reflection stay.
    pub fn hide_from(mut self, player: Entity) -> Result<Self> {
        self = self.show_to(player)?;
        self.component::<Hidden>().0.push(player);
        Ok(self)
    }

    /// Undoes [`Self::hide_from`].
    pub fn show_to(mut self, player: Entity) -> Result<Self> {
        player_in(&mut self.scene.world, player)?;
        self.component::<Hidden>().0.retain(|&it| it != player);
        Ok(self)
    }

    /// Says that the player steers or holds it. It is then posed in every update, and sent to that player first.
    pub fn handled_by(self, player: Entity) -> Result<Self> {
        player_in(&mut self.scene.world, player)?;
        Ok(self.insert((Handler(player), Unpredictable)))
    }
}
