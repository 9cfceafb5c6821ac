use std::collections::BTreeMap;
use std::f32::consts::{PI, TAU};

use glam::Vec3;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::patches::assert_sound;
use super::{joined, rest_corners, rigged, sheet, still, turning};
use crate::bake::{BakeOptions, bake};
use crate::baked::{BakedModel, Geometry};
use crate::model::SourceModel;

/// The length of the edges that are used more often in one direction than in the other.
pub(super) fn open_length(geometry: &Geometry, clusters: &[u32]) -> f32 {
    let mut uses: BTreeMap<[u32; 2], i32> = BTreeMap::new();
    for slots in clusters.iter().flat_map(|&cluster| geometry.triangles_of(cluster)) {
        let [a, b, c] = slots.map(|slot| geometry.slot_points[slot as usize]);
        for [from, to] in [[a, b], [b, c], [c, a]] {
            *uses.entry([from.min(to), from.max(to)]).or_default() += if from < to { 1 } else { -1 };
        }
    }
    let length =
        |[a, b]: [u32; 2]| geometry.rest_points[a as usize].distance(geometry.rest_points[b as usize]);
    uses.into_iter().filter(|&(_, uses)| uses != 0).map(|(edge, _)| length(edge)).sum()
}

/// The clusters of a cut that refines each group with some chance, if it may.
fn random_cut(geometry: &Geometry, chance: f32, random: &mut fastrand::Rng) -> Vec<u32> {
    let mut refined: Vec<bool> = Vec::new();
    for group in &geometry.groups {
        let may =
            group.coarse.iter().all(|&cluster| refined[geometry.clusters[cluster as usize].group as usize]);
        refined.push(group.coarse.is_empty() || (may && random.f32() < chance));
    }
    let clusters = (0..).zip(&geometry.clusters);
    let drawn = clusters
        .filter(|(_, it)| refined[it.group as usize] && !it.source.is_some_and(|it| refined[it as usize]));
    drawn.map(|(number, _)| number).collect()
}

/// What the runtime relies on, whatever was baked.
fn assert_well_formed(baked: &BakedModel) {
    let geometry = &baked.geometry;
    assert!(geometry.roots() >= 1 && geometry.groups.is_sorted_by(|a, b| a.error >= b.error));
    assert!(
        geometry.groups[geometry.roots() as usize..]
            .iter()
            .all(|it| it.error.is_finite() && !it.coarse.is_empty())
    );
    for (number, cluster) in (0..).zip(&geometry.clusters) {
        assert!(!cluster.triangles.is_empty() && cluster.source.is_none_or(|source| source > cluster.group));
        let slots = baked.levels[baked.level_of(cluster.group) as usize].skin.slots() as u32;
        assert!(geometry.triangles_of(number).as_flattened().iter().all(|&slot| slot < slots));
    }
    assert!(baked.levels.is_sorted_by(|a, b| a.error <= b.error) && baked.levels[0].error == 0.0);
    assert!(baked.levels.iter().all(|level| level.error.is_finite() && level.skin_error.is_finite()));
}

/// A closed, bumpy ring of 48,000 triangles.
fn ring() -> SourceModel {
    sheet([300, 80], |u, v| {
        let around = TAU * u.fract();
        let across = TAU * v.fract();
        let girth = 1.0 + 0.1 * (9.0 * around).sin() * (4.0 * across).cos();
        let reach = 4.0 + girth * across.cos();
        Vec3::new(reach * around.cos(), girth * across.sin(), -reach * around.sin())
    })
}

#[test]
fn any_cut_through_a_closed_surface_is_closed() {
    let mut bent =
        rigged(ring(), &[None, Some(0)], |at| vec![(0, 0.5 - at.x / 11.0), (1, 0.5 + at.x / 11.0)]);
    bent.clips.push(turning(&[(1, 0.5)]));
    for model in [ring(), bent] {
        let baked = bake(model, &BakeOptions::default());
        let mut random = fastrand::Rng::with_seed(1);
        assert_well_formed(&baked);
        assert!(baked.levels.last().unwrap().triangles < 300 && baked.geometry.groups.len() > 12);
        for chance in [0.5, 0.7, 0.8, 0.9, 0.95].repeat(4) {
            assert_eq!(open_length(&baked.geometry, &random_cut(&baked.geometry, chance, &mut random)), 0.0);
        }
    }
}

