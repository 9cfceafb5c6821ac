//! Detail on real characters, against the rasteriser, and through the command line.

use std::collections::BTreeSet;
use std::sync::Arc;

use farshade::hecs::World;
use farshade_assets::bake::{BakeOptions, BoneOrder, SkinGauge, bake};
use farshade_assets::baked::Aabb;
use farshade_assets::model::NodeTransform;
use farshade_assets::{builtin, import};
use farshade_render::backend::{Backend, PosedCut};
use farshade_render::cpu::CpuBackend;
use farshade_render::view::View;
use farshade_sim::components::{FixedTransform, Instance};
use farshade_sim::detail::{
    Cells, DetailEye, DetailSettings, InstanceDetail, Portal, SelectionContext, Selector,
};
use farshade_sim::plan::plan_full;
use farshade_tests::{corpus, farshade, refusal, report};
use glam::{EulerRot, Quat, Vec3};

#[test]
fn corpus_characters_get_a_ladder_and_a_better_bone_order_than_depth() {
    let Some(corpus) = corpus() else { return };
    for file in ["gltf/Knight.glb", "gltf/CesiumMan.glb", "fbx/quaternius/Alien.fbx"] {
        let baked =
            bake(import::load(&corpus.join(file), &Default::default()).unwrap(), &BakeOptions::default());
        let level = baked.levels.iter().find(|level| level.triangles < 700).expect(file);
        assert!(level.error < 0.06 * baked.bounds.rest.size().length(), "{file}: {}", level.error);
        let gauge = SkinGauge::new(&baked.model);
        let orders = [BoneOrder::of_rig(&baked.rig), BoneOrder::deepest_last(&baked.model)];
        for bones in [2, 4, 8].map(|divisor| baked.levels[0].bones.div_ceil(divisor)) {
            let [ours, theirs] = orders.each_ref().map(|order| gauge.error(order, bones, u32::MAX));
            assert!(
                ours.max < theirs.max && ours.rms < theirs.rms,
                "{file} with {bones}: {ours:?}, {theirs:?}"
            );
        }
    }
}

/// Fills a box with stone.
fn block(world: &mut World, min: Vec3, max: Vec3) {
    let model = Arc::new(bake(builtin::wall(max - min), &BakeOptions::POSE_ONLY));
    let translation = min - model.bounds.rest.min;
    world.spawn((
        Instance::new(model),
        FixedTransform(NodeTransform { translation, ..NodeTransform::IDENTITY }),
    ));
}

/// Four rooms in a row along x, each 6 m square, with doors that zigzag and small stones strewn about.
fn rooms(random: &mut fastrand::Rng) -> (World, Cells) {
    let mut world = World::new();
    let mut cells = Cells::default();
    for room in 0..4 {
        let x = 6.0 * room as f32;
        let door = [0.5, 3.0, 2.0, 4.0][room];
        cells.cells.push(Aabb { min: Vec3::new(x, 0.0, 0.0), max: Vec3::new(x + 6.0, 3.0, 6.0) });
        let aabb = Aabb { min: Vec3::new(x - 0.2, 0.0, door), max: Vec3::new(x + 0.2, 3.0, door + 1.2) };
        cells.portals.push(Portal { aabb, cell: room, other: room.checked_sub(1) });
        block(&mut world, Vec3::new(x - 0.2, -1.0, -1.0), Vec3::new(x + 0.2, 4.0, door));
        block(&mut world, Vec3::new(x - 0.2, -1.0, door + 1.2), Vec3::new(x + 0.2, 4.0, 7.0));
        for _ in 0..12 {
            let at =
                Vec3::new(x + 1.0 + 4.0 * random.f32(), 0.5 + 2.0 * random.f32(), 0.3 + 5.0 * random.f32());
            block(&mut world, at, at + 0.3);
        }
    }
    for z in [-0.4, 6.0] {
        block(&mut world, Vec3::new(0.0, -1.0, z), Vec3::new(24.0, 4.0, z + 0.4));
    }
    (world, cells)
}

