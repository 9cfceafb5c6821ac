//! What a client draws is whole and finite.

use std::collections::{BTreeMap, HashMap};

use farshade_net::wire::{RUN, SurfaceId};
use glam::Vec3;

use super::evidence::Original;
use crate::client::DrawnSurface;

/// Describes two corners that are one point of a body, and that the client draws apart, within a cluster or
/// where two meet.
pub fn crack(drawn: &[DrawnSurface], originals: &HashMap<SurfaceId, Original>) -> Option<String> {
    let mut by_body = BTreeMap::<_, Vec<_>>::new();
    for (drawn, Original { origin, .. }) in
        drawn.iter().filter_map(|it| Some((it, originals.get(&it.surface)?)))
    {
        by_body.entry((origin.body.instance, origin.body.part)).or_default().push((drawn, origin));
    }
    by_body.into_values().find_map(|clusters| {
        let model = clusters[0].1.body.model();
        let finest = clusters
            .iter()
            .map(|(_, origin)| model.geometry.clusters[origin.cluster as usize].group)
            .max()?;
        let mut places = vec![Vec3::NAN; model.levels[model.level_of(finest) as usize].points];
        for (drawn, origin) in clusters {
            let points = drawn.points();
            let slots = model.geometry.triangles_of(origin.cluster).as_flattened();
            for (&slot, &index) in slots.iter().zip(drawn.mesh.shape.triangles.as_flattened()) {
                let Some(&here) = points.get(index as usize).filter(|point| !point.is_nan()) else {
                    continue;
                };
                let point = model.geometry.slot_points[slot as usize];
                let there = std::mem::replace(&mut places[point as usize], here);
                if !there.is_nan() && here != there {
                    let name = &model.model.name;
                    let gap = here.distance(there);
                    return Some(format!(
                        "triangles of {name} that share point {point} are drawn {gap} m apart"
                    ));
                }
            }
        }
        None
    })
}

/// Describes a number that is not finite. A whole run of NaN is how a client hides points that it lacks.
pub fn non_finite(drawn: &DrawnSurface) -> Option<String> {
    let mesh = &drawn.mesh;
    let surface = drawn.surface.0;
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
