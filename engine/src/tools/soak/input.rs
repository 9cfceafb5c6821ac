//! Has each client send scripted input, and follows it to the scene and back to the picture.

use std::collections::VecDeque;
use std::sync::Arc;

use farshade_net::transport::SessionId;
use glam::{Quat, Vec3};

use crate::shared::input::Note;
use crate::tools::harness::{DueFrame, Harness};
use crate::tools::histogram::Histogram;
use crate::{Input, Result};

/// Gives the input with a number, counted from 0, of a client.
pub(super) type Script = Arc<dyn Fn(usize, u64) -> Input + Send + Sync>;

/// Every kind in turn, each unlike the one before.
pub(super) fn any_input(_: usize, number: u64) -> Input {
    match number % 5 {
        0 => Input::Press("KeyW".into()),
        1 => Input::Axis("Wheel".into(), (number % 1000) as f32),
        2 => Input::Release("KeyW".into()),
        3 => Input::Pose("Pointer".into(), Vec3::X * (number % 1000) as f32, Quat::IDENTITY),
        _ => Input::Message(number.to_le_bytes().repeat(number as usize % 100)),
    }
}

/// What became of a run's input.
#[derive(Clone, Default)]
pub struct InputTally {
    pub arrived: u64,
    /// In milliseconds.
    pub delays: Histogram,
}

#[derive(Default)]
struct ScriptedPlayer {
    session: Option<SessionId>,
    made: u64,
    /// Each with when it was sent.
    on_the_way: VecDeque<(Input, f64)>,
    /// For each that has arrived: when it was sent, and the scene time of the step that took it.
    unseen: VecDeque<(f64, f64)>,
}

impl ScriptedPlayer {
    /// Forgets what a session that has ended had on its way.
    fn follow(&mut self, session: Option<SessionId>) {
        if self.session != session {
            *self = Self { session, made: self.made, ..Self::default() };
        }
    }
}

pub(super) struct InputWatch {
    script: Script,
    rate: f64,
    players: Vec<ScriptedPlayer>,
    pub tally: InputTally,
}

impl InputWatch {
    pub fn new(script: Script, rate: f64, clients: usize) -> Self {
        Self {
            script,
            rate,
            players: (0..clients).map(|_| ScriptedPlayer::default()).collect(),
            tally: InputTally::default(),
        }
    }

    /// Sends what is due. Order holds within a session, so a client that has none sends nothing.
    pub fn send(&mut self, harness: &Harness, client: usize) -> Result<()> {
        self.players[client].follow(harness.session(client));
        let script = &self.script;
        let now = harness.now().as_secs_f64();
        let due = (now * self.rate) as u64;
        let player = &mut self.players[client];
        let connection = &mut harness.network().lines[client].connection;
        let is_connected = player.session.is_some() && connection.transport.session().is_some();
        for number in std::mem::replace(&mut player.made, due)..due {
            let input = script(client, number);
            // As the wire has it, which normalises rotations.
            let sent = Note::from_bytes(&Note::Input(input.clone()).checked()?.to_bytes());
            if let Some(Note::Input(sent)) = sent.filter(|_| is_connected && connection.send_input(input)) {
                player.on_the_way.push_back((sent, now));
            }
        }
        Ok(())
    }

    /// Looks at what the last update gave the scene, and says what is wrong with a client's part.
    pub fn arrivals(
        &mut self,
        harness: &Harness,
        client: usize,
        heard: &[(u64, Input, f64)],
    ) -> Option<String> {
        let player = &mut self.players[client];
        player.follow(harness.session(client));
        for (_, input, time) in heard.iter().filter(|heard| player.session.is_some_and(|it| it.0 == heard.0))
        {
            match player.on_the_way.pop_front() {
                Some((expected, sent_at)) if expected == *input => player.unseen.push_back((sent_at, *time)),
                expected => {
                    return Some(format!(
                        "the scene got {input:?} in place of {:?}",
                        expected.map(|it| it.0)
                    ));
                }
            }
            self.tally.arrived += 1;
        }
        None
    }

    /// A step's effect first shows once the step before is past, if the samples that hold it have come.
    pub fn shown(&mut self, harness: &Harness, frame: &DueFrame, step_seconds: f64, counts: bool) {
        let newest = harness.replica(frame.client).age().map_or(f64::INFINITY, |age| frame.time - age);
        let shows =
            |&mut (_, time): &mut (f64, f64)| frame.time > time - step_seconds + 1e-6 && newest > time - 1e-6;
        while let Some((sent_at, _)) = self.players[frame.client].unseen.pop_front_if(shows) {
            if counts {
                self.tally.delays.count(1e3 * (harness.now().as_secs_f64() - sent_at) as f32);
            }
        }
    }

    /// How many of a client's inputs have yet to arrive.
    pub fn missing(&self, client: usize) -> usize {
        self.players[client].on_the_way.len()
    }
}
