//! Sends each needed surface's newest sample: a transform, or the runs of points that are in sight.

use std::time::Duration;

use farshade_net::codec::{Grid, Step, encode_run};
use farshade_net::schedule::{Class, Order};
use farshade_net::wire::{Field, Message, RUN, Sample, Tick};
use farshade_render::view::{NEAR, View};
use farshade_sim::vertices::VertexBlock;
use rayon::prelude::*;

use super::budget::Budget;
use super::mail::{ListWriter, Mail, Urgency};
use super::surface::{LINGER, Succession, Surface};
use super::{Moment, Totals};
use crate::server::cast::Actor;
use crate::server::endpoint::Receipt;

/// The quantisation step, in pixels where an instance is nearest, while bytes are plentiful.
const FINEST_STEP_PX: f32 = 0.3;

/// The step when they are scarcest. Past it, dropping whole samples does less harm.
const COARSEST_STEP_PX: f32 = 4.0;

/// In the margin the step grows, by at most the inverse square root of this.
const LEAST_CENTRALITY: f32 = 0.12;

/// The most updates' worth of bytes that samples make up for, and so the longest that all must wait.
const MOST_OVERRUN: f32 = 4.0;

/// Meshes are made coarser only once the step has grown to this many pixels, since a new level is dear.
const STEP_BEFORE_LEVELS: f32 = 0.6;

/// The share of the way, in ratio, by which the meshes' coarseness follows the step in one update.
const LEVEL_GAIN: f32 = 0.06;

/// The newest sample that a surface has sent.
#[derive(Clone, Copy, Debug)]
pub(super) struct SentSample {
    /// The actor's own tick for it.
    tick: Tick,
    /// In metres.
    step: f32,
    bytes: usize,
}

/// A surface that needs its motion, with its actor and that actor's vertices.
pub(super) type Subject<'a> = (&'a mut Surface, &'a Actor, &'a [VertexBlock]);

/// What the sending of samples must know of a client.
pub(super) struct Line<'a> {
    /// As predicted.
    pub view: &'a View,
    /// One way.
    pub latency: Duration,
    pub budget: Budget,
    /// Since when the oldest tile has waited, if all is to go in the order in which it was wanted.
    pub queue_head: Option<Tick>,
}

/// One surface's sample, coded.
struct Coded {
    messages: Vec<Vec<u8>>,
    points: usize,
    tick: Tick,
    is_still: bool,
}

/// One client's rate control for samples.
pub(super) struct Geometry {
    step_px: f32,
    coarseness: f32,
    /// The bytes by which samples have overrun their share, which later ones make up for.
    overrun: f32,
}

impl Geometry {
    pub fn new() -> Self {
        Self { step_px: FINEST_STEP_PX, coarseness: 1.0, overrun: 0.0 }
    }

    /// How many times the scene's error limit the meshes should have, for the samples to fit the link.
    pub fn coarseness(&self) -> f32 {
        self.coarseness
    }

