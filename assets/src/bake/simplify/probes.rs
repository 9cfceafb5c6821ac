//! Measures how far the points of the whole mesh lie from a coarser one.

use glam::Vec2;
use rayon::prelude::*;

use super::Rung;
use super::nearest::{Nearest, POSES, Track};
use crate::bake::source::{Source, Triangle};
use crate::baked::Anchor;

/// A mesh is measured at every point that it has just lost, and at this many of those lost earlier: the
/// ones that strayed farthest before. The others cannot overtake them without a neighbour showing it.
const WATCHED: usize = 2048;
/// Searches run in batches of this size, which must not depend on the number of threads.
const BATCH: usize = 256;

/// A point of the whole mesh, and the nearest place to it on a coarser one.
#[derive(Clone, Copy)]
pub(in crate::bake) struct Probe {
    pub point: u32,
    pub anchor: Anchor,
    /// The farthest that the two get apart.
    pub stray: f32,
}

pub(super) struct Survey<'a> {
    source: &'a Source<'a>,
    tracks: Vec<Track>,
    /// The joint that moves each vertex most.
    joints: Vec<u32>,
}

impl<'a> Survey<'a> {
    pub fn new(source: &'a Source<'a>) -> Self {
        let poser = &source.poser;
        let pose = |index: usize| &poser.poses[poser.poses.len() - 1 - index * poser.poses.len() / POSES];
        let track = |vertex| std::array::from_fn(|index| poser.position(pose(index), vertex).into());
        let joints = source.mesh().influences.iter().map(|list| list[0].joint).collect();
        Self {
            source,
            joints,
            tracks: (0..source.positions.len() as u32).into_par_iter().map(track).collect(),
        }
    }

    /// The points to measure the next mesh at, each with its anchor on `finer`.
    pub fn starts(&self, finer: &Rung) -> Vec<Probe> {
        let mut seen = vec![false; self.tracks.len()];
        let mut probes = Vec::new();
        for triangle in &finer.triangles {
            let mut points = self.source.points.of_triangle(triangle.vertices);
            for _ in 0..3 {
                if !std::mem::replace(&mut seen[points[0] as usize], true) {
                    probes.push(Probe {
                        point: points[0],
                        anchor: Anchor { points, shares: Vec2::ZERO },
                        stray: 0.0,
                    });
                }
                points.rotate_left(1);
            }
        }
        let mut ranked: Vec<usize> = (0..finer.probes.len()).collect();
        ranked.sort_by(|&a, &b| finer.probes[b].stray.total_cmp(&finer.probes[a].stray));
        ranked.truncate(WATCHED);
        // Their own order keeps neighbours together, which makes searches quick.
        ranked.sort_unstable();
        probes.extend(ranked.into_iter().map(|index| finer.probes[index]));
        probes
    }

    /// For the starts that a mesh has no point at, their old anchors and their probes on the mesh.
    ///
    /// A stray below `tolerance` may not be the least possible.
    pub fn measure(
        &self,
        triangles: &[Triangle],
        starts: &[Probe],
        tolerance: f32,
    ) -> (Vec<Anchor>, Vec<Probe>) {
        let triangles: Vec<_> =
            triangles.iter().map(|triangle| self.source.points.of_triangle(triangle.vertices)).collect();
        let mut kept = vec![false; self.tracks.len()];
        triangles.as_flattened().iter().for_each(|&point| kept[point as usize] = true);
        let lost: Vec<&Probe> = starts.iter().filter(|probe| !kept[probe.point as usize]).collect();
        let tree = Nearest::new(&self.tracks, &self.joints, triangles);
        let in_batch = |batch: &[&Probe]| -> Vec<Probe> {
            let points = || batch.iter().map(|probe| probe.point);
            let found = points().zip(tree.anchors(points(), tolerance));
            found
                .map(|(point, (anchor, stray))| {
                    self.checked(Probe { point, anchor, stray }, &tree, tolerance)
                })
                .collect()
        };
        (
            lost.iter().map(|probe| probe.anchor).collect(),
            lost.par_chunks(BATCH).flat_map_iter(in_batch).collect(),
        )
    }

    /// A point that has found its anchor on another bone may part from it in one rare clip, as a sword
    /// does from its sheath. So it is followed through every pose, and looks again if it must.
    fn checked(&self, probe: Probe, tree: &Nearest, tolerance: f32) -> Probe {
        let (poser, point) = (&self.source.poser, probe.point);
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
                poser.position(pose, point).distance(anchor.position(|corner| poser.position(pose, corner)))
            };
            Probe { point, anchor, stray: poser.poses.iter().map(gap).fold(0.0, f32::max) }
        };
        let first = followed(probe.anchor);
        let second = (first.stray > tolerance).then(|| followed(tree.anchor_on_kin(point, first.stray)));
        second.filter(|second| second.stray < first.stray).unwrap_or(first)
    }
}
