//! Measures each level against the whole mesh, and settles its skin and its geomorph.

use glam::Vec3;
use rayon::prelude::*;

use super::BoneOrder;
use super::gauge::SkinGauge;
use super::nearest::{Nearest, Place};
use super::poses::{Pose, Poser};
use super::source::Source;
use crate::baked::{Anchor, Geomorph, Level};

/// A level is measured at every point that it has just lost, and at this many of those lost earlier:
/// the ones that strayed farthest before. Error grows from level to level, so the others cannot catch up
/// without a neighbour showing it.
const WATCHED: usize = 2048;
/// Bones and weights are chosen on about this many vertices. Their error is then measured with the rest.
const GAUGED: usize = 1024;
/// Searches run in batches of this size, which must not depend on the number of threads.
const BATCH: usize = 512;

/// Fills in the error, bones, weights and geomorphs of levels whose `error` holds the least it may be.
pub(super) fn settle(levels: &mut [Level], source: &Source, motions: &[[Vec3; 2]], order: &BoneOrder) {
    let place = |vertex: u32| -> Place {
        let [first, second] = motions[vertex as usize];
        [source.positions[vertex as usize], first, second].map(Into::into)
    };
    let gauged = levels.iter().find(|level| level.point_slots.len() <= GAUGED).or(levels.last());
    let mut skins = Skins::new(&source.poser, order, gauged.map(point_vertices).unwrap_or_default());
    let trees: Vec<Nearest> = levels[1..].par_iter().map(|level| tree(level, place)).collect();
    let mut watched: Vec<u32> = Vec::new();
    let mut finer_own = 0.0;
    for (index, tree) in trees.iter().enumerate() {
        let Ok([fine, coarse]) = levels.get_disjoint_mut([index, index + 1]) else { break };
        let (kept, lost) = kept_and_lost(fine, coarse, source);
        let fine_vertices = point_vertices(fine);
        let probes: Vec<u32> =
            lost.iter().map(|&point| fine_vertices[point as usize]).chain(watched).collect();
        let anchors: Vec<Anchor> = probes
            .par_chunks(BATCH)
            .flat_map_iter(|batch| tree.anchors(batch.iter().map(|&v| place(v))))
            .collect();

        let trial = Trial {
            poser: &source.poser,
            order,
            vertices: point_vertices(coarse),
            probes: &probes,
            anchors: &anchors,
        };
        let (strays, _) = trial.strays(u32::MAX, u32::MAX);
        let mesh_error = largest(&strays);
        let allowed = 0.4 * mesh_error.max(fine.error).max(coarse.error);
        (coarse.bones, coarse.weights) = skins.least_within(allowed, fine);
        let (strays, own) = trial.strays(coarse.bones, coarse.weights);
        let error = largest(&strays).max(own);
        coarse.error = coarse.error.max(error).max(fine.error);

        let travel = largest(&strays[..lost.len()]).max(own) + std::mem::replace(&mut finer_own, own);
        let unmoved = Anchor { points: [0; 3], shares: glam::Vec2::ZERO };
        fine.geomorph = Geomorph { anchors: vec![unmoved; fine_vertices.len()], kept, travel };
        for (point, &fine_point) in fine.geomorph.kept.iter().enumerate() {
            fine.geomorph.anchors[fine_point as usize].points = [point as u32; 3];
        }
        for (&point, &anchor) in lost.iter().zip(&anchors) {
            fine.geomorph.anchors[point as usize] = anchor;
        }
        watched = farthest(probes, &strays);
    }
}

fn largest(distances: &[f32]) -> f32 {
    distances.iter().copied().fold(0.0, f32::max)
}

/// One vertex of the model for each point of a level.
fn point_vertices(level: &Level) -> Vec<u32> {
    level.point_slots.iter().map(|&slot| level.slot_vertices[slot as usize]).collect()
}

fn tree(level: &Level, place: impl Fn(u32) -> Place) -> Nearest {
    let triangles = level.triangles.iter().map(|slots| slots.map(|slot| level.slot_points[slot as usize]));
    Nearest::new(point_vertices(level).into_iter().map(place).collect(), triangles.collect())
}

