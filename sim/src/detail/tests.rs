//! Selection as a whole, on dragons before an eye at the origin that looks down -Z.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use bytemuck::Zeroable;
use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::baked::{Aabb, BakedModel};
use farshade_assets::builtin;
use farshade_assets::model::NodeTransform;
use glam::{Quat, Vec2, Vec3};
use hecs::{Entity, World};

use super::*;
use crate::components::{FixedTransform, Instance};
use crate::plan::{plan, plan_reduced};
use crate::playback::{Cue, Playback};
use crate::time::RepeatMode;
use crate::vertices::{VertexBlock, position};

static DRAGON: LazyLock<Arc<BakedModel>> =
    LazyLock::new(|| Arc::new(bake(builtin::dragon(), &BakeOptions::default())));

const EYE: DetailEye = DetailEye::exact(Vec3::ZERO, Quat::IDENTITY, Vec2::ONE, 650.0);

struct Stage {
    world: World,
    selector: Selector,
    eyes: Vec<DetailEye>,
    sunlight: Option<Vec3>,
    cells: Cells,
    tick: u32,
}

impl Stage {
    fn new(settings: DetailSettings) -> Self {
        let world = World::new();
        let selector = Selector::new(settings);
        Self { world, selector, eyes: vec![EYE], sunlight: None, cells: Cells::default(), tick: 0 }
    }

    fn spawn(&mut self, x: f32, z: f32) -> Entity {
        let placement =
            FixedTransform(NodeTransform { translation: Vec3::new(x, -2.0, z), ..NodeTransform::IDENTITY });
        self.world.spawn((Instance::new(DRAGON.clone()), placement, Playback::playing(Cue::new(0), 1.0)))
    }

    fn time(&self) -> f64 {
        f64::from(self.tick) / 30.0
    }

    fn run(&mut self, ticks: u32) -> SelectionOutcome {
        let select = |_| {
            self.tick += 1;
            let time = self.time();
            let tick = self.tick;
            let sunlight = self.sunlight;
            let outlook = SelectionContext {
                time,
                tick,
                period: 1.0 / 30.0,
                eyes: &self.eyes,
                sunlight,
                cells: &self.cells,
            };
            self.selector.select(&mut self.world, &outlook)
        };
        (0..ticks).map(select).collect::<Vec<_>>()[ticks as usize - 1]
    }

    fn detail(&self, entity: Entity) -> InstanceDetail {
        *self.world.get::<&InstanceDetail>(entity).unwrap()
    }

    /// The vertices of one level under some detail.
    fn points(&self, entity: Entity, level: u32, detail: InstanceDetail) -> Vec<Vec3> {
        let job = plan_reduced(
            &self.world,
            entity,
            self.time(),
            InstanceDetail { level, ..detail }.reduction(&DRAGON),
        )
        .unwrap();
        let mut blocks = vec![VertexBlock::zeroed(); job.blocks()];
        crate::cpu::skin(&job, &mut blocks);
        (0..job.skin().slots() as u32).map(|slot| position(&blocks, slot)).collect()
    }
}

fn under(method: SelectionMethod, bits: u64) -> DetailSettings {
    DetailSettings { method, budget: Some(DetailBudget::Bits(bits)), ..DetailSettings::default() }
}

#[test]
fn the_coarsest_level_within_a_pixel_is_chosen() {
    for depth in [15.0, 40.0, 110.0] {
        let mut stage = Stage::new(DetailSettings::default());
        let dragon = stage.spawn(0.0, -depth);
        assert!(stage.run(1).error_px <= 1.0);
        let pixels = |level: u32| {
            DRAGON.levels[level as usize].error * 650.0 / (depth - DRAGON.bounds.clips[0].aabb.max.z)
        };
        let level = stage.detail(dragon).level;
        assert!(pixels(level) <= 1.0 && pixels(level + 1) > 1.0, "level {level} at {depth} m");
    }
}

#[test]
fn importance_and_a_nearer_eye_refine_and_acuity_coarsens() {
    let level = |change: &dyn Fn(&mut Stage, Entity)| {
        let mut stage = Stage::new(DetailSettings::default());
        let dragon = stage.spawn(40.0, -50.0);
        change(&mut stage, dragon);
        stage.run(1);
        stage.detail(dragon).level
    };
    let plain = level(&|_, _| ());
    assert!(level(&|stage, dragon| stage.world.insert_one(dragon, Importance(4.0)).unwrap()) < plain);
    assert!(
        level(&|stage, _| stage.eyes.push(DetailEye { position: Vec3::new(40.0, 0.0, -35.0), ..EYE }))
            < plain
    );
    let acute = DetailSettings { acuity: Some(Acuity::default()), ..DetailSettings::default() };
    assert!(level(&|stage, _| stage.selector = Selector::new(acute)) > plain);
}

