//! Coarser meshes by edge collapse, through meshoptimizer.
//!
//! Each mesh is made from the one before and keeps a subset of its vertices, so every level shares the
//! model's skin, morph targets and texture coordinates, and a finer one can geomorph into it.
//!
//! A quadric is a mean distance to planes. It hardly sees a horn shrink along its own length, or a finger
//! thin to nothing, while selection goes by the worst point. So each mesh is measured, the points that
//! strayed farthest are locked, and the collapse is run again.

mod nearest;
mod parts;
mod probes;
mod wedges;

use std::ops::RangeInclusive;

use self::parts::Parts;
pub(super) use self::probes::Probe;
use self::probes::Survey;
use self::wedges::{Force, Goal, Wedges};
use super::source::{Source, Triangle};
use crate::baked::Anchor;

/// Each level aims at this share of the triangles before it. A cost is then never far above the need.
const RATIO: f32 = 0.6;
/// A mesh that keeps more than this share is not worth a level.
const WORTHWHILE: f32 = 0.75;
/// Below this many triangles, an instance's fixed costs outweigh them.
const FEWEST: usize = 100;
/// A mesh that strays by more than this share of the model's diagonal no longer resembles it.
const WORST_ERROR: f32 = 0.15;
/// A level is attempted until about this many triangles have gone through the collapse.
const EFFORT: usize = 30_000;
const ATTEMPTS: RangeInclusive<usize> = 2..=12;
/// A level first hopes for this many times the error before it, and for less after each attempt.
const FIRST_HOPE: f32 = 1.25;
const NEXT_HOPE: f32 = 1.06;

/// One mesh of the chain. Points are named by their first vertex.
pub(super) struct Rung {
    pub triangles: Vec<Triangle>,
    /// Every point that the mesh before had and this one has not, and then some that were lost earlier.
    pub probes: Vec<Probe>,
    /// How far it strays from the whole mesh at worst, in a few poses, and no less than the mesh before.
    pub error: f32,
    /// What torn seams cost: colours then smear across whole triangles, however well the shape fits.
    pub smear: f32,
    /// The triangles as wedges.
    indices: Vec<u32>,
}

/// Makes ever coarser meshes.
pub(super) struct Simplifier<'a> {
    source: &'a Source<'a>,
    wedges: Wedges,
    survey: Survey<'a>,
    /// For each point, the error that was seen when it was last collapsed. It is locked while that is
    /// more than a level hopes for.
    blame: Vec<f32>,
    force: Force,
}

impl<'a> Simplifier<'a> {
    /// A simplifier and the whole mesh, if that is worth simplifying.
    pub fn new(source: &'a Source<'a>, triangles: Vec<Triangle>) -> Option<(Self, Rung)> {
        if !has_room(&triangles) || !source.aabb.radius().is_normal() {
            return None;
        }
        let ((wedges, indices), survey) = (Wedges::new(source, &triangles), Survey::new(source));
        let blame = vec![0.0; source.positions.len()];
        let simplifier = Self { source, wedges, survey, blame, force: Force::KeepSeams };
        Some((simplifier, Rung { triangles, probes: Vec::new(), error: 0.0, smear: 0.0, indices }))
    }

    /// The best of a few attempts at the next mesh, unless the chain ends here.
    pub fn step(&mut self, finer: &Rung) -> Option<Rung> {
        let count = has_room(&finer.triangles).then_some(finer.triangles.len())?;
        let (starts, parts) = (self.survey.starts(finer), Parts::new(self.source, &finer.triangles));
        let edge = mean_edge(self.source, &finer.triangles);
        let worst = WORST_ERROR * self.source.aabb.size().length();
        let target = ((count as f32 * RATIO) as usize).max(FEWEST);
        let mut attempts = (EFFORT / count).clamp(*ATTEMPTS.start(), *ATTEMPTS.end());
        let mut hope = (FIRST_HOPE * finer.error).max(0.05 * edge).max(1e-5 * worst);
        let mut best: Option<Rung> = None;
        while attempts > 0 && hope < best.as_ref().map_or(worst, |best| best.error / NEXT_HOPE) {
            // The limit only keeps a mesh that cannot reach its target from being wrecked in the attempt.
            let goal = Goal { force: self.force, target, limit: (3.0 * hope).max(edge), edge };
            let is_locked = |point: u32| self.blame[point as usize] > hope;
            let mut indices = self.wedges.simplify(
                &parts.prune(&finer.indices, 0.5 * hope, target, is_locked),
                goal,
                is_locked,
            );
            let triangles = self.wedges.triangles(self.source, &mut indices);
            if triangles.is_empty() || triangles.len() as f32 > count as f32 * WORTHWHILE {
                hope = 1.3 * hope.max(0.25 * edge);
                self.force = self.force.max(Force::worth(hope / edge));
                continue;
            }
            let (anchors_before, probes) = self.survey.measure(&triangles, &starts, 0.7 * hope);
            self.apportion(&anchors_before, &probes, hope);
            let smear = if goal.force > Force::KeepSeams { 0.25 * edge } else { 0.0 };
            let error = probes.iter().map(|probe| probe.stray).fold(finer.error.max(smear), f32::max);
            if error < best.as_ref().map_or(worst, |best| best.error) {
                best = Some(Rung { triangles, probes, error, smear, indices });
            }
            (attempts, hope) = (attempts - 1, hope * NEXT_HOPE);
        }
        best
    }

    /// Blames, for each probe that strayed too far, the nearest point that is not yet locked on the
    /// triangle that it had before. Once all three are, that triangle stays.
    fn apportion(&mut self, anchors_before: &[Anchor], probes: &[Probe], hope: f32) {
        for (Anchor { points, shares }, probe) in
            anchors_before.iter().zip(probes).filter(|pair| pair.1.stray > hope)
        {
            let corners = points.iter().zip([1.0 - shares.x - shares.y, shares.x, shares.y]);
            let free = corners.filter(|&(&point, _)| self.blame[point as usize] <= hope);
            if let Some((&point, _)) = free.max_by(|a, b| a.1.total_cmp(&b.1)) {
                self.blame[point as usize] = probe.stray;
            }
        }
    }
}

fn has_room(triangles: &[Triangle]) -> bool {
    triangles.len() as f32 * WORTHWHILE >= FEWEST as f32
}

fn mean_edge(source: &Source, triangles: &[Triangle]) -> f32 {
    let sum: f64 = triangles.iter().flat_map(|triangle| source.edges(triangle)).map(f64::from).sum();
    (sum / (3 * triangles.len()) as f64) as f32
}
