//! Takes from each wanted cut the groups that have become too fine.

use farshade_assets::baked::Aabb;
use farshade_render::visible::Source;
use hecs::World;

use super::worth::{Chooser, DEFORMING_BAND, with_subjects};

/// Scenery is coarsened once it would be worth this share of the least, even in plain view: about twice as far.
const SCENERY_HYSTERESIS: f32 = 1.0 / 8.0;

/// Coarsens the groups that have become too fine. A client that is out of room also loses those out of sight.
pub(in crate::server::per_client) fn coarsen(world: &mut World, chooser: &Chooser) {
    with_subjects(world, chooser, |world, subjects| {
        let sources = world.view::<&Source>();
        for subject in subjects {
            let geometry = &subject.instance.model.geometry;
            let is_too_fine = |&group: &u32| {
                let own = geometry.groups[group as usize].fine.clone();
                let boxes = own.filter_map(|it| Some(sources.get(*subject.cuts.clusters.get(&it)?)?.bounds));
                let bounds = subject.bounds(group, boxes.reduce(Aabb::union).unwrap_or(Aabb::around([])));
                let prospect = chooser.prospect(subject, group, bounds);
                let is_spare = match subject.is_strict() {
                    true => prospect.excess < DEFORMING_BAND[1] || !subject.allows(group),
                    false => prospect.worth(prospect.area_px) < SCENERY_HYSTERESIS * chooser.least_worth(),
                };
                is_spare || (chooser.spare_triangles == 0 && chooser.pixels(subject, prospect, bounds) == 0.0)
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
