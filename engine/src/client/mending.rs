//! Fills in the runs that a sample lacks, because they were lost or were not yet in view.
//!
//! Triangles share points by index, so an estimate may bend a mesh but cannot crack it. It is bounded in
//! time and in space: a run that was last seen long before the rest of its surface would be joined to it by
//! giant triangles, so it is hidden until it comes.

use std::ops::Range;

use farshade_render::display::MAX_SAMPLES;
use glam::Vec3;

use super::decoder::run_range;
use super::slot::{SampleSlot, departure};
use super::weights::through;

/// A curve is followed for this many of its own intervals past its samples. Beyond that it is wilder than a guess.
const EXTRAPOLATION: f64 = 2.0;
/// An estimate may leave the box of the points that did arrive by this share of its diagonal.
const BOX_MARGIN: f32 = 0.25;

/// Makes ready the slots that blend between slot `current` and the next.
///
/// A run that is in none of the nearest four samples is no longer being sent, and is hidden. No
/// estimate is made from samples that are more than `reach` ticks away.
pub(super) fn mend(slots: &mut [SampleSlot], current: usize, reach: f64) {
    let near =
        current.saturating_sub(1 + usize::from(slots[current].is_pinned))..slots.len().min(current + 3);
    let blended = current.saturating_sub(MAX_SAMPLES - 2)..slots.len().min(current + 2);
    let points = slots[current].points.len();
    for run in 0..slots[current].received.len() {
        let range = run_range(run, points);
        if slots[near.clone()].iter().any(|slot| has(slot, run)) {
            for index in blended.clone() {
                if !(slots[index].received[run] || slots[index].is_pinned) {
                    let estimate =
                        estimate(slots, index, run, reach).unwrap_or_else(|| vec![Vec3::NAN; range.len()]);
                    slots[index].points.edit()[range.clone()].copy_from_slice(&estimate);
                }
            }
        } else if !slots[current].points[range.start].is_nan() {
            slots[current].points.edit()[range].fill(Vec3::NAN);
        }
    }
}

fn has(slot: &SampleSlot, run: usize) -> bool {
    slot.received[run] && !slot.is_pinned
}

/// Where a run probably is in a slot, unless no slot within reach has it.
fn estimate(slots: &[SampleSlot], index: usize, run: usize, reach: f64) -> Option<Vec<Vec3>> {
    let apart = |a: usize, b: usize| slots[a.max(b)].time - departure(slots, a.min(b));
    let mut known: Vec<usize> = (0..slots.len())
        .filter(|&slot| has(&slots[slot], run) && apart(slot, index) <= 2.0 * reach)
        .collect();
    known.sort_by(|&a, &b| apart(a, index).total_cmp(&apart(b, index)));
    let nearest = known.first().copied().filter(|&nearest| apart(nearest, index) <= reach)?;
    let has_course = !slots[nearest].sample.still
        && known
            .get(1)
            .is_some_and(|&second| apart(nearest, index) <= EXTRAPOLATION * apart(nearest, second));
    let from = &slots[nearest];
    let to = &slots[index];
    let range = run_range(run, slots[index].points.len());
    let mut points = if has_course {
        // A parabola is closer next to its samples, and wilder away from them.
        known.truncate(if nearest.abs_diff(index) == 1 { 3 } else { 2 });
        on_course(slots, &known, to.time, range)
    } else {
        let shift = neighbours_shift(from, to, run);
        from.points[range].iter().map(|&point| point + shift).collect()
    };
    let low = from.bounds.min.min(to.bounds.min);
    let high = from.bounds.max.max(to.bounds.max);
    let margin = BOX_MARGIN * low.distance(high);
    points.iter_mut().for_each(|point| *point = point.max(low - margin).min(high + margin));
    Some(points)
}

/// Some points at a time, on the curve through the slots that are known to have them.
fn on_course(slots: &[SampleSlot], known: &[usize], time: f64, range: Range<usize>) -> Vec<Vec3> {
    let times: Vec<f64> = known.iter().map(|&slot| slots[slot].time).collect();
    let mut points = vec![Vec3::ZERO; range.len()];
    for (&slot, share) in known.iter().zip(through(&times, time)) {
        for (point, &sampled) in points.iter_mut().zip(&slots[slot].points[range.clone()]) {
            *point += sampled * share.weight;
        }
    }
    points
}

/// How the nearest run that both slots have moves between them. Runs that are close in number lie close
/// together on the mesh.
fn neighbours_shift(from: &SampleSlot, to: &SampleSlot, run: usize) -> Vec3 {
    const REACH: usize = 32;
    let both = |&other: &usize| from.received.get(other) == Some(&true) && to.received[other];
    let mut outwards = (1..=REACH).flat_map(|step| [run.wrapping_sub(step), run + step]);
    outwards.find(both).map_or(Vec3::ZERO, |other| {
        let range = run_range(other, from.points.len());
        range.clone().map(|point| to.points[point] - from.points[point]).sum::<Vec3>() / range.len() as f32
    })
}
