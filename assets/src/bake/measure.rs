//! Measures each level against the whole mesh in every sampled pose, and settles its skin and geomorph.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::BoneOrder;
use super::gauge::SkinGauge;
use super::poses::{Pose, Poser};
use super::simplify::{Probe, Rung};
use super::source::Source;
use crate::baked::{Anchor, Geomorph, Level};

/// Bones and weights are chosen on about this many vertices. Their error is then measured with the rest.
const GAUGED: usize = 1024;
/// A level's skin may stray by this share of its mesh's error. The two seldom peak in one place, so
/// the level's error hardly grows.
const SKIN_SHARE: f32 = 0.3;
const ABSENT: u32 = u32::MAX;

/// Fills in the error, bones, weights and geomorphs of levels whose `error` holds the least that it may be.
///
/// There is one rung for each level after the first.
pub(super) fn settle(levels: &mut [Level], rungs: &[Rung], source: &Source, order: &BoneOrder) {
    let gauged = levels.iter().find(|level| level.point_slots.len() <= GAUGED).or(levels.last());
    let vertices = gauged.map(|level| points_of(level, source)).unwrap_or_default();
    let gauge = SkinGauge::of_vertices(Poser::new(source.poser.model, 0.0), vertices);
    let (mut fine_numbers, mut fine_skin_error) = (numbers(&points_of(&levels[0], source), source), 0.0);
    for (index, rung) in rungs.iter().enumerate() {
        let Ok([fine, coarse]) = levels.get_disjoint_mut([index, index + 1]) else { break };
        (coarse.bones, coarse.weights) = least_skin(&gauge, order, fine, SKIN_SHARE * rung.error);

        let points = points_of(coarse, source);
        let coarse_numbers = numbers(&points, source);
        let renumbered = |&Probe { point, anchor, .. }: &Probe| {
            (point, Anchor { points: anchor.points.map(|point| coarse_numbers[point as usize]), ..anchor })
        };
        let anchors: Vec<(u32, Anchor)> = rung.probes.iter().map(renumbered).collect();
        let is_new = |&(point, _): &(u32, Anchor)| fine_numbers[point as usize] != ABSENT;
        let (new, old) = anchors.split_at(anchors.partition_point(is_new));

        // How far the level's own points stray, then those that it has just lost, then the other probes.
        let in_pose = |pose: &Pose| {
            let collapsed = order.collapsed(pose, coarse.bones);
            let posed: Vec<Vec3> =
                points.iter().map(|&point| source.poser.folded(&collapsed, point, coarse.weights)).collect();
            let gap = |point: u32, place: Vec3| source.poser.position(pose, point).distance(place);
            let stray =
                |&(point, anchor): &(u32, Anchor)| gap(point, anchor.position(|at| posed[at as usize]));
            let own = points.iter().zip(&posed).map(|(&point, &place)| gap(point, place));
            Vec3::new(largest(own), largest(new.iter().map(stray)), largest(old.iter().map(stray)))
        };
        let errors = source.poser.poses.par_iter().map(in_pose).reduce(|| Vec3::ZERO, Vec3::max);
        coarse.error = coarse.error.max(errors.max_element()).max(fine.error);

        let kept = points.iter().map(|&point| fine_numbers[point as usize]).collect();
        let lost = new.iter().map(|&(point, anchor)| (fine_numbers[point as usize], anchor));
        let travel = errors.x.max(errors.y) + fine_skin_error;
        fine.geomorph = geomorph(fine.point_slots.len(), kept, lost, travel);
        (fine_numbers, fine_skin_error) = (coarse_numbers, errors.x);
    }
}

fn largest(distances: impl Iterator<Item = f32>) -> f32 {
    distances.fold(0.0, f32::max)
}

/// A level's points, each named by its first vertex in the model.
fn points_of(level: &Level, source: &Source) -> Vec<u32> {
    let point = |&slot: &u32| source.points.of_vertex[level.slot_vertices[slot as usize] as usize];
    level.point_slots.iter().map(point).collect()
}

/// The inverse of [`points_of`].
fn numbers(points: &[u32], source: &Source) -> Vec<u32> {
    let mut numbers = vec![ABSENT; source.positions.len()];
    points.iter().zip(0..).for_each(|(&point, number)| numbers[point as usize] = number);
    numbers
}

/// The fewest bones and weights that keep within an error, and no more than a finer level has.
fn least_skin(gauge: &SkinGauge, order: &BoneOrder, finer: &Level, allowed: f32) -> (u32, u32) {
    let within = |bones, weights| gauge.error(order, bones, weights).max <= allowed;
    let (mut bones, mut weights) = (finer.bones, finer.weights);
    while weights > 1 && within(u32::MAX, weights - 1) {
        weights -= 1;
    }
    // A tenth fewer at a time: a finer choice would not show in the cost.
    let fewer = |bones: u32| bones - bones.div_ceil(10);
    while bones > 1 && within(fewer(bones), weights) {
        bones = fewer(bones);
    }
    (bones, weights)
}

/// A point that no triangle uses is neither kept nor lost. It goes to the first point that is kept.
fn geomorph(
    count: usize,
    kept: Vec<u32>,
    lost: impl Iterator<Item = (u32, Anchor)>,
    travel: f32,
) -> Geomorph {
    let at_point = |point: u32| Anchor { points: [point; 3], shares: Vec2::ZERO };
    let mut anchors = vec![at_point(0); count];
    for (point, anchor) in kept.iter().zip(0..).map(|(&fine, coarse)| (fine, at_point(coarse))).chain(lost) {
        anchors[point as usize] = anchor;
    }
    Geomorph { kept, anchors, travel }
}
