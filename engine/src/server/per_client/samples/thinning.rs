//! Leaves out samples: those that the client's curve can do without, and those that there is no room for.

use farshade_net::schedule::Order;
use farshade_net::wire::Tick;

use super::SampledSurface;
use crate::server::per_client::Update;

/// How far a curve may stray for lack of samples, in quantiser steps. That is the worst vertex at its worst
/// moment, and most are far closer.
const MOST_STRAY: f32 = 2.0;

/// A curve needs this many samples before it can bridge a gap.
const FIRST_SAMPLES: u32 = 3;

/// Whether the curve to the sample after this one would be about as close as the quantiser is.
pub(super) fn can_wait(
    SampledSurface { entity, samples, pose, .. }: &SampledSurface,
    longest_gap: u32,
    tick: Tick,
) -> bool {
    let Some((sent, first)) = samples.newest.filter(|sent| sent.tick < pose.sample).zip(samples.first) else {
        return false;
    };
    // Clusters set out at different ticks, so that every update has a like share of them.
    let is_under_way = tick.since(first) >= FIRST_SAMPLES + entity.id() % FIRST_SAMPLES;
    let gap = pose.sample.after(pose.detail.stride).since(sent.tick);
    is_under_way
        && !(pose.is_still || pose.is_rigid)
        // A curve needs samples at about its own spacing.
        && gap <= longest_gap.min(2 * sent.gap)
        && pose.detail.strays.at(gap) <= MOST_STRAY * sent.step
}

/// If the samples would take more than `room`, leaves out those whose absence shows least: small ones that
/// had one lately. Gives the bytes that this saves.
pub(super) fn ration(subjects: &mut Vec<SampledSurface>, mut room: f32, update: &Update) -> usize {
    let cost = |SampledSurface { samples, pose, .. }: &SampledSurface| {
        samples.newest.filter(|sent| sent.tick != pose.sample).map_or(0, |sent| sent.bytes)
    };
    if subjects.iter().map(cost).sum::<usize>() as f32 <= room {
        return 0;
    }
    // A point strays from its last course as the square of the time since.
    let worth = |subject: &SampledSurface| {
        let age = subject.samples.newest.map_or(0, |sent| update.tick.since(sent.tick)) as f32;
        match update.settings.order {
            Order::Priority => (1.0 + subject.pixels) * age * age / cost(subject).max(1) as f32,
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
