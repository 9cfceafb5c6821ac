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
/// A level's skin may stray by this share of its mesh's worst error. The two seldom peak in one place, so
/// the level's error hardly grows.
const SKIN_SHARE: f32 = 0.3;
/// A level's error is exceeded by this share of the whole mesh's points and poses. The very worst is
/// mostly hidden, or along the line of sight, and to go by it would triple the triangles for nothing.
const OUTLIERS: f32 = 0.01;
/// In a denser mesh the outliers do not grow in number, so that they are all among the probes.
const MOST_POINTS: usize = 20_000;
/// The error is at least this share of the worst, so that a part with few points cannot be lost unseen.
const WORST_SHARE: f32 = 1.0 / 3.0;
const ABSENT: u32 = u32::MAX;

/// Fills in the error, bones, weights and geomorphs of levels whose `error` holds the least that it may be.
///
/// There is one rung for each level after the first.
pub(super) fn settle(levels: &mut [Level], rungs: &[Rung], source: &Source, order: &BoneOrder) {
    let gauged = levels.iter().find(|level| level.point_slots.len() <= GAUGED).or(levels.last());
    let vertices = gauged.map(|level| points_of(level, source)).unwrap_or_default();
    let gauge = SkinGauge::of_vertices(Poser::new(source.poser.model, 0.0), vertices);
    let (mut fine_numbers, mut fine_skin_error) = (numbers(&points_of(&levels[0], source), source), 0.0);
    let samples = levels[0].point_slots.len().min(MOST_POINTS) * source.poser.poses.len();
    for (index, rung) in rungs.iter().enumerate() {
        let Ok([fine, coarse]) = levels.get_disjoint_mut([index, index + 1]) else { break };
        (coarse.bones, coarse.weights) = least_skin(&gauge, order, fine, SKIN_SHARE * rung.error);

        let points = points_of(coarse, source);
        let coarse_numbers = numbers(&points, source);
        let renumbered = |&Probe { point, anchor, .. }: &Probe| {
            (point, Anchor { points: anchor.points.map(|point| coarse_numbers[point as usize]), ..anchor })
        };
        let anchors: Vec<(u32, Anchor)> = rung.probes.iter().map(renumbered).collect();
        let just_lost = anchors.partition_point(|&(point, _)| fine_numbers[point as usize] != ABSENT);

        // For each pose, how far the level's own points stray, and then the probes.
        let in_pose = |pose: &Pose| -> Vec<f32> {
            let collapsed = order.collapsed(pose, coarse.bones);
            let posed: Vec<Vec3> =
                points.iter().map(|&point| source.poser.folded(&collapsed, point, coarse.weights)).collect();
            let own = points.iter().copied().zip(posed.iter().copied());
            let lost =
                anchors.iter().map(|&(point, anchor)| (point, anchor.position(|at| posed[at as usize])));
            own.chain(lost).map(|(point, place)| source.poser.position(pose, point).distance(place)).collect()
        };
        let strays: Vec<Vec<f32>> = source.poser.poses.par_iter().map(in_pose).collect();
        let worst_of =
            |count: usize| strays.iter().flat_map(|pose| &pose[..count]).copied().fold(0.0, f32::max);
        let floor = coarse.error.max(fine.error).max(WORST_SHARE * worst_of(points.len() + anchors.len()));
        coarse.error = past_outliers(&strays, floor, (OUTLIERS * samples as f32) as usize);

        let kept = points.iter().map(|&point| fine_numbers[point as usize]).collect();
        let lost = anchors[..just_lost].iter().map(|&(point, anchor)| (fine_numbers[point as usize], anchor));
        let travel = worst_of(points.len() + just_lost) + fine_skin_error;
        fine.geomorph = geomorph(fine.point_slots.len(), kept, lost, travel);
        (fine_numbers, fine_skin_error) = (coarse_numbers, worst_of(points.len()));
    }
}

/// The largest stray once the worst `outliers` are set aside, or `floor` if that is more.
fn past_outliers(strays: &[Vec<f32>], floor: f32, outliers: usize) -> f32 {
    let mut above: Vec<f32> = strays.iter().flatten().copied().filter(|&stray| stray > floor).collect();
    if above.len() > outliers {
        *above.select_nth_unstable_by(outliers, |a, b| b.total_cmp(a)).1
    } else {
        floor
    }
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
