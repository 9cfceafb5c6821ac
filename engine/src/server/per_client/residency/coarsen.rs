//! Takes from each wanted cut the groups that have become too fine.

use farshade_assets::baked::Aabb;
use farshade_render::visible::ClusterSource;
use hecs::World;

use super::worth::{CutContext, DEFORMING_BAND, with_subjects};

/// Scenery is coarsened once it would be worth this share of the least, even in plain view: about twice as far.
const SCENERY_HYSTERESIS: f32 = 1.0 / 8.0;

/// Coarsens the groups that have become too fine. A client that is out of room also loses those out of sight.
pub(in crate::server::per_client) fn coarsen(world: &mut World, context: &CutContext) {
    with_subjects(world, context, |world, subjects| {
        let sources = world.view::<&ClusterSource>();
        for subject in subjects {
            let geometry = &subject.instance.model.geometry;
            let is_too_fine = |&group: &u32| {
                let own = geometry.groups[group as usize].fine.clone();
                let boxes = own.filter_map(|it| Some(sources.get(*subject.cuts.clusters.get(&it)?)?.bounds));
                let bounds = subject.bounds(group, boxes.reduce(Aabb::union).unwrap_or(Aabb::around([])));
                let estimate = context.estimate(subject, group, bounds);
                let is_spare = match subject.is_strict() {
                    true => estimate.excess < DEFORMING_BAND[1] || !subject.allows(group),
                    false => estimate.worth(estimate.area_px) < SCENERY_HYSTERESIS * context.least_worth(),
                };
                is_spare || (context.spare_triangles == 0 && context.pixels(subject, estimate, bounds) == 0.0)
            };
            let leaves =
                subject.cuts.wanted.leaves(geometry).filter(|&it| subject.cuts.shown.is_leaf(geometry, it));
            for group in leaves.filter(is_too_fine).collect::<Vec<_>>() {
                subject.cuts.wanted.coarsen(geometry, group);
                subject.changed.get_or_insert_default();
            }
        }
    });
}