#[test]
#[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
fn portals_cull_much_and_nothing_that_the_id_buffer_sees() {
    let mut random = fastrand::Rng::with_seed(8);
    let (mut world, cells) = rooms(&mut random);
    let mut backend = CpuBackend::new();
    let mut jobs = Vec::new();
    let mut posed = Vec::new();
    plan_full(&world, 0.0, &mut jobs);
    backend.pose(&jobs.iter().map(|job| &job.1).collect::<Vec<_>>(), &mut posed).unwrap();
    let mut selector = Selector::new(DetailSettings::default());
    let mut kept = [0, 0];
    for tick in 0..60 {
        // Some eyes are outside the first door, and none is within a wall.
        let position = Vec3::new(
            6.0 * random.i32(-1..4) as f32 + 0.4 + 5.2 * random.f32(),
            1.5,
            0.3 + 5.4 * random.f32(),
        );
        let rotation = Quat::from_euler(EulerRot::YXZ, 6.3 * random.f32(), 0.4 * random.f32() - 0.2, 0.0);
        let view @ View { tan_half_fov, .. } = View::new(position, rotation, 1.6, [400, 400]);
        let cuts: Vec<PosedCut> = posed.iter().map(|&posed| posed.into()).collect();
        let mut pixels = backend.visibility(&view, &cuts).unwrap().pixels.into_iter();
        // The ID buffer counts one pixel for a patch that only might show.
        let shown =
            jobs.iter().filter(|(_, job)| pixels.by_ref().take(job.model.levels[0].patches).max() > Some(1));
        let shown: BTreeSet<_> = shown.map(|job| job.0).collect();
        let eyes = [DetailEye::exact(position, rotation, tan_half_fov, view.focal_px())];
        for (cells, kept) in [&Cells::default(), &cells].into_iter().zip(&mut kept) {
            let outlook =
                SelectionContext { time: 0.0, tick, period: 1.0, eyes: &eyes, sunlight: None, cells };
            *kept += selector.select(&mut world, &outlook).posed;
            assert!(
                shown.iter().all(|&entity| world.get::<&InstanceDetail>(entity).unwrap().in_view),
                "from {view:?}"
            );
        }
    }
    assert!(3 * kept[1] < 2 * kept[0], "{kept:?}");
}

#[test]
fn bench_crowd_reports_every_figure_and_swaps_with_no_geomorph_stay_within_a_pixel() {
    let arguments = ["bench", "crowd", "--count", "4", "--size", "200x200", "--updates", "150", "--json"];
    let report = report(&farshade().args(arguments).output().unwrap(), 0);
    let number = |pointer: &str| report.pointer(pointer).and_then(|value| value.as_f64()).expect(pointer);
    assert!(
        (number("/speedup") * number("/detail_on/update_ms") / number("/detail_off/update_ms") - 1.0).abs()
            < 1e-9
    );
    assert_eq!([number("/detail_on/dragons"), number("/tenfold/dragons")], [4.0, 40.0]);
    assert!(8.0 * number("/detail_on/triangles") < number("/detail_off/triangles"));
    assert!(number("/outline_within_1px") > 0.98);
    assert!(number("/jumps/level_changes") > 0.0 && number("/jumps/largest_px") <= 1.0);
    assert!(number("/flight/coarsest/triangles") < number("/flight/unlimited/triangles"));
    assert!(number("/bones/2/ordered/max") < number("/bones/2/deepest_first/max"));
    let message = refusal(&farshade().args(["bench", "crowd", "--count", "0"]).output().unwrap(), 2);
    assert!(message.contains("the count"), "{message}");
}

#[test]
fn inspect_lists_the_levels_and_draws_each() {
    let Some(corpus) = corpus() else { return };
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("levels.png");
    let output = farshade()
        .args(["inspect", "--json", "--out"])
        .arg(&file)
        .arg(corpus.join("gltf/CesiumMan.glb"))
        .output();
    let detail = &report(&output.unwrap(), 0)["detail"];
    let column = |table: &str, key: &str| -> Vec<f64> {
        detail[table].as_array().unwrap().iter().map(|row| row[key].as_f64().unwrap()).collect()
    };
    assert_eq!(
        (column("bones", "count"), column("weights", "count")),
        (vec![10.0, 5.0, 3.0, 2.0, 1.0], vec![3.0, 2.0, 1.0])
    );
    assert_eq!(column("levels", "triangles")[0], 4672.0);
    assert!(column("levels", "error").is_sorted() && column("weights", "rms_error").is_sorted());

    // Panels are 400 pixels a side, four to a row, and the man stands in the middle of each.
    let sheet = image::open(&file).unwrap().into_rgb8();
    for level in 0..column("levels", "error").len() as u32 {
        let x = 4 + 404 * (level % 4);
        let y = 16 + 416 * (level / 4);
        assert_ne!(sheet.get_pixel(x + 200, y + 170), sheet.get_pixel(x + 5, y + 5), "level {level}");
    }
}
