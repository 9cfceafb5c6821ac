//! Rendering as systems over a hecs world.

use std::collections::HashMap;

use farshade_assets::baked::Aabb;
use farshade_sim::components::{FixedTransform, Instance, Parent};
use farshade_sim::job::PoseJob;
use farshade_sim::path::KeyedPath;
use farshade_sim::plan::{plan_full, to_world};
use glam::Affine3A;
use hecs::{Entity, World};

use crate::backend::{Backend, Casters, Posed, Result};
use crate::lighting::Lighting;
use crate::picture::Picture;
use crate::reflections::{Reflections, Site};
use crate::samples::Samples;
use crate::shadow::ShadowFrame;
use crate::view::View;

/// What is lower than this share of its width, and lies under everything else, is ground.
const FLAT: f32 = 0.02;

/// The part of the world that the shadow map covers.
///
/// It holds every clip of every instance, all along its path, and does not depend on views or on detail.
/// So it stays the same while a script only plays, and a stream and its judge get the same one. The ground
/// shades nothing and is left out, since it is often far wider than what stands on it.
pub fn shadow_frame(world: &World, time: f64, lighting: &Lighting) -> ShadowFrame {
    let mut instances =
        world.query::<(Entity, &Instance, Option<&FixedTransform>, Option<&KeyedPath>, Option<&Parent>)>();
    let solid = instances.iter().filter(|(_, instance, ..)| !instance.model.is_backdrop());
    let boxes = solid.map(|(entity, instance, placement, path, parent)| {
        let bounds = instance.model.bounds.animated;
        let placement = placement.map_or(Affine3A::IDENTITY, |placement| placement.0.to_affine());
        match (path, parent) {
            (None, None) => bounds.transformed(&placement),
            (Some(path), None) => swept(bounds.transformed(&placement), path),
            (_, Some(_)) => bounds.transformed(&to_world(world, entity, time)),
        }
    });
    let boxes: Vec<Aabb> = boxes.collect();
    let lowest_top = boxes.iter().map(|bounds| bounds.max.y).fold(f32::INFINITY, f32::min);
    let is_ground = |bounds: &Aabb| {
        bounds.max.y == lowest_top && bounds.size().y <= FLAT * bounds.size().x.min(bounds.size().z)
    };
    let casters = boxes.iter().filter(|bounds| !is_ground(bounds));
    ShadowFrame::fit(lighting.to_sun, casters.map(|bounds| [bounds.min, bounds.max]))
}

/// The box that holds `bounds` at every key of a path, however it turns between them.
fn swept(bounds: Aabb, path: &KeyedPath) -> Aabb {
    let reach = bounds.min.abs().max(bounds.max.abs()).length();
    let scale = path.keys().iter().map(|key| key.transform.scale.abs().max_element()).fold(0.0, f32::max);
    Aabb::around(path.keys().iter().map(|key| key.transform.translation)).grown(reach * scale)
}

/// A scene at one time. It is small, and can be drawn long after the scene has moved on.
#[derive(Clone, PartialEq)]
pub struct Snapshot {
    /// The instances. Those of one entity are together.
    pub jobs: Vec<(Entity, PoseJob)>,
    /// Where the shadow map lies.
    pub frame: ShadowFrame,
    /// Without its probes.
    pub lighting: Lighting,
    /// Where the probes are.
    pub sites: Vec<Site>,
    /// The entities that throw shadows and show in probes, and are not drawn.
    pub hidden: Vec<Entity>,
}

impl Snapshot {
    /// Every instance at full detail, posed for `time`.
    pub fn new(world: &World, time: f64, lighting: Lighting, sites: Vec<Site>) -> Self {
        let mut jobs = Vec::new();
        plan_full(world, time, &mut jobs);
        Self { jobs, frame: shadow_frame(world, time, &lighting), lighting, sites, hidden: Vec::new() }
    }
}

/// The forward renderer. It poses again only the instances that have changed since its last picture.
pub struct ForwardRenderer {
    backend: Box<dyn Backend>,
    /// By the entity, and the place among its jobs.
    instances: HashMap<(Entity, usize), PosedInstance>,
    reflections: Reflections,
}

struct PosedInstance {
    job: PoseJob,
    posed: Posed,
    /// Whether it is rigid and has never moved.
    is_still: bool,
}

impl ForwardRenderer {
    /// A renderer on a backend.
    pub fn new(backend: Box<dyn Backend>) -> Self {
        Self { backend, instances: HashMap::new(), reflections: Reflections::default() }
    }

    /// The backend, which holds the lights and vertices of the last picture.
    pub fn backend(&mut self) -> &mut dyn Backend {
        self.backend.as_mut()
    }

    /// An instance's buffer in the last picture.
    pub fn posed(&self, entity: Entity) -> Option<Posed> {
        self.instances.get(&(entity, 0)).map(|held| held.posed)
    }

    /// The picture of a view.
    pub fn render(&mut self, scene: &Snapshot, view: &View, samples: Samples) -> Result<Picture> {
        Ok(self.render_views(scene, &[*view], samples)?.remove(0))
    }

