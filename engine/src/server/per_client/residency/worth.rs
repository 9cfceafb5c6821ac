//! What refining a group of clusters is worth to one client.
//!
//! A mesh that deforms costs bits in every sample, so it is refined just to the error limit. Scenery costs
//! them once, so it is refined for as long as a byte removes more error there than in a tile.

use farshade_assets::bake::stretch;
use farshade_assets::baked::{Aabb, Geometry};
use farshade_render::view::View;
use hecs::{Entity, World};

use super::{Changed, ResidentMeshes, is_offered};
use crate::server::bodies::BodyPose;
use crate::server::per_client::atlas::HOLE_ERROR;
use crate::server::per_client::components::{ClientInstance, Cuts};
use crate::server::per_client::visibility::IdBuffers;

/// What a refinement removes from each pixel of a group that is at the error limit, in squared levels times
/// ticks. Edges err in proportion to their shift, and textures as its square, so it goes as the power 1.5.
const GAIN_AT_LIMIT: f32 = 320.0;

/// A byte of scenery that removes less is not sent even on an idle link, since both ends draw its triangles for ever.
const LEAST_WORTH: f32 = 30.0;

/// About what a triangle's topology takes, a patch's first tile, and a pixel's shading.
const TRIANGLE_BYTES: f32 = 7.0;
const PATCH_BYTES: f32 = 7.0;
pub(super) const PIXEL_BYTES: f32 = 0.12;

/// A group that deforms is refined above this share of the error limit, since its clusters take a round trip
/// to arrive, and coarsened below the second. Every change has meshes sent and shaded again.
pub(super) const DEFORMING_BAND: [f32; 2] = [0.8, 0.5];

/// A box that holds the eye is taken to be this many metres away.
const NEAREST: f32 = 0.25;

/// What choosing a cut must know of a client.
pub(in crate::server::per_client) struct CutContext<'a> {
    pub player: Option<Entity>,
    pub bodies: &'a World,
    /// As predicted.
    pub view: View,
    pub visibility: &'a IdBuffers,
    pub meshes: &'a ResidentMeshes,
    /// How many times the scene's error limit deforming meshes get, for the link's sake.
    pub coarseness: f32,
    /// The error that a byte must remove.
    pub price: f32,
    pub bytes_per_second: f32,
    /// The triangles that the client has room for, beyond those in use.
    pub spare_triangles: usize,
}

/// One group of one instance, as the client would see it.
#[derive(Clone, Copy)]
pub(super) struct GroupEstimate {
    /// Its error over the limit.
    pub excess: f32,
    /// The pixels that it would cover in plain view.
    pub area_px: f32,
    bytes: f32,
}

impl GroupEstimate {
    /// The error that each byte removes, if so many pixels show.
    pub(super) fn worth(self, pixels: f32) -> f32 {
        let gain = (GAIN_AT_LIMIT * self.excess * self.excess.sqrt()).min(16.0 * HOLE_ERROR);
        gain * pixels / (self.bytes + PIXEL_BYTES * pixels)
    }
}

/// About what a cluster takes before its pixels are shaded.
pub(super) fn cluster_bytes(geometry: &Geometry, cluster: u32, needs_mesh: bool) -> f32 {
    let triangles = if needs_mesh { geometry.triangles_of(cluster).len() } else { 0 };
    TRIANGLE_BYTES * triangles as f32 + PATCH_BYTES * geometry.patches_of(cluster).len() as f32
}

/// One instance whose cut is being chosen.
pub(super) struct CutInstance<'a> {
    pub entity: Entity,
    pub instance: &'a ClientInstance,
    pub pose: &'a BodyPose,
    pub cuts: &'a mut Cuts,
    pub changed: Option<Changed>,
    /// The bytes that this update has granted it.
    pub spent: f32,
}

