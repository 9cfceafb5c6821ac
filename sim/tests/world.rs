//! Whole worlds, from components to vertices.

#![allow(unsafe_code, reason = "counting allocations takes an allocator")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::f32::consts::FRAC_PI_2;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::baked::BakedModel;
use farshade_assets::builtin;
use farshade_assets::model::NodeTransform;
use farshade_sim::components::{FixedTransform, Instance, Parent};
use farshade_sim::cpu::{self, Poser};
use farshade_sim::detail::InstanceDetail;
use farshade_sim::job::{PoseJob, Reduction, SkinningMode};
use farshade_sim::path::{KeyedPath, PathKey};
use farshade_sim::plan::{plan, plan_full, plan_reduced, to_world};
use farshade_sim::playback::{Cue, Playback};
use farshade_sim::vertices::VertexBlock;
use glam::{Affine3A, Quat, Vec3};
use hecs::{Entity, World};
use rayon::prelude::*;

static DRAGON: LazyLock<Arc<BakedModel>> =
    LazyLock::new(|| Arc::new(bake(builtin::dragon(), &BakeOptions::POSE_ONLY)));

fn moved(translation: Vec3) -> NodeTransform {
    NodeTransform { translation, ..NodeTransform::IDENTITY }
}

fn spawn_dragon(world: &mut World, index: u32) -> Entity {
    let playback = Playback::playing(Cue { position: f64::from(index) * 0.37, ..Cue::new(0) }, 1.0);
    world.spawn((Instance::new(DRAGON.clone()), playback, FixedTransform(moved(Vec3::X * index as f32))))
}

fn plan_one(world: &World, entity: Entity, time: f64) -> Option<PoseJob> {
    plan_reduced(world, entity, time, Reduction::NONE)
}

/// A path that goes one unit along z each second.
fn path() -> KeyedPath {
    KeyedPath::new([0.0, 10.0].map(|time| PathKey { time, transform: moved(Vec3::Z * time as f32) })).unwrap()
}

#[test]
fn placement_applies_first_then_the_path_then_the_parent() {
    let mut world = World::new();
    let turn = NodeTransform { rotation: Quat::from_rotation_y(FRAC_PI_2), ..NodeTransform::IDENTITY };
    let parent = Parent { entity: world.spawn((FixedTransform(turn),)), node: None };
    let child = world.spawn((
        FixedTransform(NodeTransform { scale: Vec3::splat(2.0), ..moved(Vec3::Y) }),
        path(),
        parent,
    ));
    let tip = |world: &World| to_world(world, child, 3.0).transform_point3(Vec3::Z);
    assert!(tip(&world).abs_diff_eq(Vec3::new(5.0, 1.0, 0.0), 1e-5));
    world.despawn(parent.entity).unwrap();
    assert!(tip(&world).abs_diff_eq(Vec3::new(0.0, 1.0, 5.0), 1e-5));
}

#[test]
fn an_attached_entity_moves_with_its_bone() {
    let mut world = World::new();
    let dragon = spawn_dragon(&mut world, 3);
    world.insert_one(dragon, path()).unwrap();
    let (index, joint) = DRAGON.model.joints.iter().enumerate().next_back().unwrap();
    let sword = world.spawn((Parent { entity: dragon, node: Some(joint.node) },));
    for time in [0.0, 0.4, 1.7] {
        let mut poser = Poser::default();
        let palette = poser.pose(&DRAGON.rig, &plan_one(&world, dragon, time).unwrap().pose);
        let expected = Affine3A::from_cols_array_2d(&palette.joints[index].columns());
        assert!((to_world(&world, sword, time) * joint.inverse_bind).abs_diff_eq(expected, 1e-4));
    }
}

#[test]
fn a_cycle_of_parents_ends() {
    let mut world = World::new();
    let entity = world.spawn((FixedTransform(NodeTransform::IDENTITY),));
    world.insert_one(entity, Parent { entity, node: Some(7) }).unwrap();
    assert_eq!(to_world(&world, entity, 0.0), Affine3A::IDENTITY);
}

#[test]
fn a_large_world_plans_each_visible_instance_as_it_would_alone() {
    let mut world = World::new();
    for index in 0..3000 {
        let entity = spawn_dragon(&mut world, index);
        if index % 3 != 0 {
            world
                .insert_one(entity, InstanceDetail { culled: index % 6 == 1, ..InstanceDetail::at_level(0) })
                .unwrap();
        }
    }
    let mut jobs = Vec::new();
    plan_full(&world, 0.5, &mut jobs);
    assert_eq!(jobs.len(), 3000);
    plan(&world, 1.5, &mut jobs);
    assert_eq!(jobs.iter().map(|(entity, _)| entity).collect::<std::collections::HashSet<_>>().len(), 2500);
    for (entity, job) in jobs {
        let reduction =
            world.get::<&InstanceDetail>(entity).map_or(Reduction::NONE, |detail| detail.reduction(&DRAGON));
        assert!(plan_reduced(&world, entity, 1.5, reduction) == Some(job));
    }
}

#[test]
fn a_paused_instance_keeps_an_equal_job() {
    let mut world = World::new();
    let dragon = spawn_dragon(&mut world, 1);
    world.get::<&mut Playback>(dragon).unwrap().base().pause(1.0);
    assert!(plan_one(&world, dragon, 1.0) == plan_one(&world, dragon, 2.0));
    assert!(plan_one(&world, dragon, 0.5) != plan_one(&world, dragon, 2.0));
}

thread_local! {
    static COUNTED: Cell<bool> = const { Cell::new(false) };
}
static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(usize::from(COUNTED.get()), Ordering::Relaxed);
        // SAFETY: the caller's promises are those that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn planning_posing_and_skinning_allocate_nothing_once_warm() {
    let mut world = World::new();
    let first = spawn_dragon(&mut world, 0);
    for index in 1..1200 {
        let entity = spawn_dragon(&mut world, index);
        let (instance, playback) = world.query_one_mut::<(&mut Instance, &mut Playback)>(entity).unwrap();
        instance.skinning =
            [None, Some(SkinningMode::DualQuaternion), Some(SkinningMode::Blended)][index as usize % 3];
        playback.base().play(0.2, Cue::new(1), 0.5);
        world.insert(entity, (path(), Parent { entity: first, node: Some(1) })).unwrap();
    }
    let mut jobs = Vec::new();
    let mut outputs: Vec<Vec<VertexBlock>> = vec![bytemuck::zeroed_vec(DRAGON.levels[0].skin.blocks()); 6];
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(2).start_handler(|_| COUNTED.set(true)).build().unwrap();
    pool.install(|| {
        plan(&world, 0.0, &mut jobs);
        rayon::broadcast(|_| jobs[..6].iter().for_each(|(_, job)| cpu::skin(job, &mut outputs[0].clone())));
        let warm = ALLOCATIONS.load(Ordering::Relaxed);
        for tick in 0..30 {
            plan(&world, f64::from(tick) / 30.0, &mut jobs);
            jobs.par_iter().zip(&mut outputs).for_each(|((_, job), out)| cpu::skin(job, out));
        }
        assert!(warm > 0, "the allocator is not counting");
        assert_eq!(ALLOCATIONS.load(Ordering::Relaxed), warm);
    });
}
