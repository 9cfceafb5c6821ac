//! Collapses one group, and measures the result.

use super::nearest::Anchor;
use super::parts::ConnectedParts;
use super::probes::{ErrorProbe, ErrorProbes};
use super::wedges::{Aggressiveness, SimplifyGoal, Wedges};
use super::{Face, Simplified, Simplifier, WORTHWHILE};
use crate::bake::renumber;
use crate::bake::source::BakeSource;

/// Scenery counts as wrong by this share of its longest edge, however well it fits. A patch is shaded at one
/// density, so at a pixel of error it must not be much longer than a block.
const EDGE_ERROR: f32 = 1.0 / 256.0;
/// And by this share of the side of the area that it has lost, of which a view sees a part.
const AREA_ERROR: f32 = 0.25;

/// One result of the collapse.
pub(super) struct CollapseResult {
    wedges: Vec<[u32; 3]>,
    triangles: Vec<[u32; 3]>,
    probes: Vec<ErrorProbe>,
    /// The farthest of those, or what torn seams cost: colours then smear across whole triangles.
    pub stray: f32,
    force: Aggressiveness,
}

/// One group, with numbers of its own for wedges and points.
pub(super) struct GroupCollapse<'a> {
    source: &'a BakeSource<'a>,
    /// The model's number for each wedge.
    names: Vec<u32>,
    wedges: Wedges,
    indices: Vec<u32>,
    survey: ErrorProbes<'a>,
    /// As points.
    triangles: Vec<[u32; 3]>,
    starts: Vec<ErrorProbe>,
    parts: ConnectedParts,
    is_border: Vec<bool>,
    pub blame: Vec<f32>,
}

impl<'a> GroupCollapse<'a> {
    pub fn new(simplifier: &Simplifier<'a>, faces: &[Face], is_border: impl Fn(u32) -> bool) -> Self {
        let source = simplifier.source;
        let (names, indices) = renumber(&faces.iter().flat_map(|face| face.wedges).collect::<Vec<_>>());
        let points = faces.iter().flat_map(|face| simplifier.points(face).into_iter().chain(face.farthest));
        let survey = ErrorProbes::new(source, points.collect());
        let wedges = simplifier.wedges.subset(&names, |point| survey.number(point));
        let triangles: Vec<_> = indices.as_chunks().0.iter().map(|&corners| wedges.points(corners)).collect();
        let positions = survey.points.iter().map(|&point| source.positions[point as usize]).collect();
        Self {
            source,
            starts: survey.starts(&triangles, faces.iter().map(|face| face.farthest)),
            parts: ConnectedParts::new(positions, &triangles),
            is_border: survey.points.iter().map(|&point| is_border(point)).collect(),
            blame: survey.points.iter().map(|&point| simplifier.blame[point as usize]).collect(),
            names,
            wedges,
            indices,
            survey,
            triangles,
        }
    }

    fn edges(&self, triangles: &[[u32; 3]]) -> impl Iterator<Item = f32> {
        triangles.iter().flat_map(|it| self.source.edges(it.map(|point| self.survey.points[point as usize])))
    }

    pub fn mean_edge(&self) -> f32 {
        (self.edges(&self.triangles).map(f64::from).sum::<f64>() / (3 * self.triangles.len()) as f64) as f32
    }

    /// A collapse in which the points that have done more harm than `hope` stay, if it is worth a step.
    pub fn attempt(&mut self, goal: SimplifyGoal, hope: f32) -> Option<CollapseResult> {
        let is_locked: Vec<bool> =
            self.is_border.iter().zip(&self.blame).map(|(&it, &blame)| it || blame > hope).collect();
        // In scenery, a thin part is a wire or a rail, and is missed.
        let girth = if self.source.is_rigid { 0.0 } else { 0.5 * hope };
        let kept = self.parts.prune(&self.triangles, girth, goal.target, &is_locked);
        let pruned = self.indices.as_chunks::<3>().0.iter().zip(kept).filter(|(_, is_kept)| *is_kept);
        let pruned: Vec<u32> = pruned.flat_map(|(corners, _)| *corners).collect();
        let indices = self.wedges.simplify(&pruned, goal, |point| is_locked[point as usize]);
        let collapsed = indices.as_chunks().0.iter().map(|&corners| (corners, self.wedges.points(corners)));
        let (wedges, triangles): (Vec<_>, Vec<_>) =
            collapsed.filter(|(_, [a, b, c])| a != b && b != c && c != a).unzip();
        if triangles.is_empty() || triangles.len() as f32 > self.triangles.len() as f32 * WORTHWHILE {
            return None;
        }
        let measured = self.survey.measure(&triangles, &self.starts, 0.7 * hope);
        for (before, probe) in measured.iter().filter(|(_, probe)| probe.stray > hope) {
            self.apportion(before, probe.stray, hope);
        }
        let probes: Vec<ErrorProbe> = measured.into_iter().map(|(_, probe)| probe).collect();
        let smear = if goal.force > Aggressiveness::KeepSeams { 0.25 * goal.edge } else { 0.0 };
        let stray = probes.iter().map(|probe| probe.stray).fold(smear, f32::max);
        Some(CollapseResult { wedges, triangles, probes, stray, force: goal.force })
    }

    /// Blames the nearest point that is not yet locked on the triangle that a probe had before. Once all
    /// three are, that triangle stays.
    fn apportion(&mut self, Anchor { points, shares, .. }: &Anchor, stray: f32, hope: f32) {
        let corners = points.iter().zip([1.0 - shares.x - shares.y, shares.x, shares.y]);
        let free = corners.filter(|&(&point, _)| self.blame[point as usize] <= hope);
        if let Some((&point, _)) = free.max_by(|a, b| a.1.total_cmp(&b.1)) {
            self.blame[point as usize] = stray;
        }
    }

    pub fn finish(&self, best: &CollapseResult, floor: f32) -> Simplified {
        let face = |corners: &[u32; 3]| Face {
            wedges: corners.map(|wedge| self.names[wedge as usize]),
            farthest: None,
            stray: 0.0,
            force: best.force,
        };
        let mut faces: Vec<Face> = best.wedges.iter().map(face).collect();
        for probe in &best.probes {
            let face = &mut faces[probe.anchor.triangle as usize];
            if probe.stray >= face.stray {
                face.farthest = Some(self.survey.points[probe.point as usize]);
                face.stray = probe.stray;
            }
        }
        let mut error = best.stray.max(floor);
        if self.source.is_rigid {
            let longest = self.edges(&best.triangles).fold(0.0, f32::max);
            error = error.max(EDGE_ERROR * longest).max(AREA_ERROR * self.parts.area_change(&best.triangles));
        }
        let blame = self.survey.points.iter().copied().zip(self.blame.iter().copied());
        Simplified { faces, error, blame: blame.filter(|&(_, blame)| blame > 0.0).collect() }
    }
}