    /// Posts the samples that are new to the client.
    pub fn send(
        &mut self,
        mut subjects: Vec<Subject>,
        line: &Line,
        moment: &Moment,
        (mail, totals): (&mut Mail, &mut Totals),
    ) {
        let Line { view, latency, budget, .. } = *line;
        if let Some(head) = line.queue_head {
            subjects.retain(|(surface, ..)| surface.sent.is_none_or(|sent| sent.tick < head));
        }
        let room = budget.most_for_samples() - self.overrun;
        let skipped = ration(&mut subjects, room, moment);
        let least_centrality = if moment.settings.order == Order::Fifo { 1.0 } else { LEAST_CENTRALITY };
        let coder = Coder {
            view,
            step_px: self.step_px,
            least_centrality,
            tick: moment.tick,
            linger: moment.ticks_in(LINGER),
        };
        let coded: Vec<_> = subjects
            .par_iter_mut()
            .map(|(surface, actor, vertices)| coder.code(surface, actor, vertices))
            .collect();
        let mut spent = 0;
        for ((surface, ..), coded) in subjects.iter_mut().zip(coded) {
            let Some(Coded { messages, points, tick, is_still }) = coded else { continue };
            let bytes: usize = messages.iter().map(Vec::len).sum();
            // A sample guides the curve for an interval past its own time. The last one holds for ever.
            let useful = moment.timing.shown_at(moment.timing.seconds(tick) + moment.timing.interval);
            let deadline = (!is_still).then(|| useful.saturating_sub(latency));
            let urgency =
                Urgency { class: Class::Geometry, worth: (1.0 + surface.pixels) / bytes as f32, deadline };
            messages
                .into_iter()
                .for_each(|message| mail.add(message, urgency, Some(Receipt::Sample(surface.id))));
            totals.count_points(points, bytes);
            surface.sent.iter_mut().for_each(|sent| sent.bytes = bytes);
            spent += bytes;
        }
        self.overrun = (spent as f32 - room).clamp(0.0, MOST_OVERRUN * budget.bytes);
        let pressure = ((spent + skipped) as f32 / budget.for_samples().max(1.0)).clamp(0.8, 1.5);
        self.step_px = (self.step_px * pressure.sqrt()).clamp(FINEST_STEP_PX, COARSEST_STEP_PX);
        let wanted = (self.step_px / STEP_BEFORE_LEVELS).max(1.0);
        self.coarseness *= libm::powf(wanted / self.coarseness, LEVEL_GAIN);
    }
}

/// If the samples would take more than `room`, leaves out those whose absence shows least: small surfaces
/// that had one lately. Gives the bytes that this saves.
fn ration(subjects: &mut Vec<Subject>, mut room: f32, moment: &Moment) -> usize {
    let cost = |(surface, actor, _): &Subject| {
        surface.sent.filter(|sent| sent.tick != actor.sample).map_or(0, |sent| sent.bytes)
    };
    if subjects.iter().map(cost).sum::<usize>() as f32 <= room {
        return 0;
    }
    // A surface strays from its last course as the square of the time since.
    let worth = |subject: &Subject| {
        let age = subject.0.sent.map_or(0, |sent| moment.tick.since(sent.tick)) as f32;
        match moment.settings.order {
            Order::Priority => (1.0 + subject.0.pixels) * age * age / cost(subject).max(1) as f32,
            Order::Fifo => age,
        }
    };
    subjects.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
    let mut saved = 0;
    subjects.retain(|subject| {
        let is_sent = room > 0.0 || cost(subject) == 0;
        room -= cost(subject) as f32;
        saved += if is_sent { 0 } else { cost(subject) };
        is_sent
    });
    saved
}

struct Coder<'a> {
    view: &'a View,
    step_px: f32,
    least_centrality: f32,
    tick: Tick,
    /// In ticks.
    linger: u32,
}

impl Coder<'_> {
    fn code(&self, surface: &mut Surface, actor: &Actor, vertices: &[VertexBlock]) -> Option<Coded> {
        let is_rigid = actor.job.model.is_rigid;
        let step = if is_rigid {
            0.0
        } else {
            self.step(actor, vertices) / surface.centrality.max(self.least_centrality).sqrt()
        };
        // A pose at rest is sent again when the head has come so near that its steps would show.
        let is_current =
            |sent: SentSample| sent.tick == actor.sample && !(actor.is_still && step < 0.5 * sent.step);
        if surface.sent.is_some_and(is_current) {
            return None;
        }
        // What has long been at rest is shown as soon as it arrives.
        let tick =
            if surface.sent.is_none() && surface.is_new { actor.sample } else { actor.sample.max(self.tick) };
        if surface.sent.replace(SentSample { tick: actor.sample, step, bytes: 0 }).is_none() {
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
        Some(Coded {
            messages: list.finish().map(|(message, _)| message).collect(),
            points: sent,
            tick,
            is_still,
        })
    }

    /// The step in metres. A head inside the bounds is still some way from most of the points.
    fn step(&self, actor: &Actor, vertices: &[VertexBlock]) -> f32 {
        let bounds = actor.points(vertices).1;
        let distance = bounds.distance(self.view.position).max(0.1 * bounds.radius()).max(NEAR);
        self.step_px * distance / self.view.focal_px()
    }
}
