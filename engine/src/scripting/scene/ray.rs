//! Casts rays against the posed scene.

use bytemuck::Zeroable;
use farshade_assets::baked::Aabb;
use farshade_math::portable::rotate;
use farshade_sim::components::Instance;
use farshade_sim::cpu::skin_all;
use farshade_sim::job::{PoseJob, Reduction};
use farshade_sim::plan::plan_reduced;
use farshade_sim::vertices::{VertexBlock, position};
use glam::Vec3;
use hecs::Entity;

use super::{Scene, Transform};

/// A half line in the world.
#[derive(Clone, Debug)]
#[must_use]
pub struct Ray {
    origin: Vec3,
    direction: Vec3,
    reach: f32,
    ignored: Vec<Entity>,
}

/// Where a [`Ray`] first meets a surface.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit {
    /// The actor.
    pub entity: Entity,
    /// In the world.
    pub point: Vec3,
    /// Of the triangle, on the side that the ray came from.
    pub normal: Vec3,
    /// In metres.
    pub distance: f32,
}

impl Ray {
    /// The direction may have any length. A ray without one meets nothing.
    pub fn new(origin: Vec3, direction: Vec3) -> Self {
        Self { origin, direction: direction.normalize_or_zero(), reach: f32::INFINITY, ignored: Vec::new() }
    }

    /// Ends it after so many metres.
    pub fn within(self, metres: f32) -> Self {
        Self { reach: metres, ..self }
    }

    /// Lets it pass through an actor, and all that hangs from that.
    pub fn ignoring(mut self, actor: Entity) -> Self {
        self.ignored.push(actor);
        self
    }

    fn may_meet(&self, bounds: Aabb) -> bool {
        // A flat box is thickened, so that rounding cannot lose it.
        let bounds = bounds.grown(1e-4 * bounds.radius() + 1e-6);
        let [first, second] = [bounds.min, bounds.max].map(|corner| (corner - self.origin) / self.direction);
        first.min(second).max_element().max(0.0) <= first.max(second).min_element().min(self.reach)
    }

    /// The distance and the normal, after Möller and Trumbore.
    fn meet(&self, [a, b, c]: [Vec3; 3]) -> Option<(f32, Vec3)> {
        /// Triangles overlap by this share, so that no ray slips between two.
        const SLACK: f32 = 1e-5;
        let normal = (b - a).cross(c - a);
        let from_corner = self.origin - a;
        let scale = -self.direction.dot(normal).recip();
        let turned = from_corner.cross(self.direction);
        let second = (c - a).dot(turned) * scale;
        let third = -(b - a).dot(turned) * scale;
        let distance = from_corner.dot(normal) * scale;
        let is_inside = second >= -SLACK && third >= -SLACK && second + third <= 1.0 + SLACK;
        (is_inside && (0.0..self.reach).contains(&distance))
            .then(|| (distance, normal.normalize_or_zero() * scale.signum()))
    }

    /// Shortens it to its first meeting with one rigid or deforming part, and gives the normal there.
    fn shorten(&mut self, job: &PoseJob) -> Option<Vec3> {
        let model = &job.model;
        let to_world = job.pose.to_world;
        let mut normal = None;
        let mut blocks = [vec![VertexBlock::zeroed(); if model.is_rigid { 0 } else { job.blocks() }]];
        if !model.is_rigid {
            skin_all(&[job], &mut blocks);
        }
        let geometry = &model.geometry;
        let corner = |slot: u32| match model.is_rigid {
            true => {
                to_world.transform_point3(geometry.rest_points[geometry.slot_points[slot as usize] as usize])
            }
            false => position(&blocks[0], slot),
        };
        for cluster in model.levels[0].clusters.iter().map(|&cluster| &geometry.clusters[cluster as usize]) {
            if !model.is_rigid || self.may_meet(cluster.bounds.transformed(&to_world)) {
                for triangle in cluster.triangles.clone() {
                    if let Some(met) = self.meet(geometry.triangles[triangle as usize].map(corner)) {
                        self.reach = met.0;
                        normal = Some(met.1);
                    }
                }
            }
        }
        normal
    }
}

/// Down its -Z, as a head, a spot and a pointer look.
impl From<Transform> for Ray {
    fn from(pose: Transform) -> Self {
        Self::new(pose.translation, rotate(pose.rotation, Vec3::NEG_Z))
    }
}

impl Scene {
    /// The first triangle on a ray, with the actors posed as they are now and at full detail.
    ///
    /// Both sides count, and so do glass and the holes of a mask. The sky does not. A character that the ray comes
    /// near is skinned for it, so have a ray for feet ignore their owner.
    pub fn cast_ray(&self, ray: impl Into<Ray>) -> Option<Hit> {
        let (mut ray, mut hit): (Ray, _) = (ray.into(), None);
        for (entity, instance) in &mut self.world.query::<(Entity, &Instance)>() {
            if instance.model.is_backdrop() || self.lineage(entity).any(|it| ray.ignored.contains(&it)) {
                continue;
            }
            let job = plan_reduced(&self.world, entity, self.time(), Reduction::NONE);
            for part in job.iter().flat_map(PoseJob::streamed) {
                // Controls can move a bone out of the box of the clips.
                let bounds = part.model.bounds.animated;
                let bounds = if part.model.is_rigid { bounds } else { bounds.grown(0.5 * bounds.radius()) };
                if let Some(normal) = ray
                    .may_meet(bounds.transformed(&part.pose.to_world))
                    .then(|| ray.shorten(&part))
                    .flatten()
                {
                    hit = Some(Hit {
                        entity,
                        point: ray.origin + ray.direction * ray.reach,
                        normal,
                        distance: ray.reach,
                    });
                }
            }
        }
        hit
    }
}
