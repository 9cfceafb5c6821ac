//! Draws in one place the points that the clusters of a deforming instance share.
//!
//! Each cluster's copy has been rounded by itself, and may have been lost and estimated by itself.

use std::collections::HashMap;

use farshade_net::wire::RUN;
use farshade_render::display::{self, Tracked};
use glam::Vec3;

use super::meshes::ClientMesh;

/// One cluster in one frame.
pub(super) struct Member<'a> {
    pub mesh: &'a ClientMesh,
    /// For each run, whether the newest of the samples has it.
    pub received: &'a [bool],
    pub samples: &'a mut Vec<display::PointSample>,
}

/// Replaces each member's samples by their blend, and by its velocity, with the seams closed.
pub(super) fn weld(members: &mut [Member]) {
    let positions: Vec<Vec<Vec3>> =
        members.iter().map(|it| blend(it.samples, |sample| sample.weight)).collect();
    let mut places: HashMap<u32, Vec3> = HashMap::new();
    // A copy that has arrived is better than an estimate.
    for is_received in [true, false] {
        for (member, positions) in members.iter().zip(&positions) {
            for (&point, &name) in member.mesh.seam.lock().iter() {
                let position = positions[point as usize];
                if member.received[point as usize / RUN] == is_received && position.is_finite() {
                    places.entry(name).or_insert(position);
                }
            }
        }
    }
    for (member, mut positions) in members.iter_mut().zip(positions) {
        for (&point, name) in member.mesh.seam.lock().iter() {
            let position = &mut positions[point as usize];
            *position = places.get(name).copied().filter(|_| position.is_finite()).unwrap_or(*position);
        }
        let velocities = Tracked::new(blend(member.samples, |sample| sample.rate));
        *member.samples = vec![
            display::PointSample { points: Tracked::new(positions), weight: 1.0, rate: 0.0 },
            display::PointSample { points: velocities, weight: 0.0, rate: 1.0 },
        ];
    }
}

fn blend(samples: &[display::PointSample], share: impl Fn(&display::PointSample) -> f32) -> Vec<Vec3> {
    let mut sums = vec![Vec3::ZERO; samples.first().map_or(0, |sample| sample.points.len())];
    for sample in samples.iter().filter(|sample| sample.weight != 0.0 || sample.rate != 0.0) {
        let share = share(sample);
        sums.iter_mut().zip(sample.points.iter()).for_each(|(sum, &point)| *sum += point * share);
    }
    sums
}