    /// The picture of each view, such as the faces of a cube. Skinning and shadows are done once for all.
    pub fn render_views(
        &mut self,
        scene: &Snapshot,
        views: &[View],
        samples: Samples,
    ) -> Result<Vec<Picture>> {
        let of_entities = scene.jobs.chunk_by(|a, b| a.0 == b.0);
        let keys: Vec<_> =
            of_entities.flat_map(|jobs| (0..jobs.len()).map(|index| (jobs[0].0, index))).collect();
        self.pose(&keys, &scene.jobs)?;
        let those = |is_wanted: &dyn Fn(Entity, &PosedInstance) -> bool| -> Vec<Posed> {
            let all = keys.iter().map(|key| (key.0, &self.instances[key]));
            all.filter(|&(entity, held)| is_wanted(entity, held)).map(|(_, held)| held.posed).collect()
        };
        let still = those(&|_, held| held.is_still);
        let moving = those(&|_, held| !held.is_still);
        let drawn = those(&|entity, _| !scene.hidden.contains(&entity));
        let lighting = Lighting { probes: self.reflections.draw(scene)?, ..scene.lighting.clone() };
        let eyes: Vec<_> = views.iter().map(|view| view.position).collect();
        self.backend
            .light(&lighting, &Casters { frame: scene.frame, eyes: &eyes, still: &still, moving: &moving })?;
        views.iter().map(|view| self.backend.forward(view, &drawn, samples)).collect()
    }

    fn pose(&mut self, keys: &[(Entity, usize)], jobs: &[(Entity, PoseJob)]) -> Result<()> {
        let mut old = std::mem::take(&mut self.instances);
        let mut changed = Vec::new();
        for (key, (_, job)) in keys.iter().zip(jobs) {
            if old.get(key).is_some_and(|held| held.job == *job) {
                self.instances.extend(old.remove_entry(key));
            } else {
                changed.push((*key, job, job.model.is_rigid && !old.contains_key(key)));
            }
        }
        old.into_values().for_each(|held| self.backend.release(held.posed));
        let mut posed = Vec::new();
        self.backend.pose(&changed.iter().map(|&(_, job, _)| job).collect::<Vec<_>>(), &mut posed)?;
        for ((key, job, is_still), posed) in changed.into_iter().zip(posed) {
            self.instances.insert(key, PosedInstance { job: job.clone(), posed, is_still });
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use farshade_assets::bake::{BakeOptions, bake};
    use farshade_assets::builtin;
    use farshade_assets::model::{NodeTransform, SourceModel};
    use farshade_sim::path::PathKey;
    use glam::{Quat, Vec3};

    use super::*;
    use crate::cpu::CpuBackend;

    fn instance(model: SourceModel) -> Instance {
        Instance { model: Arc::new(bake(model, &BakeOptions::default())), skinning: None }
    }

    /// A block that slides 4 m along x in a second.
    fn sliding_block(world: &mut World) -> Entity {
        let key = |time, x| PathKey {
            time,
            transform: NodeTransform { translation: Vec3::X * x, ..NodeTransform::IDENTITY },
        };
        world.spawn((
            instance(builtin::wall(Vec3::ONE)),
            KeyedPath::new([key(0.0, 0.0), key(1.0, 4.0)]).unwrap(),
        ))
    }

    #[test]
    fn the_shadow_frame_ignores_the_ground_and_holds_still_along_a_path() {
        let mut world = World::new();
        let lighting = Lighting::default();
        sliding_block(&mut world);
        let alone = shadow_frame(&world, 0.0, &lighting);
        world.spawn((instance(builtin::ground(30.0, 30.0)),));
        assert_eq!(shadow_frame(&world, 0.7, &lighting), alone);
        assert!(alone.texel < 0.006, "{}", alone.texel);
    }

    #[test]
    fn a_renderer_keeps_what_stands_still_and_follows_what_moves_or_goes() {
        let mut world = World::new();
        let lighting = Lighting::default();
        let block = sliding_block(&mut world);
        let ground = world.spawn((instance(builtin::ground(9.0, 9.0)),));
        let view = View::new(Vec3::new(1.0, 2.0, 5.0), Quat::IDENTITY, 1.5, [64, 48]);
        let fresh = || ForwardRenderer::new(Box::new(CpuBackend::new()));
        let mut renderer = fresh();
        let first = renderer
            .render(&Snapshot::new(&world, 0.0, lighting.clone(), Vec::new()), &view, Samples::ONE)
            .unwrap();
        let kept = renderer.posed(ground);
        let later = renderer
            .render(&Snapshot::new(&world, 0.5, lighting.clone(), Vec::new()), &view, Samples::ONE)
            .unwrap();
        assert!(
            later != first
                && later
                    == fresh()
                        .render(
                            &Snapshot::new(&world, 0.5, lighting.clone(), Vec::new()),
                            &view,
                            Samples::ONE
                        )
                        .unwrap()
        );
        world.despawn(block).unwrap();
        assert!(
            renderer
                .render(&Snapshot::new(&world, 0.5, lighting.clone(), Vec::new()), &view, Samples::ONE)
                .unwrap()
                != later
        );
        assert_eq!((renderer.posed(ground), renderer.posed(block)), (kept, None));
    }
}