impl CutInstance<'_> {
    pub(super) fn geometry(&self) -> &Geometry {
        &self.instance.model.geometry
    }

    /// Whether selection, with its budget, lets a group be refined.
    pub(super) fn allows(&self, group: u32) -> bool {
        self.pose.is_rigid || group < self.instance.model.levels[self.pose.detail.level as usize].groups
    }

    /// Whether its error counts whatever the price.
    pub(super) fn is_strict(&self) -> bool {
        !self.pose.is_rigid || self.pose.detail.tolerance_px == 0.0
    }

    /// A group's box in the world. That of one that deforms is known only by the clusters that stand for it.
    pub(super) fn bounds(&self, group: u32, stand_ins: Aabb) -> Aabb {
        let rest = self.geometry().groups[group as usize].bounds;
        if self.pose.is_rigid { rest.transformed(&self.pose.pose.to_world) } else { stand_ins }
    }

    pub(super) fn is_requested(&self, cluster: u32) -> bool {
        self.cuts.clusters.contains_key(&cluster) && !self.cuts.shown.holds(self.geometry(), cluster)
    }
}

impl CutContext<'_> {
    pub(super) fn least_worth(&self) -> f32 {
        LEAST_WORTH * self.meshes.scarcity()
    }

    pub(super) fn estimate(&self, subject: &CutInstance, group: u32, bounds: Aabb) -> GroupEstimate {
        let pose = subject.pose;
        let group = &subject.geometry().groups[group as usize];
        let scale = stretch(&pose.pose.to_world) * self.view.focal_px()
            / bounds.distance(self.view.position).max(NEAREST);
        let limit = pose.detail.tolerance_px * if pose.is_rigid { 1.0 } else { self.coarseness };
        GroupEstimate {
            excess: if limit > 0.0 { group.error * scale / limit } else { f32::INFINITY },
            // On average a surface shows half its area.
            area_px: 0.5 * group.area * scale * scale,
            bytes: group.fine.clone().map(|cluster| cluster_bytes(subject.geometry(), cluster, true)).sum(),
        }
    }

    /// The pixels of a group that may be seen.
    pub(super) fn pixels(&self, subject: &CutInstance, estimate: GroupEstimate, bounds: Aabb) -> f32 {
        let open =
            self.visibility.open_angle(bounds, subject.pose.is_scenery()) * self.view.focal_px().powi(2);
        open.min(estimate.area_px)
    }

    /// A group's worth, if it should be refined. `drawn` is what its coarse clusters were seen to cover.
    pub(super) fn assess(
        &self,
        subject: &CutInstance,
        group: u32,
        bounds: Aabb,
        drawn: f32,
    ) -> Option<(f32, f32)> {
        let estimate = self.estimate(subject, group, bounds);
        let is_worth = |pixels: f32| match subject.is_strict() {
            true => estimate.excess > DEFORMING_BAND[0] && pixels > 0.0,
            false => estimate.worth(pixels) > self.price.max(self.least_worth()),
        };
        if !subject.allows(group) || !is_worth(estimate.area_px.max(drawn)) {
            return None;
        }
        let pixels = self.pixels(subject, estimate, bounds).max(drawn);
        is_worth(pixels).then(|| (estimate.worth(pixels), pixels))
    }
}

/// Runs `choose` on the instances that are posed, and marks those whose cut it changes.
pub(super) fn with_subjects(
    world: &mut World,
    context: &CutContext,
    choose: impl FnOnce(&World, &mut [CutInstance]),
) {
    let poses = context.bodies.view::<&BodyPose>();
    let mut query = world.query::<(Entity, &ClientInstance, &mut Cuts)>();
    let subjects = query
        .iter()
        .filter(|(_, instance, _)| instance.model.geometry.groups.len() > 1)
        .filter_map(|(entity, instance, cuts)| {
            Some(CutInstance {
                entity,
                instance,
                pose: poses.get(instance.body).filter(|it| is_offered(it, context.player))?,
                cuts,
                changed: None,
                spent: 0.0,
            })
        });
    let mut subjects: Vec<_> = subjects.collect();
    choose(world, &mut subjects);
    let changed: Vec<_> = subjects.into_iter().filter_map(|it| Some((it.entity, it.changed?))).collect();
    drop(query);
    for (entity, changed) in changed {
        _ = world.insert_one(entity, changed);
    }
}