#[test]
fn an_eye_that_wavers_does_not_make_levels_flicker() {
    for depth in (20..120u8).step_by(3).map(f32::from) {
        let mut stage = Stage::new(DetailSettings::default());
        let dragon = stage.spawn(0.0, -depth);
        let level = |tick: u8| {
            stage.eyes[0].position.z = 0.1 * depth * f32::from(tick / 8 % 2);
            stage.run(1);
            stage.detail(dragon).level
        };
        let levels: Vec<u32> = (0..48).map(level).collect();
        assert!(levels.iter().all(|&level| level == levels[0]), "{levels:?}");
    }
}

#[test]
fn what_is_out_of_view_is_posed_only_for_its_shadow() {
    let mut stage = Stage::new(DetailSettings::default());
    let [ahead, behind] = [-20.0, 20.0].map(|z| stage.spawn(0.0, z));
    let posed = |stage: &mut Stage, sunlight| {
        stage.sunlight = sunlight;
        assert_eq!(stage.run(1).in_view, 1);
        let mut jobs = Vec::new();
        plan(&stage.world, stage.time(), &mut jobs);
        jobs.iter().map(|job| job.0).collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!(posed(&mut stage, None), [ahead].into());
    assert_eq!(posed(&mut stage, Some(Vec3::NEG_Y)), [ahead].into());
    assert_eq!(posed(&mut stage, Some(Vec3::new(0.0, -0.1, -1.0))), [ahead, behind].into());
    stage.selector =
        Selector::new(DetailSettings { method: SelectionMethod::Off, ..DetailSettings::default() });
    assert_eq!(stage.run(1).triangles, 2 * DRAGON.levels[0].triangles as u64);
}

#[test]
fn a_room_shows_only_what_lies_behind_its_door() {
    let mut stage = Stage::new(DetailSettings::default());
    let [through, aside] = [0.0, 30.0].map(|x| stage.spawn(x, -50.0));
    let aabb = |min: [f32; 3], max: [f32; 3]| Aabb { min: min.into(), max: max.into() };
    stage.cells.cells =
        vec![aabb([-50.0, -9.0, -10.0], [50.0, 9.0, 10.0]), aabb([-50.0, -9.0, -70.0], [50.0, 9.0, -10.0])];
    assert_eq!(stage.run(1).posed, 0);
    stage.cells.portals.push(Portal {
        aabb: aabb([-1.0, -1.0, -10.0], [1.0, 1.0, -10.0]),
        cell: 0,
        other: Some(1),
    });
    stage.run(1);
    assert!(stage.detail(through).in_view && stage.detail(aside).culled);
    stage.eyes[0].position.z = -9.95;
    assert_eq!(stage.run(1).in_view, 2);
}

#[test]
fn a_sudden_turn_keeps_a_predicted_budget_and_breaks_a_reactive_one() {
    let turned = |method| {
        let mut stage = Stage::new(under(method, 600_000));
        let crowd: Vec<Entity> = (0..60u8)
            .map(|at| stage.spawn(f32::from(at % 6) * 9.0 - 22.0, 30.0 + f32::from(at / 6) * 9.0))
            .collect();
        stage.run(10);
        stage.eyes[0].rotation = Quat::from_rotation_y(std::f32::consts::PI);
        let costs: Vec<f64> = (0..90).map(|_| stage.run(1).predicted_cost / 600_000.0).collect();
        let levels = [crowd[2], crowd[56]].map(|dragon| stage.detail(dragon).level);
        (costs.iter().copied().fold(0.0, f64::max), costs[89], levels)
    };
    let (peak, last, [near, far]) = turned(SelectionMethod::Predictive);
    assert!(peak <= 1.001 && last > 0.6 && near < far, "{peak}, {last}, levels {near} and {far}");
    // Feedback swings about the budget and does not settle on it.
    let (peak, last, _) = turned(SelectionMethod::Reactive);
    assert!(peak > 2.0 && last < 1.1, "{peak}, {last}");
}

#[test]
fn distance_alone_drops_a_level_every_half_as_far_again() {
    let mut stage =
        Stage::new(DetailSettings { method: SelectionMethod::Distance, ..DetailSettings::default() });
    let aabb = DRAGON.bounds.clips[0].aabb;
    let dragons = [0.9, 1.6, 2.3, 3.5].map(|radii| stage.spawn(0.0, -aabb.max.z - radii * aabb.radius()));
    stage.run(1);
    assert_eq!(dragons.map(|dragon| stage.detail(dragon).level), [0, 1, 2, 3]);
}

#[test]
fn shedding_and_regaining_bones_moves_no_point_by_a_pixel_a_tick() {
    let mut stage = Stage::new(DetailSettings::default());
    let dragon = stage.spawn(20.0, -40.0);
    stage.run(1);
    let start = stage.detail(dragon).level;
    let pixel = |point: &Vec3| 650.0 * point.truncate() / -point.z;
    for (settings, goal) in [
        (under(SelectionMethod::Predictive, 1), DRAGON.levels.len() as u32 - 1),
        (DetailSettings::default(), start),
    ] {
        stage.selector = Selector::new(settings);
        for _ in 0..120 {
            let old = stage.detail(dragon);
            stage.run(1);
            let new = stage.detail(dragon);
            let [before, after] =
                [old, new].map(|detail| stage.points(dragon, old.level.min(new.level), detail));
            let jump =
                before.iter().zip(&after).map(|(a, b)| pixel(a).distance(pixel(b))).fold(0.0, f32::max);
            assert!(jump <= 1.0, "{jump} px from {old:?} to {new:?}");
        }
        assert_eq!(stage.detail(dragon).shape, goal as f32);
    }
}

/// Refines and coarsens groups at random.
fn stir(cut: &mut Cut, random: &mut fastrand::Rng) {
    let geometry = &DRAGON.geometry;
    for _ in 0..3 {
        let group = random.u32(geometry.roots()..geometry.groups.len() as u32);
        if random.bool() { cut.refine(geometry, group) } else { cut.coarsen(geometry, group) }
    }
}

#[test]
fn every_step_towards_a_cut_is_a_cut_of_clusters_that_are_ready_and_it_gets_there() {
    let geometry = &DRAGON.geometry;
    let mut random = fastrand::Rng::with_seed(4);
    let mut shown = Cut::roots(geometry);
    for _ in 0..200 {
        let mut wanted = shown.clone();
        let group = random.u32(geometry.roots()..geometry.groups.len() as u32);
        match shown.leaves(geometry).last().filter(|_| random.bool()) {
            Some(leaf) => wanted.coarsen(geometry, leaf),
            None => wanted.refine(geometry, group),
        }
        let late = random.u32(..4);
        let next = shown.towards(&wanted, geometry, |cluster| cluster % 4 != late);
        assert!(
            next.clusters(geometry)
                .all(|it| shown.holds(geometry, it) || (wanted.holds(geometry, it) && it % 4 != late))
        );
        assert!((0..=next.finest()).all(|it| {
            !next.is_refined(it)
                || geometry.groups[it as usize]
                    .coarse
                    .iter()
                    .all(|&cluster| next.is_refined(geometry.clusters[cluster as usize].group))
        }));
        shown = next.towards(&wanted, geometry, |_| true);
        assert_eq!(shown, wanted);
    }
}

#[test]
fn a_deforming_cluster_lists_every_point_that_it_shares_with_a_neighbour() {
    let geometry = &DRAGON.geometry;
    let mut random = fastrand::Rng::with_seed(6);
    let mut cut = Cut::roots(geometry);
    let mut shared = 0;
    for _ in 0..40 {
        stir(&mut cut, &mut random);
        let mut users = BTreeMap::new();
        for cluster in cut.clusters(geometry) {
            for point in geometry.points_of(cluster).0.iter().map(|&slot| geometry.slot_points[slot as usize])
            {
                let Some(other) = users.insert(point, cluster) else { continue };
                assert!(
                    [cluster, other].iter().all(|&it| geometry.clusters[it as usize].seam.contains(&point))
                );
                shared += 1;
            }
        }
    }
    assert!(shared > 1000, "{shared}");
}

#[test]
fn a_far_instance_is_posed_once_a_stride_and_ahead() {
    let mut stage = Stage::new(DetailSettings::default());
    let [_, far] = [-20.0, -900.0].map(|z| stage.spawn(0.0, z));
    stage.run(8);
    let mut ticks = vec![Vec::new(); 17];
    for jobs in &mut ticks {
        stage.run(1);
        plan(&stage.world, stage.time(), jobs);
        jobs.sort_by_key(|job| job.0 == far);
        assert!(stage.detail(far).sample_time < stage.time() + 3.01 / 30.0);
    }
    assert_eq!(
        [0, 1].map(|job| ticks.windows(2).filter(|pair| pair[0][job] != pair[1][job]).count()),
        [16, 4]
    );
}

#[test]
fn a_clip_that_turns_back_is_sampled_more_often_than_one_that_loops() {
    let mut stage = Stage::new(DetailSettings::default());
    let [looping, turning] = [0.0, 10.0].map(|x| stage.spawn(x, -90.0));
    let playback = Playback::playing(Cue { repeat: RepeatMode::PingPong, ..Cue::new(0) }, 1.0);
    stage.world.insert_one(turning, playback).unwrap();
    stage.run(12);
    assert_eq!([looping, turning].map(|dragon| stage.detail(dragon).stride), [4, 1]);
}

#[test]
fn neighbours_share_a_turn_and_every_tick_has_a_like_share() {
    let mut stage = Stage::new(DetailSettings::default());
    let row = [3, 6, 0, 5, 2, 7, 1, 4].map(|place| (place, stage.spawn(10.0 * place as f32, -300.0)));
    stage.run(12);
    let mut ahead = [0; 8];
    for (place, dragon) in row {
        ahead[place] = (30.0 * (stage.detail(dragon).sample_time - stage.time())).round().max(0.0) as u32;
    }
    assert_eq!(ahead, [3, 3, 2, 2, 1, 1, 0, 0]);
}
