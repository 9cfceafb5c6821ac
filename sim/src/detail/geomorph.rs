//! Slides the points of one level onto the surface of a coarser one, so that a change does not pop.

use farshade_assets::baked::{BakedModel, Level};
use glam::Vec3;

/// Gives the skinned points of `level`, in any space, a shape from [`Detail::shape`](super::Detail).
///
/// A shape at or below `level` leaves them as they are.
pub fn geomorph(model: &BakedModel, level: u32, shape: f32, points: &mut [Vec3]) {
    descend(&model.levels[level as usize..], shape - level as f32, points);
}

/// The next level takes its own shape first, so that one change may cross many levels.
fn descend(levels: &[Level], depth: f32, points: &mut [Vec3]) {
    if levels.len() > 1 && depth > 0.0 {
        let geomorph = &levels[0].geomorph;
        let mut coarse: Vec<Vec3> = geomorph.kept.iter().map(|&point| points[point as usize]).collect();
        descend(&levels[1..], depth - 1.0, &mut coarse);
        for (point, anchor) in points.iter_mut().zip(&geomorph.anchors) {
            let goal = anchor.position(|corner| coarse[corner as usize]);
            *point = if depth < 1.0 { point.lerp(goal, depth) } else { goal };
        }
    }
}
