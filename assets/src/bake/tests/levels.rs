use glam::Vec3;

use super::{DRAGON, pipe, rest_corners, rigged, sheet, still, turning, vertices_of};
use crate::bake::poses::{BakePose, BakePoser};
use crate::bake::{BakeOptions, bake};
use crate::baked::BakedModel;

/// The distance to a triangle, by brute force.
fn distance(point: Vec3, [a, b, c]: [Vec3; 3]) -> f32 {
    let edges = [[a, b], [b, c], [c, a]];
    let normal = (b - a).cross(c - a);
    if edges.iter().all(|&[from, to]| (to - from).cross(point - from).dot(normal) > 0.0) {
        return (point - a).dot(normal.normalize()).abs();
    }
    let to_edge = |[from, to]: [Vec3; 2]| {
        point.distance(
            from.lerp(to, ((point - from).dot(to - from) / from.distance_squared(to)).clamp(0.0, 1.0)),
        )
    };
    edges.map(to_edge).into_iter().fold(f32::INFINITY, f32::min)
}

#[test]
fn the_dragons_ladder_falls_evenly_to_about_a_hundred_triangles() {
    let levels = &DRAGON.levels;
    assert_eq!((levels[0].error, levels[0].bones, levels[0].weights), (0.0, 136, 4));
    for [fine, coarse] in levels.array_windows() {
        let ratio = coarse.triangles as f32 / fine.triangles as f32;
        assert!((0.5..=0.75).contains(&ratio), "{ratio}");
        assert!(fine.error <= coarse.error && fine.bones >= coarse.bones && fine.weights >= coarse.weights);
    }
    let last = &levels[levels.len() - 1];
    assert!(last.triangles < 200 && last.bones < 50, "{} triangles, {} bones", last.triangles, last.bones);
    let middle = levels.iter().find(|level| level.triangles < 2000).unwrap();
    assert!(middle.error < 0.012 * DRAGON.bounds.rest.size().length(), "{}", middle.error);
}

#[test]
fn a_levels_error_holds_in_a_pose_that_baking_never_saw() {
    let poser = BakePoser::new(&DRAGON.model, 0.81);
    let pose = &poser.poses[5];
    let whole = poser.positions(pose);
    for (number, level) in
        DRAGON.levels.iter().enumerate().filter(|(_, level)| level.triangles < 2000).step_by(2)
    {
        let triangles: Vec<_> =
            vertices_of(&DRAGON, number).iter().map(|it| it.map(|vertex| whole[vertex as usize])).collect();
        let nearest = |&point: &Vec3| {
            triangles.iter().map(|&triangle| distance(point, triangle)).fold(f32::INFINITY, f32::min)
        };
        let worst = whole.iter().step_by(11).map(nearest).fold(0.0, f32::max);
        assert!((0.3..1.1).contains(&(worst / level.error)), "{worst} against {}", level.error);
    }
}

#[test]
fn a_flat_sheet_keeps_vertices_where_it_bends() {
    let flat = sheet([24, 24], |u, v| Vec3::new(u - 0.5, v, 0.0));
    let weights = |at: Vec3| vec![(u32::from(at.y > 0.51), 1.0)];
    let mut model = rigged(flat, &[None, Some(0)], weights);
    model.clips.push(turning(&[(1, 0.5)]));
    let baked = bake(model, &BakeOptions::default());
    let level = baked.levels.iter().position(|level| level.triangles < 300).unwrap();
    assert!(baked.levels[level].error < 0.01, "{}", baked.levels[level].error);
    for corners in
        baked.triangles(level as u32).map(|slots| rest_corners(&baked.geometry, slots).map(|it| it.y))
    {
        let crosses = corners.iter().any(|&y| y < 0.51) && corners.iter().any(|&y| y > 0.51);
        assert!(!crosses || corners.iter().all(|y| (y - 0.52).abs() < 0.03), "{corners:?} spans the hinge");
    }
}

#[test]
fn the_border_between_two_materials_stays_where_it_is() {
    let mut model = sheet([24, 24], |u, v| Vec3::new(u, v, 0.0));
    model.materials.push(Default::default());
    model.mesh.triangle_materials[24 * 24..].fill(1);
    let baked = bake(model, &BakeOptions::default());
    assert!(baked.levels.len() > 3);
    let geometry = &baked.geometry;
    for (&slots, &patch) in geometry.triangles.iter().zip(&geometry.triangle_patches) {
        let side = [-1.0, 1.0][geometry.patches[patch as usize].material as usize];
        assert!(rest_corners(geometry, slots).iter().all(|corner| side * (corner.y - 0.5) >= 0.0));
    }
}

#[test]
fn a_heap_of_loose_leaves_still_gets_coarser() {
    let mut random = fastrand::Rng::with_seed(3);
    let leaf = |_| {
        let at = Vec3::new(random.f32(), random.f32(), random.f32());
        [at, at + 0.06 * Vec3::X, at + 0.06 * Vec3::new(0.0, random.f32(), 1.0)]
    };
    let triangles = (0..4000).map(|leaf| [3 * leaf, 3 * leaf + 1, 3 * leaf + 2]).collect();
    let baked = bake(still((0..4000).flat_map(leaf).collect(), triangles), &BakeOptions::default());
    assert!(baked.levels.last().unwrap().triangles < 1500);
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let weights = |at: Vec3| vec![(0, 1.0 - at.y / 9.0 - 0.01), (1, at.y / 9.0 + 0.01)];
        let mut model = rigged(pipe(), &[None, Some(0)], weights);
        model.clips.push(turning(&[(1, 1.0)]));
        let BakedModel { geometry, levels, bounds, rig, .. } =
            pool.install(|| bake(model, &BakeOptions::default()));
        assert!(levels.len() > 3);
        format!("{geometry:?} {levels:?} {bounds:?} {rig:?}")
    };
    assert!(on(1) == on(5));
}

#[test]
fn a_model_with_no_mesh_has_one_empty_level() {
    let baked = bake(still(Vec::new(), Vec::new()), &BakeOptions::default());
    assert_eq!(
        baked.levels.iter().map(|level| (level.triangles, level.patches)).collect::<Vec<_>>(),
        [(0, 0)]
    );
    assert_eq!((baked.bounds.animated.size(), baked.bounds.reach), (Vec3::ZERO, 0.0));
}

#[test]
fn bounds_hold_every_pose_and_little_more() {
    let mut swung = rigged(pipe(), &[None], |_| vec![(0, 1.0)]);
    swung.clips.push(turning(&[(0, 3.0)]));
    for baked in [&bake(swung, &BakeOptions::POSE_ONLY), &*DRAGON] {
        let poser = BakePoser::new(&baked.model, 0.0);
        for (clip, bounds) in baked.model.clips.iter().zip(&baked.bounds.clips) {
            let pose = |step: u8| {
                BakePose::at(&baked.model, clip, f64::from(clip.intervals) * f64::from(step) / 37.0)
            };
            let points: Vec<Vec3> = (0..=37).flat_map(|step| poser.positions(&pose(step))).collect();
            assert!(
                points.iter().all(|&point| bounds.aabb.distance(point) == 0.0
                    && point.length() <= baked.bounds.reach * 1.001)
            );
            assert!(bounds.aabb.radius() < 1.3 * crate::baked::Aabb::around(points).radius());
        }
    }
}
