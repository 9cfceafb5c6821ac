//! Measures how far the points of the whole mesh lie from a coarser form of one group.

use glam::Vec2;

use super::nearest::{Anchor, Nearest, POSES, PosedPoint};
use crate::bake::source::BakeSource;

/// A point of the whole mesh, and the nearest place to it on a coarser one.
#[derive(Clone, Copy)]
pub(super) struct ErrorProbe {
    pub point: u32,
    pub anchor: Anchor,
    /// The farthest that the two get apart.
    pub stray: f32,
}

/// The points of one group, in a few poses. They are numbered by their place in [`Self::points`].
pub(super) struct ErrorProbes<'a> {
    source: &'a BakeSource<'a>,
    /// Each is named by its first vertex. In ascending order.
    pub points: Vec<u32>,
    tracks: Vec<PosedPoint>,
    /// The joint that moves each most.
    joints: Vec<u32>,
}

impl<'a> ErrorProbes<'a> {
    pub fn new(source: &'a BakeSource<'a>, mut points: Vec<u32>) -> Self {
        points.sort_unstable();
        points.dedup();
        let poser = &source.poser;
        let pose = |index: usize| &poser.poses[poser.poses.len() - 1 - index * poser.poses.len() / POSES];
        let track = |&point: &u32| match source.is_rigid {
            true => [source.positions[point as usize].into(); POSES],
            false => std::array::from_fn(|index| poser.position(pose(index), point).into()),
        };
        let joint = |&point: &u32| match source.is_rigid {
            true => 0,
            false => source.mesh().influences.of(point as usize)[0].joint,
        };
        Self {
            source,
            tracks: points.iter().map(track).collect(),
            joints: points.iter().map(joint).collect(),
            points,
        }
    }

    /// The number of one of its points.
    pub fn number(&self, point: u32) -> u32 {
        self.points.partition_point(|&other| other < point) as u32
    }

    /// The points to measure a coarser mesh at, each with its anchor on the finer one: its corners, and for
    /// each of its triangles the point that strayed farthest from it. The others cannot overtake those
    /// without a neighbour showing it.
    pub fn starts(
        &self,
        triangles: &[[u32; 3]],
        farthest: impl Iterator<Item = Option<u32>>,
    ) -> Vec<ErrorProbe> {
        let mut seen = vec![false; self.points.len()];
        let mut probes = Vec::new();
        for ((triangle, &points), farthest) in (0..).zip(triangles).zip(farthest) {
            let corners = points.into_iter().zip([Vec2::ZERO, Vec2::X, Vec2::Y]);
            for (point, shares) in corners.chain(farthest.map(|it| (self.number(it), Vec2::splat(1.0 / 3.0))))
            {
                if !std::mem::replace(&mut seen[point as usize], true) {
                    probes.push(ErrorProbe {
                        point,
                        anchor: Anchor { triangle, points, shares },
                        stray: 0.0,
                    });
                }
            }
        }
        probes
    }

    /// For the starts that a mesh has no point at, their old anchors and their probes on the mesh.
    ///
    /// A stray below `tolerance` may not be the least possible.
    pub fn measure(
        &self,
        triangles: &[[u32; 3]],
        starts: &[ErrorProbe],
        tolerance: f32,
    ) -> Vec<(Anchor, ErrorProbe)> {
        let mut kept = vec![false; self.points.len()];
        triangles.as_flattened().iter().for_each(|&point| kept[point as usize] = true);
        let lost = || starts.iter().filter(|probe| !kept[probe.point as usize]);
        let tree = Nearest::new(&self.tracks, &self.joints, triangles);
        let found = lost().zip(tree.anchors(lost().map(|probe| probe.point), tolerance));
        let checked = |(start, (anchor, stray)): (&ErrorProbe, _)| {
            (start.anchor, self.checked(ErrorProbe { point: start.point, anchor, stray }, &tree, tolerance))
        };
        found.map(checked).collect()
    }

    /// A point that has found its anchor on another bone may part from it in one rare clip, as a sword
    /// does from its sheath. So it is followed through every pose, and looks again if it must.
    fn checked(&self, probe: ErrorProbe, tree: &Nearest, tolerance: f32) -> ErrorProbe {
        let poser = &self.source.poser;
        let point = probe.point;
        if probe
            .anchor
            .points
            .iter()
            .any(|&corner| self.joints[corner as usize] == self.joints[point as usize])
        {
            return probe;
        }
        let followed = |anchor: Anchor| {
            let gap = |pose| {
                let place = |point: u32| poser.position(pose, self.points[point as usize]);
                place(point).distance(anchor.position(place))
            };
            ErrorProbe { point, anchor, stray: poser.poses.iter().map(gap).fold(0.0, f32::max) }
        };
        let first = followed(probe.anchor);
        let second = (first.stray > tolerance).then(|| followed(tree.anchor_on_kin(point, first.stray)));
        second.filter(|second| second.stray < first.stray).unwrap_or(first)
    }
}
