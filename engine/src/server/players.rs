//! Carries players' comings, goings, heads and notes between an endpoint and a scene.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;

use farshade_net::transport::SessionId;
use farshade_net::wire::HeadPose;
use hecs::Entity;

use super::endpoint::Endpoint;
use crate::scripting::scene::LinkFigures;
use crate::shared::input::Note;
use crate::{Player, Scene, Transform};

struct PlayerState {
    entity: Entity,
    /// Whether its client has been told that a script places its head.
    is_steered: bool,
}

/// The sessions that have said who they are.
pub(super) struct Players(BTreeMap<SessionId, PlayerState>);

impl Players {
    /// The players that another server brought into the scene leave it.
    pub fn new(scene: &mut Scene) -> Self {
        let known = [&scene.lobby.leaving[..], scene.left()].concat();
        let mut players = scene.world.query::<Entity>().with::<&Player>();
        scene.lobby.leaving.extend(players.iter().filter(|player| !known.contains(player)));
        Self(BTreeMap::new())
    }

    pub fn entity(&self, session: SessionId) -> Option<Entity> {
        self.0.get(&session).map(|state| state.entity)
    }

    /// Whether a script has read any player's input.
    pub fn is_input_read(scene: &Scene) -> bool {
        scene.world.query::<&Player>().iter().any(|player| player.is_input_read.load(Ordering::Relaxed))
    }

    /// Gives the scene all that has come, for its next step.
    pub fn receive(&mut self, endpoint: &mut Endpoint, scene: &mut Scene) {
        let mut gone = std::mem::take(&mut self.0);
        for input in endpoint.collect() {
            let mut notes = input.notes.iter().filter_map(|note| Note::from_bytes(note));
            let newcomer = || {
                let Note::Hello(name) = notes.next()? else { return None };
                let entity = scene.spawn_empty().insert((Player::new(input.session.0, name),)).id();
                scene.lobby.joining.push(entity);
                Some(PlayerState { entity, is_steered: false })
            };
            let Some(state) = gone.remove(&input.session).or_else(newcomer) else { continue };
            if let Ok(player) = scene.world.query_one_mut::<&mut Player>(state.entity) {
                player.link = LinkFigures {
                    rtt_ms: 1e3 * input.link.rtt.as_secs_f64(),
                    loss: input.link.loss,
                    mbit_s: input.link.rate / 1e6,
                };
                player.waiting.extend(
                    notes.filter_map(|note| if let Note::Input(input) = note { Some(input) } else { None }),
                );
            }
            if let Some((HeadPose { position, rotation, .. }, actor)) =
                input.head.zip(scene.actor(state.entity).ok())
            {
                // A pose that no scene could hold is dropped.
                _ = actor.place(Transform { rotation, ..Transform::from(position) });
            }
            self.0.insert(input.session, state);
        }
        scene.lobby.leaving.extend(gone.into_values().map(|state| state.entity));
    }

    /// Queues what the script has for each.
    pub fn send(&mut self, endpoint: &mut Endpoint, scene: &mut Scene) {
        for (&session, state) in &mut self.0 {
            let Some(notes) = endpoint.notes(session) else { continue };
            let is_steered = scene.view_of(state.entity).is_some();
            if is_steered != state.is_steered && notes.send(Note::Steered(is_steered).to_bytes()) {
                state.is_steered = is_steered;
            }
            if let Ok(Player { outbox, .. }) = scene.world.query_one_mut::<&mut Player>(state.entity) {
                outbox.drain(..notes.room().min(outbox.len())).for_each(|note| _ = notes.send(note));
            }
        }
    }
}
