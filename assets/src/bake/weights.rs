//! Orders each vertex's weights by how far their loss moves it.

use std::cmp::Reverse;

use rayon::prelude::*;
use smallvec::SmallVec;

use super::poses::BakePoser;
use crate::mesh::{Influence, VertexInfluences};

/// The order of a few weights is settled by far fewer poses than the size of an error is.
const POSES: usize = 8;

/// The model's influences with each vertex's heaviest still first, and the others by falling error.
///
/// Dropped weights fold into the first. A heavy weight on a joint that moves like the first therefore
/// matters less than a light one on a joint that does not.
pub(super) fn order(poser: &BakePoser) -> VertexInfluences {
    let mesh = &poser.model.mesh;
    let poses = || poser.poses.iter().step_by(poser.poses.len().div_ceil(POSES));
    let ordered = |vertex: usize| {
        let mut list: SmallVec<[Influence; 4]> = mesh.influences.of(vertex).into();
        let first = list[0].joint;
        let position = mesh.positions[vertex].into();
        let error = |influence: &Influence| {
            let gaps = poses().map(|pose| {
                let moved = |joint: u32| pose.palette[joint as usize].transform_point3a(position);
                moved(influence.joint).distance_squared(moved(first))
            });
            gaps.fold(0.0, f32::max) * influence.weight * influence.weight
        };
        list[1..].sort_by_cached_key(|influence| Reverse(error(influence).to_bits()));
        list
    };
    let lists: Vec<_> = (0..mesh.positions.len()).into_par_iter().map(ordered).collect();
    let mut influences = VertexInfluences::default();
    lists.iter().for_each(|list| influences.push(list));
    influences
}
