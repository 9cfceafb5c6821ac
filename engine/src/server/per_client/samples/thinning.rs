//! Leaves out samples: those that the client's curve can do without, and those that there is no room for.

use std::cmp::Reverse;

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
pub(super) fn ration(groups: &mut Vec<&mut [SampledSurface]>, mut room: f32, update: &Update) -> usize {
    let own_cost = |SampledSurface { samples, pose, .. }: &SampledSurface| {
        samples.newest.filter(|sent| sent.tick != pose.sample).map_or(0, |sent| sent.bytes)
    };
    let cost = |group: &[SampledSurface]| group.iter().map(own_cost).sum::<usize>();
    if groups.iter().map(|group| cost(group)).sum::<usize>() as f32 <= room {
        return 0;
    }
    // A point strays from its last course as the square of the time since.
    let age = |it: &SampledSurface| it.samples.newest.map_or(0, |sent| update.tick.since(sent.tick)) as f32;
    let worth = |group: &[SampledSurface]| match update.settings.order {
        Order::Priority => {
            group.iter().map(|it| (1.0 + it.pixels) * age(it) * age(it)).sum::<f32>()
                / cost(group).max(1) as f32
        }
        Order::Fifo => group.iter().map(age).fold(0.0, f32::max),
    };
    // The bits of positive floats sort as their values do.
    groups.sort_by_cached_key(|group| Reverse(worth(group).to_bits()));
    let mut saved = 0;
    groups.retain(|group| {
        let is_sent = room > 0.0 || cost(group) == 0;
        room -= cost(group) as f32;
        saved += if is_sent { 0 } else { cost(group) };
        is_sent
    });
    saved
}