#[test]
fn wires_keep_their_area_while_the_error_is_less_than_their_width() {
    const WIDTH: f32 = 0.02;
    let wire = |number: u8| {
        sheet([6, 40], move |u, v| {
            let round = 0.5 * WIDTH * Vec3::new((TAU * u.fract()).sin(), (TAU * u.fract()).cos(), 0.0);
            round + Vec3::new(0.05 * f32::from(number), 0.1 - 0.05 * (PI * v).sin(), -4.0 * v)
        })
    };
    let ground =
        sheet([40, 40], |u, v| Vec3::new(2.0 * u, 0.01 * (20.0 * u).sin() * (17.0 * v).sin(), -4.0 * v));
    let baked = bake(joined((0..20).map(wire).chain([ground])), &BakeOptions::default());
    let wire_area = |level: usize| -> f32 {
        let corners = baked.triangles(level as u32).map(|slots| rest_corners(&baked.geometry, slots));
        corners.filter(|it| it[0].y > 0.03).map(|[a, b, c]| (b - a).cross(c - a).length()).sum()
    };
    let level = baked.levels.iter().rposition(|level| level.error < 2.0 * WIDTH).unwrap();
    assert!(
        level > 0 && wire_area(level) > 0.8 * wire_area(0),
        "{} at level {level}",
        wire_area(level) / wire_area(0)
    );
}

/// Copies of a small shape, each with a place and a size of its own.
fn loose_parts(random: &mut fastrand::Rng, count: u32) -> SourceModel {
    let sides = [random.u32(1..5), random.u32(1..4)];
    joined((0..count).map(|_| {
        let at = Vec3::new(random.f32(), random.f32(), random.f32());
        let size = 0.2 * random.f32().powi(4);
        sheet(sides, move |u, v| {
            at + size * Vec3::new((TAU * u).sin() * (1.0 - v), v, (TAU * u).cos() * (1.0 - v))
        })
    }))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    /// A coarse lattice makes repeated points, flat triangles and edges with many faces common.
    #[test]
    fn any_heap_of_triangles_bakes_to_sound_patches(
        corners in prop::collection::vec([0..4u8, 0..4u8, 0..2u8], 24),
        triangles in prop::collection::vec([0..24u32, 0..24u32, 0..24u32], 0..400),
    ) {
        let positions = corners.iter().map(|corner| 0.2 * Vec3::from(corner.map(f32::from))).collect();
        let baked = bake(still(positions, triangles), &BakeOptions::default());
        assert_sound(&baked.geometry);
        assert_well_formed(&baked);
    }

    /// Some axes are flattened, and scales go from specks far from the origin to mountains.
    #[test]
    fn soups_and_loose_parts_of_any_shape_and_size_bake(
        seed: u64,
        count in 1..700u32,
        scale in prop::sample::select(vec![1e-6, 0.01, 1.0, 30.0, 1e6]),
        axes in 0..8u8,
        is_soup: bool,
        moves: bool,
    ) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut model = loose_parts(&mut random, count);
        let vertices = model.mesh.positions.len() as u32;
        if is_soup {
            model.mesh.triangles.iter_mut().for_each(|it| it[2] = (it[2] + random.u32(..40)) % vertices);
        }
        let kept = Vec3::from([1, 2, 4].map(|axis| f32::from(axes & axis != 0 || axes == 0)));
        model.mesh.positions.iter_mut().for_each(|position| *position = *position * kept * scale + 3.0);
        if moves {
            model = rigged(model, &[None, Some(0)], |at| vec![(at.x.to_bits() >> 9 & 1, 1.0)]);
            model.clips.push(turning(&[(1, 1.0)]));
        }
        let baked = bake(model, &BakeOptions::default());
        assert_well_formed(&baked);
        baked.parts.iter().for_each(|part| assert_well_formed(&part.model));
    }
}
