//! Upsets a running stream: actors come and go, clients move and restart, and the server restarts.

use farshade_sim::components::Instance;
use farshade_sim::path::KeyedPath;
use farshade_sim::playback::Playback;
use fastrand::Rng;
use glam::Vec3;
use hecs::Entity;

use crate::tools::harness::Harness;
use crate::{Result, Scene, Transform};

/// The mean seconds from one actor's coming or going to the next.
const ACTOR_INTERVAL: f64 = 0.7;
/// The same for the network, unless the run is too short for a few.
const NETWORK_INTERVAL: f64 = 15.0;
const MOST_COPIES: usize = 3;

/// Something that was done to the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disruption {
    Spawn,
    Removal,
    ClientMove,
    ClientRestart(usize),
    ServerRestart,
}

pub struct Churn {
    random: Rng,
    clients: usize,
    network_interval: f64,
    next_actor_at: f64,
    next_network_at: f64,
    /// Only these are ever removed, since the scene's systems may rely on its own actors.
    copies: Vec<Entity>,
}

impl Churn {
    pub fn new(mut random: Rng, seconds: f64, clients: usize) -> Self {
        let network_interval = NETWORK_INTERVAL.min(seconds / 3.0);
        let [next_actor_at, next_network_at] =
            [ACTOR_INTERVAL, network_interval].map(|mean| wait(&mut random, mean));
        Self { random, clients, network_interval, next_actor_at, next_network_at, copies: Vec::new() }
    }

    /// Does the next upset, if one is due.
    pub fn step(&mut self, harness: &mut Harness) -> Result<Option<Disruption>> {
        let now = harness.now().as_secs_f64();
        if now >= self.next_network_at {
            self.next_network_at = now + wait(&mut self.random, self.network_interval);
            return self.upset_network(harness).map(Some);
        }
        if now >= self.next_actor_at {
            self.next_actor_at = now + wait(&mut self.random, ACTOR_INTERVAL);
            return self.upset_scene(&mut harness.scene_server().scene);
        }
        Ok(None)
    }

    fn upset_network(&mut self, harness: &mut Harness) -> Result<Disruption> {
        let client = self.random.u32(..self.clients as u32) as usize;
        match self.random.u8(..5) {
            0 => harness.restart_server().map(|()| Disruption::ServerRestart),
            1 | 2 => harness.restart_client(client).map(|()| Disruption::ClientRestart(client)),
            _ => harness.move_client(client).map(|()| Disruption::ClientMove),
        }
    }

    fn upset_scene(&mut self, scene: &mut Scene) -> Result<Option<Disruption>> {
        self.copies.retain(|&copy| scene.world.contains(copy));
        let place = self.random.u32(..MOST_COPIES as u32) as usize;
        if place < self.copies.len() {
            return scene.remove(self.copies.swap_remove(place)).map(|()| Some(Disruption::Removal));
        }
        let Some(original) = self.choose_original(scene) else { return Ok(None) };
        let model = scene.model_of(original)?;
        let playback = scene.world.get::<&Playback>(original).ok().map(|playback| (*playback).clone());
        let path = scene.world.get::<&KeyedPath>(original).ok().map(|path| (*path).clone());
        let mut place = scene.world.get::<&Transform>(original).map_or(Transform::IDENTITY, |place| *place);
        place.translation +=
            Vec3::from_array([2.0, 0.5, 2.0].map(|reach| reach * (2.0 * self.random.f32() - 1.0)));
        let mut copy = scene.spawn(&model).place(place)?;
        if let Some(playback) = playback {
            copy = copy.insert((playback,));
        }
        if let Some(path) = path {
            copy = copy.insert((path,));
        }
        self.copies.push(copy.id());
        Ok(Some(Disruption::Spawn))
    }

    /// One of the scene's own instances: an animated one if there is any.
    fn choose_original(&mut self, scene: &Scene) -> Option<Entity> {
        let mut query = scene.world.query::<(Entity, Option<&Playback>)>().with::<&Instance>();
        let own = query.iter().filter(|(entity, _)| !self.copies.contains(entity));
        let mut originals: Vec<_> = own.map(|(entity, playback)| (entity, playback.is_some())).collect();
        let any_animated = originals.iter().any(|(_, is_animated)| *is_animated);
        originals.retain(|(_, is_animated)| *is_animated == any_animated);
        originals.sort_unstable();
        (!originals.is_empty()).then(|| originals[self.random.u32(..originals.len() as u32) as usize].0)
    }
}

fn wait(random: &mut Rng, mean: f64) -> f64 {
    mean * (0.2 + 1.6 * random.f64())
}
