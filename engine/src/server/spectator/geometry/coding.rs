//! Turns one surface's pose into messages.

use farshade_net::codec::{Grid, Step, encode_run};
use farshade_net::schedule::Order;
use farshade_net::wire::{Field, Message, RUN, Sample, Tick};
use farshade_render::view::{NEAR, View};

use super::{SentSample, Subject};
use crate::server::spectator::Moment;
use crate::server::spectator::mail::ListWriter;
use crate::server::spectator::surface::{LINGER, Succession};

/// In the margin the step grows, by at most the inverse square root of this.
const LEAST_CENTRALITY: f32 = 0.12;

/// One surface's sample, coded.
pub(super) struct Coded {
    pub messages: Vec<Vec<u8>>,
    pub points: usize,
    pub tick: Tick,
    pub is_still: bool,
}

pub(super) struct Coder<'a> {
    view: &'a View,
    step_px: f32,
    least_centrality: f32,
    tick: Tick,
    /// In ticks.
    linger: u32,
}

impl<'a> Coder<'a> {
    pub fn new(view: &'a View, step_px: f32, moment: &Moment) -> Self {
        let least_centrality = if moment.settings.order == Order::Fifo { 1.0 } else { LEAST_CENTRALITY };
        Self { view, step_px, least_centrality, tick: moment.tick, linger: moment.ticks_in(LINGER) }
    }

    /// The actor's newest sample, unless the client has been sent it.
    pub fn code(&self, subject: &mut Subject) -> Option<Coded> {
        let is_rigid = subject.actor.job.model.is_rigid;
        let step = if is_rigid { 0.0 } else { self.step(subject) };
        let Subject { surface, actor, vertices } = subject;
        // A pose at rest is sent again when the head has come so near that its steps would show.
        let is_current =
            |sent: SentSample| sent.tick == actor.sample && !(actor.is_still && step < 0.5 * sent.step);
        if surface.sent.is_some_and(is_current) {
            return None;
        }
        // What has long been at rest is shown as soon as it arrives.
        let tick =
            if surface.sent.is_none() && surface.is_new { actor.sample } else { actor.sample.max(self.tick) };
        let gap = surface.sent.map_or(1, |sent| actor.sample.since(sent.tick).max(1));
        if surface.sent.replace(SentSample { tick: actor.sample, gap, step, bytes: 0 }).is_none() {
            (surface.first_sample, surface.is_new) = (tick, false);
        }
        let (stamp, is_still) = (surface.stamp(tick), actor.is_still);
        let sample = Sample { still: is_still, mirrored: actor.job.mirrored() };
        if is_rigid {
            let messages = vec![Message::Transform(stamp, sample, actor.job.pose.to_world).to_bytes()];
            return Some(Coded { messages, points: 0, tick, is_still });
        }
        let (points, bounds) = actor.points(vertices);
        let grid = Grid { origin: bounds.center(), step: Step::at_most(step) };
        let mut list = ListWriter::new(&Message::Points(stamp, sample, grid, &[]));
        // No later sample would bring the rest of a pose at rest, and an outgoing level is not looked at.
        let is_whole = is_still || surface.succession == Succession::Outgoing;
        let (mut entry, mut sent) = (Vec::new(), 0);
        for (run, (rest, posed)) in surface.mesh.rest_points.chunks(RUN).zip(points.chunks(RUN)).enumerate() {
            if is_whole || surface.runs_seen[run].is_some_and(|seen| self.tick.since(seen) <= self.linger) {
                entry.clear();
                (run as u32).write(&mut entry);
                encode_run(rest, posed, grid, &mut entry);
                list.push(&entry, ());
                sent += posed.len();
            }
        }
        let messages = list.finish().map(|(message, _)| message).collect();
        Some(Coded { messages, points: sent, tick, is_still })
    }

    /// The step in metres. A head inside the bounds is still some way from most of the points.
    fn step(&self, Subject { surface, actor, vertices }: &Subject) -> f32 {
        let bounds = actor.points(vertices).1;
        let distance = bounds.distance(self.view.position).max(0.1 * bounds.radius()).max(NEAR);
        self.step_px * distance / self.view.focal_px() / surface.centrality.max(self.least_centrality).sqrt()
    }
}
