//! Fills in the runs that a sample lacks, because they were lost or were not yet in view.
//!
//! Triangles share points by index, so an estimate may bend a mesh but cannot crack it.

use farshade_render::display::MAX_SAMPLES;
use glam::Vec3;

use super::decoder::run_range;
use super::track::Slot;
use super::weights::through;

/// Makes ready the slots that blend between slot `current` and the next.
///
/// A run that is in none of the nearest four samples is no longer being sent, and is hidden.
pub(super) fn mend(slots: &mut [Slot], current: usize) {
    let near =
        current.saturating_sub(1 + usize::from(slots[current].is_pinned))..slots.len().min(current + 3);
    let blended = current.saturating_sub(MAX_SAMPLES - 2)..slots.len().min(current + 2);
    let points = slots[current].points.len();
    for run in 0..slots[current].received.len() {
        let range = run_range(run, points);
        if slots[near.clone()].iter().any(|slot| has(slot, run)) {
            for index in blended.clone() {
                if !slots[index].received[run] {
                    let estimate = estimate(slots, index, run);
                    slots[index].points.edit()[range.clone()].copy_from_slice(&estimate);
                }
            }
        } else if !slots[current].points[range.start].is_nan() {
            slots[current].points.edit()[range].fill(Vec3::NAN);
        }
    }
}

fn has(slot: &Slot, run: usize) -> bool {
    slot.received[run] && !slot.is_pinned
}

/// Where a run probably is in a slot, given that some other slot has it.
fn estimate(slots: &[Slot], index: usize, run: usize) -> Vec<Vec3> {
    let (time, range) = (slots[index].time, run_range(run, slots[index].points.len()));
    let mut known: Vec<usize> = (0..slots.len()).filter(|&slot| has(&slots[slot], run)).collect();
    known.sort_by_key(|slot| slot.abs_diff(index));
    let nearest = &slots[known[0]];
    if known.len() == 1 || nearest.sample.still {
        let shift = neighbours_shift(nearest, &slots[index], run);
        return nearest.points[range].iter().map(|&point| point + shift).collect();
    }
    // A parabola is closer next to its samples, and wilder away from them.
    known.truncate(if known[0].abs_diff(index) == 1 { 3 } else { 2 });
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
fn neighbours_shift(from: &Slot, to: &Slot, run: usize) -> Vec3 {
    const REACH: usize = 32;
    let both = |&other: &usize| from.received.get(other) == Some(&true) && to.received[other];
    let mut outwards = (1..=REACH).flat_map(|step| [run.wrapping_sub(step), run + step]);
    outwards.find(both).map_or(Vec3::ZERO, |other| {
        let range = run_range(other, from.points.len());
        range.clone().map(|point| to.points[point] - from.points[point]).sum::<Vec3>() / range.len() as f32
    })
}
