//! Makes one group coarser by edge collapse, through meshoptimizer.
//!
//! The result keeps a subset of the vertices, so every cluster shares the model's skin, morph targets and
//! texture coordinates.
//!
//! A quadric is a mean distance to planes. It hardly sees a horn shrink along its own length, or a finger
//! thin to nothing, while selection goes by the worst point. So each result is measured, the points that
//! strayed farthest are locked, and the collapse is run again.
//!
//! Seams and material borders are kept until keeping them costs the outline half an edge's length. After that
//! they are torn. What will not collapse is finally merged on a grid.
//!
//! A group's error is the largest of these, and never less than that of a group it was made from:
//!
//! | Term | Why |
//! | --- | --- |
//! | The farthest that a point of the whole mesh lies from it, over 24 to 128 poses spread across the clips | A looser measure, the 99th percentile, leaves 4% of a crowd's outline more than a pixel out |
//! | A quarter of an edge, where seams are torn | Colours smear across whole triangles |
//! | For scenery, a quarter of the side of the area that its connected pieces have lost | No point strays far when a wire thins away, or every other leaf goes |
//! | For scenery, 1/256 of its longest edge | A patch is shaded at one density, so it must stay small on the screen |

mod collapse;
mod nearest;
mod parts;
mod probes;
mod wedges;

use std::ops::RangeInclusive;

use self::collapse::{CollapseResult, GroupCollapse};
use self::wedges::{Aggressiveness, SimplifyGoal, Wedges};
use super::source::{BakeSource, SourceTriangle};

/// A group of scenery aims at this share of its triangles. It is sent once, and each step costs its shading.
const RIGID_RATIO: f32 = 0.5;
/// The same for a mesh that deforms, whose points cost bits in every sample.
const DEFORMING_RATIO: f32 = 0.6;
/// A result that keeps more than this share is not worth a step.
const WORTHWHILE: f32 = 0.75;
/// Below this many triangles, an instance's fixed costs outweigh them.
const FEWEST: usize = 100;
/// A mesh that strays by more than this share of the model's diagonal no longer resembles it.
const WORST_ERROR: f32 = 0.15;
/// A round is attempted until about this many triangles have gone through the collapse.
const EFFORT: usize = 60_000;
const ATTEMPTS: RangeInclusive<usize> = 2..=12;
/// A group first hopes for this many times the error before it, and for less after each attempt.
const FIRST_HOPE: f32 = 1.25;
const NEXT_HOPE: f32 = 1.06;

/// A triangle on its way through the rounds.
#[derive(Clone, Copy)]
pub(super) struct Face {
    wedges: [u32; 3],
    /// The point of the whole mesh that strays farthest from it.
    farthest: Option<u32>,
    /// How far that is.
    stray: f32,
    /// What it took to make it.
    force: Aggressiveness,
}

/// The coarser form of a group.
pub(super) struct Simplified {
    pub faces: Vec<Face>,
    /// How wrong it looks, in model units.
    pub error: f32,
    /// Points, each with the error that was seen when it was collapsed.
    pub blame: Vec<(u32, f32)>,
}

/// What the groups of one model share.
pub(super) struct Simplifier<'a> {
    source: &'a BakeSource<'a>,
    wedges: Wedges,
    /// For each point, the error that was seen when it was last collapsed. It is locked while that is
    /// more than a group hopes for.
    blame: Vec<f32>,
}

impl<'a> Simplifier<'a> {
    /// A simplifier and the whole mesh, if that is worth simplifying.
    pub fn new(source: &'a BakeSource<'a>, triangles: &[SourceTriangle]) -> Option<(Self, Vec<Face>)> {
        if !has_room(triangles.len()) || !source.aabb.radius().is_normal() {
            return None;
        }
        let (wedges, indices) = Wedges::new(source, triangles);
        let face = |&wedges: &[u32; 3]| Face {
            wedges,
            farthest: None,
            stray: 0.0,
            force: Aggressiveness::KeepSeams,
        };
        let faces = indices.as_chunks().0.iter().map(face).collect();
        Some((Self { source, wedges, blame: vec![0.0; source.positions.len()] }, faces))
    }

    /// A face's points, each named by its first vertex.
    pub fn points(&self, face: &Face) -> [u32; 3] {
        self.wedges.points(face.wedges)
    }

    pub fn triangle(&self, face: &Face) -> SourceTriangle {
        self.wedges.triangle(face.wedges)
    }

    /// Keeps a group's blame for the next round.
    pub fn remember(&mut self, blame: &[(u32, f32)]) {
        blame.iter().for_each(|&(point, error)| self.blame[point as usize] = error);
    }

    /// The best of a few attempts at a group whose error so far is `floor`, in a round of `surface` triangles.
    /// Points on its border stay.
    pub fn step(
        &self,
        faces: &[Face],
        floor: f32,
        surface: usize,
        is_border: impl Fn(u32) -> bool,
    ) -> Option<Simplified> {
        has_room(surface).then_some(())?;
        let mut group = GroupCollapse::new(self, faces, is_border);
        let ratio = if self.source.is_rigid { RIGID_RATIO } else { DEFORMING_RATIO };
        let target = (faces.len() as f32 * ratio.max(FEWEST as f32 / surface as f32)) as usize;
        let edge = group.mean_edge();
        let worst = WORST_ERROR * self.source.aabb.size().length();
        let mut force = faces.iter().map(|face| face.force).min()?;
        let mut attempts = (EFFORT / surface).clamp(*ATTEMPTS.start(), *ATTEMPTS.end());
        let stray = faces.iter().map(|face| face.stray).fold(0.0, f32::max);
        let mut hope = (FIRST_HOPE * stray).max(0.05 * edge).max(1e-5 * worst);
        let mut best: Option<CollapseResult> = None;
        while attempts > 0 && hope < best.as_ref().map_or(worst, |best| best.stray / NEXT_HOPE) {
            // The limit only keeps a mesh that cannot reach its target from being wrecked in the attempt.
            let goal = SimplifyGoal { force, target, limit: (3.0 * hope).max(edge), edge };
            let Some(attempt) = group.attempt(goal, hope) else {
                if force == Aggressiveness::Cluster && group.blame.iter().all(|&blame| blame <= hope) {
                    break;
                }
                hope = 1.3 * hope.max(0.25 * edge);
                force = force.max(Aggressiveness::worth(hope / edge));
                continue;
            };
            if attempt.stray < best.as_ref().map_or(worst, |best| best.stray) {
                best = Some(attempt);
            }
            attempts -= 1;
            hope *= NEXT_HOPE;
        }
        best.map(|best| group.finish(&best, floor))
    }
}

fn has_room(triangles: usize) -> bool {
    triangles as f32 * WORTHWHILE >= FEWEST as f32
}
