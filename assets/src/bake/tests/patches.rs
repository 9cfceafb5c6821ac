use std::collections::{BTreeMap, BTreeSet};

use glam::{Vec2, Vec3};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{DRAGON, pipe, sheet, still};
use crate::bake::{BakeOptions, Patches, bake};
use crate::baked::{Level, Patch};

fn area([a, b, c]: [Vec2; 3]) -> f32 {
    0.5 * (b - a).perp_dot(c - a)
}

fn range(patch: &Patch) -> std::ops::Range<usize> {
    patch.triangles.start as usize..patch.triangles.end as usize
}

/// The share of the level's rectangles that triangles cover.
fn fill(level: &Level) -> f32 {
    let rectangle = |patch: &Patch| patch.extent.element_product();
    let covered = |patch: &Patch| {
        rectangle(patch) * level.patch_uvs[range(patch)].iter().map(|&uvs| area(uvs)).sum::<f32>()
    };
    level.patches.iter().map(covered).sum::<f32>() / level.patches.iter().map(rectangle).sum::<f32>()
}

fn assert_connected(triangles: &[[u32; 3]]) {
    let (mut reached, mut left) = (BTreeSet::from(triangles[0]), triangles.to_vec());
    while let Some(next) =
        left.iter().position(|triangle| triangle.iter().any(|point| reached.contains(point)))
    {
        reached.extend(left.swap_remove(next));
    }
    assert!(left.is_empty(), "{} triangles hang apart", left.len());
}

fn assert_no_overlap(shapes: &[[Vec2; 3]]) {
    for (index, &[a, b, c]) in shapes.iter().enumerate() {
        let middle = (a + b + c) / 3.0;
        let holds =
            |[p, q, r]: [Vec2; 3]| [[p, q], [q, r], [r, p]].iter().all(|&[p, q]| area([p, q, middle]) > 1e-6);
        assert!(shapes.iter().enumerate().all(|(other, &shape)| other == index || !holds(shape)));
    }
}

fn assert_sound(level: &Level) {
    let (triangles, mut next) = (level.point_triangles(), 0);
    for (index, patch) in (0..).zip(&level.patches) {
        assert_eq!(std::mem::replace(&mut next, patch.triangles.end), patch.triangles.start);
        assert!(level.triangle_patches[range(patch)].iter().all(|&own| own == index));
        assert!(patch.extent.is_finite() && patch.extent.min_element() > 0.0);
        assert_connected(&triangles[range(patch)]);
        assert_no_overlap(&level.patch_uvs[range(patch)]);
        for (uvs, points) in level.patch_uvs[range(patch)].iter().zip(&triangles[range(patch)]) {
            assert!(uvs.iter().all(|uv| uv.cmpge(Vec2::ZERO).all() && uv.cmple(Vec2::ONE).all()));
            for (from, to) in [(0, 1), (1, 2), (2, 0)] {
                let flat = ((uvs[from] - uvs[to]) * patch.extent).length();
                let real =
                    level.rest_points[points[from] as usize].distance(level.rest_points[points[to] as usize]);
                assert!(flat < 2.5 * real + 0.01 && real < 2.5 * flat + 0.01, "{real} lies flat as {flat}");
            }
        }
    }
    assert_eq!(next as usize, triangles.len());
}

#[test]
fn the_dragons_patches_are_sound_few_and_well_filled() {
    for level in &DRAGON.levels {
        assert_sound(level);
        assert!(level.patches.is_sorted_by_key(|patch| patch.material));
        assert!(level.patches.len() < 400.min(level.triangles.len() / 3), "{}", level.patches.len());
        assert!(fill(level) > 0.5, "{}", fill(level));
    }
}

#[test]
fn a_patch_has_the_material_of_all_its_triangles() {
    let mut model = sheet([8, 8], |u, v| Vec3::new(u, v, 0.0));
    model.materials.push(Default::default());
    model.mesh.triangle_materials[64..].fill(1);
    let level = &bake(model, &BakeOptions::default()).levels[0];
    for (points, &patch) in level.point_triangles().iter().zip(&level.triangle_patches) {
        let is_upper = points.iter().any(|&point| level.rest_points[point as usize].y > 0.51);
        assert_eq!(level.patches[patch as usize].material, u32::from(is_upper));
    }
}