/// For each point of `coarse` the same point of `fine`, and the points of `fine` that are left over.
///
/// A point that no triangle uses is in neither list.
fn kept_and_lost(fine: &Level, coarse: &Level, source: &Source) -> (Vec<u32>, Vec<u32>) {
    let welded =
        |level| point_vertices(level).into_iter().map(|vertex| source.points.of_vertex[vertex as usize]);
    let mut fine_points = vec![0; source.positions.len()];
    welded(fine).zip(0..).for_each(|(vertex, point)| fine_points[vertex as usize] = point);
    let kept: Vec<u32> = welded(coarse).map(|vertex| fine_points[vertex as usize]).collect();
    let mut is_lost = vec![false; fine.point_slots.len()];
    fine.triangles
        .as_flattened()
        .iter()
        .for_each(|&slot| is_lost[fine.slot_points[slot as usize] as usize] = true);
    kept.iter().for_each(|&point| is_lost[point as usize] = false);
    (kept, (0..).zip(is_lost).filter_map(|(point, lost)| lost.then_some(point)).collect())
}

/// The probes that strayed farthest, in their own order, which keeps neighbours together.
fn farthest(probes: Vec<u32>, strays: &[f32]) -> Vec<u32> {
    let mut ranked: Vec<usize> = (0..probes.len()).collect();
    ranked.sort_by(|&a, &b| strays[b].total_cmp(&strays[a]));
    ranked.truncate(WATCHED);
    ranked.sort_unstable();
    ranked.into_iter().map(|index| probes[index]).collect()
}

/// Vertices of the whole mesh, and their anchors on one level.
struct Trial<'a> {
    poser: &'a Poser<'a>,
    order: &'a BoneOrder,
    /// The vertex at each point of the level.
    vertices: Vec<u32>,
    probes: &'a [u32],
    anchors: &'a [Anchor],
}

impl Trial<'_> {
    /// How far each probe gets from its anchor, and the farthest that a point of the level itself strays.
    fn strays(&self, bones: u32, weights: u32) -> (Vec<f32>, f32) {
        let in_pose = |pose: &Pose| {
            let collapsed = self.order.collapsed(pose, bones);
            let points: Vec<Vec3> =
                self.vertices.iter().map(|&v| self.poser.folded(&collapsed, v, weights)).collect();
            let gap = |vertex: u32, place: Vec3| self.poser.position(pose, vertex).distance(place);
            let probes = self.probes.iter().zip(self.anchors);
            let strays =
                probes.map(|(&probe, anchor)| gap(probe, anchor.position(|point| points[point as usize])));
            let own = self.vertices.iter().zip(&points).map(|(&vertex, &point)| gap(vertex, point));
            (strays.collect::<Vec<f32>>(), if bones == u32::MAX { 0.0 } else { own.fold(0.0, f32::max) })
        };
        let worse = |(mut strays, own): (Vec<f32>, f32), other: (Vec<f32>, f32)| {
            strays.iter_mut().zip(other.0).for_each(|(stray, other)| *stray = stray.max(other));
            (strays, own.max(other.1))
        };
        self.poser.poses.par_iter().map(in_pose).reduce_with(worse).unwrap_or_default()
    }
}

/// Finds how few bones and weights keep within an error.
struct Skins<'a> {
    gauge: SkinGauge<'a>,
    order: &'a BoneOrder,
}

impl<'a> Skins<'a> {
    fn new(poser: &Poser<'a>, order: &'a BoneOrder, vertices: Vec<u32>) -> Self {
        Self { gauge: SkinGauge::of_vertices(Poser::new(poser.model, 0.0), vertices), order }
    }

    /// Bones and weights, no more than a finer level has.
    fn least_within(&mut self, allowed: f32, finer: &Level) -> (u32, u32) {
        let within = |bones, weights| self.gauge.error(self.order, bones, weights).max <= allowed;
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
}
