//! What a client draws is whole and finite.

use farshade_net::wire::RUN;
use glam::Vec3;

use super::evidence::Original;
use crate::client::Drawn;

/// Describes two corners that are one point of the model, and that the client draws apart.
pub fn crack(drawn: &Drawn, original: &Original) -> Option<String> {
    let level = original.model.levels.get(original.level as usize)?;
    // The instance may have been given another model since.
    if level.triangle_patches != drawn.mesh.shape.triangle_patches {
        return None;
    }
    let points = drawn.points();
    let mut first_use = vec![None; level.point_slots.len()];
    for (&slot, &index) in
        level.triangles.as_flattened().iter().zip(drawn.mesh.shape.triangles.as_flattened())
    {
        let point = level.slot_points[slot as usize];
        let other = *first_use[point as usize].get_or_insert(index);
        let [here, there] =
            [index, other].map(|index| points.get(index as usize).copied().unwrap_or(Vec3::NAN));
        if index != other && here != there {
            let (name, gap) = (&original.model.model.name, here.distance(there));
            return Some(format!("triangles of {name} that share point {point} are drawn {gap} m apart"));
        }
    }
    None
}

/// Describes a number that is not finite. A whole run of NaN is how a client hides points that it lacks.
pub fn non_finite(drawn: &Drawn) -> Option<String> {
    let (mesh, surface) = (&drawn.mesh, drawn.surface.0);
    let blends = mesh.samples.iter().all(|sample| sample.weight.is_finite() && sample.rate.is_finite());
    if !(blends && mesh.to_world.is_finite() && mesh.to_world_rate.is_finite()) {
        return Some(format!("surface {surface} has a transform or a blend weight that is not finite"));
    }
    let is_sound = |run: &[Vec3]| {
        run.iter().all(|point| point.is_finite()) || run.iter().all(|point| point.is_nan_mask().all())
    };
    let run = drawn.points().chunks(RUN).position(|run| !is_sound(run))?;
    Some(format!("surface {surface} has a point that is not finite, among the {RUN} from {}", run * RUN))
}
