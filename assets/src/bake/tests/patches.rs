use std::collections::BTreeSet;

use glam::{Vec2, Vec3};

use super::clusters::open_length;
use super::{DRAGON, pipe, rest_corners, sheet, still};
use crate::bake::{BakeOptions, Patches, bake};
use crate::baked::{Geometry, Patch};

fn area([a, b, c]: [Vec2; 3]) -> f32 {
    0.5 * (b - a).perp_dot(c - a)
}

fn range(patch: &Patch) -> std::ops::Range<usize> {
    patch.triangles.start as usize..patch.triangles.end as usize
}

/// The share of a level's rectangles that triangles cover.
fn fill(geometry: &Geometry, clusters: &[u32]) -> f32 {
    let patches = || clusters.iter().flat_map(|&cluster| geometry.patches_of(cluster));
    let rectangle = |patch: &Patch| patch.extent.element_product();
    let covered = |patch: &Patch| {
        rectangle(patch) * geometry.patch_uvs[range(patch)].iter().map(|&uvs| area(uvs)).sum::<f32>()
    };
    patches().map(covered).sum::<f32>() / patches().map(rectangle).sum::<f32>()
}

fn assert_connected(triangles: &[[u32; 3]]) {
    let mut reached = BTreeSet::from(triangles[0]);
    let mut left = triangles.to_vec();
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

pub(super) fn assert_sound(geometry: &Geometry) {
    let points = |slots: &[u32; 3]| slots.map(|slot| geometry.slot_points[slot as usize]);
    let triangles = geometry.triangles.iter().map(points).collect::<Vec<_>>();
    let mut next = 0;
    for (index, patch) in (0..).zip(&geometry.patches) {
        assert_eq!(std::mem::replace(&mut next, patch.triangles.end), patch.triangles.start);
        assert!(geometry.triangle_patches[range(patch)].iter().all(|&own| own == index));
        assert!(patch.extent.is_finite() && patch.extent.min_element() > 0.0);
        assert_connected(&triangles[range(patch)]);
        assert_no_overlap(&geometry.patch_uvs[range(patch)]);
        for (uvs, points) in geometry.patch_uvs[range(patch)].iter().zip(&triangles[range(patch)]) {
            assert!(uvs.iter().all(|uv| uv.cmpge(Vec2::ZERO).all() && uv.cmple(Vec2::ONE).all()));
            for (from, to) in [(0, 1), (1, 2), (2, 0)] {
                let flat = ((uvs[from] - uvs[to]) * patch.extent).length();
                let real = geometry.rest_points[points[from] as usize]
                    .distance(geometry.rest_points[points[to] as usize]);
                assert!(flat < 2.5 * real + 0.01 && real < 2.5 * flat + 0.01, "{real} lies flat as {flat}");
            }
        }
    }
    assert_eq!(next as usize, triangles.len());
}

#[test]
fn the_dragons_patches_are_sound_few_and_well_filled() {
    let geometry = &DRAGON.geometry;
    assert_sound(geometry);
    for level in &DRAGON.levels {
        assert!(
            level.clusters.iter().all(|&it| geometry.patches_of(it).is_sorted_by_key(|patch| patch.material))
        );
        assert!(level.patches < 400.min(level.triangles / 3), "{}", level.patches);
        assert!(fill(geometry, &level.clusters) > 0.5, "{}", fill(geometry, &level.clusters));
    }
}

#[test]
fn a_patch_has_the_material_of_all_its_triangles() {
    let mut model = sheet([8, 8], |u, v| Vec3::new(u, v, 0.0));
    model.materials.push(Default::default());
    model.mesh.triangle_materials[64..].fill(1);
    let geometry = &bake(model, &BakeOptions::default()).geometry;
    for (&slots, &patch) in geometry.triangles.iter().zip(&geometry.triangle_patches) {
        let is_upper = rest_corners(geometry, slots).iter().any(|corner| corner.y > 0.51);
        assert_eq!(geometry.patches[patch as usize].material, u32::from(is_upper));
    }
}

#[test]
fn the_papers_patches_have_at_most_three_triangles() {
    let geometry = bake(pipe(), &BakeOptions { patches: Patches::Small, ..BakeOptions::default() }).geometry;
    assert_sound(&geometry);
    assert!(geometry.patches.iter().all(|patch| (1..=3).contains(&patch.triangles.len())));
}

#[test]
fn a_floor_of_two_triangles_becomes_a_grid_of_full_squares_with_no_crack() {
    let floor = sheet([1, 1], |u, v| Vec3::new(10.0 * u, 0.0, -6.0 * v));
    assert_eq!(bake(floor.clone(), &BakeOptions::POSE_ONLY).levels[0].triangles, 2);
    let baked = bake(floor, &BakeOptions::default());
    let geometry = &baked.geometry;
    let level = &baked.levels[0];
    assert_sound(geometry);
    assert!(baked.is_rigid && fill(geometry, &level.clusters) > 0.8, "{}", fill(geometry, &level.clusters));
    assert!((60..=90).contains(&level.patches), "{}", level.patches);
    let mut finest = level.clusters.iter().flat_map(|&cluster| geometry.patches_of(cluster));
    assert!(finest.all(|patch| patch.extent.max_element() < 1.5));
    let open = open_length(geometry, &level.clusters);
    assert!((open - 32.0).abs() < 1e-3, "only the rim may be open, but {open} m are");
}

#[test]
fn slicing_is_bounded_however_many_huge_triangles_there_are() {
    let positions = (0..1500)
        .map(|index| [Vec3::ZERO, Vec3::X, Vec3::Z][index % 3] * 90.0 + Vec3::Y * (index / 3) as f32 * 1e-3);
    let stack =
        still(positions.collect(), (0..500).map(|index| [3 * index, 3 * index + 1, 3 * index + 2]).collect());
    let options = BakeOptions { levels: false, patches: Patches::None, ..BakeOptions::default() };
    assert!((501..50_000).contains(&bake(stack, &options).levels[0].triangles));
}

#[test]
fn points_are_numbered_as_triangles_first_use_them_so_runs_are_compact() {
    let geometry = &DRAGON.geometry;
    let mut radii = Vec::new();
    for &cluster in &DRAGON.levels[0].clusters {
        let (slots, triangles) = geometry.points_of(cluster);
        let mut next = 0;
        for &point in triangles.as_flattened() {
            assert!(point <= next);
            next = next.max(point + 1);
        }
        let place = |&slot: &u32| geometry.rest_points[geometry.slot_points[slot as usize] as usize];
        radii.extend(slots.chunks(64).map(|run| crate::baked::Aabb::around(run.iter().map(place)).radius()));
    }
    radii.sort_by(f32::total_cmp);
    assert!(radii[radii.len() / 2] < 0.1 * DRAGON.bounds.rest.radius(), "{}", radii[radii.len() / 2]);
}