#[test]
fn the_papers_patches_have_at_most_three_triangles() {
    let baked = bake(pipe(), &BakeOptions { patches: Patches::Small, ..BakeOptions::default() });
    for level in &baked.levels {
        assert_sound(level);
        assert!(level.patches.iter().all(|patch| (1..=3).contains(&patch.triangles.len())));
    }
}

#[test]
fn a_floor_of_two_triangles_becomes_a_grid_of_full_squares_with_no_crack() {
    let floor = sheet([1, 1], |u, v| Vec3::new(10.0 * u, 0.0, -6.0 * v));
    assert_eq!(bake(floor.clone(), &BakeOptions::POSE_ONLY).levels[0].triangles.len(), 2);
    let baked = bake(floor, &BakeOptions::default());
    let [level] = &baked.levels[..] else { panic!("coarser levels would only undo the slicing") };
    assert_sound(level);
    assert!(baked.is_rigid && fill(level) > 0.8, "{}", fill(level));
    assert!((60..=90).contains(&level.patches.len()), "{}", level.patches.len());
    assert!(level.patches.iter().all(|patch| patch.extent.max_element() < 1.5));

    let mut uses: BTreeMap<[u32; 2], u32> = BTreeMap::new();
    for [a, b, c] in level.point_triangles() {
        [[a, b], [b, c], [c, a]]
            .into_iter()
            .for_each(|[a, b]| *uses.entry([a.min(b), a.max(b)]).or_default() += 1);
    }
    let length = |[a, b]: [u32; 2]| level.rest_points[a as usize].distance(level.rest_points[b as usize]);
    let open: f32 = uses.into_iter().filter(|&(_, uses)| uses == 1).map(|(edge, _)| length(edge)).sum();
    assert!((open - 32.0).abs() < 1e-3, "only the rim may be open, but {open} m are");
}

#[test]
fn slicing_is_bounded_however_many_huge_triangles_there_are() {
    let positions = (0..1500)
        .map(|index| [Vec3::ZERO, Vec3::X, Vec3::Z][index % 3] * 90.0 + Vec3::Y * (index / 3) as f32 * 1e-3);
    let stack =
        still(positions.collect(), (0..500).map(|index| [3 * index, 3 * index + 1, 3 * index + 2]).collect());
    let options = BakeOptions { levels: false, patches: Patches::None, ..BakeOptions::default() };
    assert!((501..50_000).contains(&bake(stack, &options).levels[0].triangles.len()));
}

#[test]
fn points_are_numbered_as_triangles_first_use_them_so_runs_are_compact() {
    let (level, mut next) = (&DRAGON.levels[0], 0);
    for &point in level.point_triangles().as_flattened() {
        assert!(point <= next);
        next = next.max(point + 1);
    }
    let mut radii: Vec<f32> = level
        .rest_points
        .chunks(64)
        .map(|run| crate::baked::Aabb::around(run.iter().copied()).radius())
        .collect();
    radii.sort_by(f32::total_cmp);
    assert!(radii[radii.len() / 2] < 0.1 * DRAGON.bounds.rest.radius(), "{}", radii[radii.len() / 2]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    /// A coarse lattice makes repeated points, flat triangles and edges with many faces common.
    #[test]
    fn any_heap_of_triangles_bakes_to_sound_patches(
        corners in prop::collection::vec([0..4u8, 0..4u8, 0..2u8], 24),
        triangles in prop::collection::vec([0..24u32, 0..24u32, 0..24u32], 0..400),
    ) {
        let positions = corners.iter().map(|corner| 0.2 * Vec3::from(corner.map(f32::from))).collect();
        let baked = bake(still(positions, triangles), &BakeOptions::default());
        baked.levels.iter().for_each(assert_sound);
        prop_assert!(baked.levels.iter().all(|level| level.error.is_finite() && level.geomorph.travel.is_finite()));
    }
}
