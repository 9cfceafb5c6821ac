//! Sends each needed surface's newest sample: a transform, or the runs of points that are in sight.

mod coding;
mod rate;
mod thinning;

use std::time::Duration;

use farshade_net::schedule::{Class, Order};
use farshade_net::wire::Tick;
use farshade_render::view::View;
use farshade_sim::vertices::VertexBlock;
use rayon::prelude::*;

pub(super) use rate::Rate;

use super::budget::Budget;
use super::mail::{Mail, Urgency};
use super::surface::Surface;
use super::{Moment, Totals};
use crate::server::cast::Actor;
use crate::server::endpoint::Receipt;
use coding::{Coded, Coder};

/// The newest sample that a surface has sent.
#[derive(Clone, Copy, Debug)]
pub(super) struct SentSample {
    /// The actor's own tick for it.
    tick: Tick,
    /// The ticks since the one before.
    gap: u32,
    /// In metres.
    step: f32,
    bytes: usize,
}

/// A surface that needs its motion.
pub(super) struct Subject<'a> {
    pub surface: &'a mut Surface,
    pub actor: &'a Actor,
    pub vertices: &'a [VertexBlock],
}

/// What the sending of samples must know of a client.
pub(super) struct Line<'a> {
    /// As predicted.
    pub view: &'a View,
    /// One way.
    pub latency: Duration,
    pub budget: Budget,
    /// The most ticks from one sample of a surface to the next.
    pub longest_gap: u32,
    /// Since when the oldest tile has waited, if all is to go in the order in which it was wanted.
    pub queue_head: Option<Tick>,
}

/// Posts the samples that are new to the client and worth their bytes, and counts them.
pub(super) fn send(
    mut subjects: Vec<Subject>,
    rate: &mut Rate,
    line: &Line,
    moment: &Moment,
    mail: &mut Mail,
) -> Totals {
    if let Some(head) = line.queue_head {
        subjects.retain(|subject| subject.surface.sent.is_none_or(|sent| sent.tick < head));
    }
    if moment.settings.order == Order::Priority {
        subjects.retain(|subject| !thinning::can_wait(subject, line.longest_gap, moment.tick));
    }
    let skipped = thinning::ration(&mut subjects, rate.room(line.budget), moment);
    let coder = Coder::new(line.view, rate.step_px(), moment);
    let coded: Vec<_> = subjects.par_iter_mut().map(|subject| coder.code(subject)).collect();
    let (mut totals, mut spent) = (Totals::default(), 0);
    for (Subject { surface, .. }, coded) in subjects.iter_mut().zip(coded) {
        let Some(Coded { messages, points, tick, is_still }) = coded else { continue };
        let bytes: usize = messages.iter().map(Vec::len).sum();
        // A sample guides the curve for an interval past its own time. The last one holds for ever.
        let useful = moment.timing.shown_at(moment.timing.seconds(tick) + moment.timing.interval);
        let deadline = (!is_still).then(|| useful.saturating_sub(line.latency));
        let worth = (1.0 + surface.pixels) / bytes as f32;
        let urgency = Urgency { class: Class::Geometry, worth, deadline };
        for message in messages {
            mail.add(message, urgency, Some(Receipt::Sample(surface.id)));
        }
        totals.count_points(points, bytes);
        surface.sent.iter_mut().for_each(|sent| sent.bytes = bytes);
        spent += bytes;
    }
    rate.settle(spent, skipped, line.budget);
    totals
}
