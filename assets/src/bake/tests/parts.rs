use std::sync::Arc;

use glam::{Affine3A, Quat, Vec3};

use super::{DRAGON, joined, pipe, rigged, turning};
use crate::bake::{BakeOptions, bake};
use crate::baked::Mount;
use crate::model::SourceModel;

/// Pipes of 960 triangles, 10 m apart along x, each on a joint of its own.
fn pipes(change: impl Fn(usize, Vec3) -> Vec3) -> SourceModel {
    let moved = |number: usize| {
        let mut model = pipe();
        model
            .mesh
            .positions
            .iter_mut()
            .for_each(|it| *it = change(number, *it) + Vec3::X * 10.0 * number as f32);
        model
    };
    rigged(joined((0..4).map(moved)), &[None; 4], |at| vec![((at.x / 10.0).round() as u32, 1.0)])
}

#[test]
fn copies_share_one_model_however_they_are_turned_and_a_bent_one_does_not() {
    let turn = |number: usize| Quat::from_rotation_x(number as f32);
    let model =
        pipes(|number, at| if number == 3 { at + Vec3::Z * 0.01 * at.y * at.y } else { turn(number) * at });
    let baked = bake(model, &BakeOptions::default());
    let [first, second, third, bent] = &baked.parts[..] else { panic!("{} parts", baked.parts.len()) };
    assert!(Arc::ptr_eq(&first.model, &second.model) && Arc::ptr_eq(&first.model, &third.model));
    assert!(!Arc::ptr_eq(&first.model, &bent.model) && baked.levels[0].triangles == 4 * 960);
    let Mount::Fixed(place) = third.mount else { panic!("it moves") };
    assert!(place.abs_diff_eq(Affine3A::from_rotation_translation(turn(2), Vec3::X * 20.0), 1e-4));
}

#[test]
fn what_stands_what_turns_and_what_bends_are_parted() {
    let mut model = pipes(|number, at| at * (1.0 + 0.01 * number as f32 * at.y));
    let weights = |at: Vec3| match (at.x / 10.0).round() as u32 {
        3 if at.y > 2.0 => vec![(2, 0.5), (3, 0.5)],
        number => vec![(number, 1.0)],
    };
    model = rigged(model, &[None; 4], weights);
    model.clips.push(turning(&[(2, 1.0)]));
    let baked = bake(model, &BakeOptions::default());
    let parts =
        baked.parts.iter().map(|part| (part.mount, part.model.levels[0].triangles, part.model.is_rigid));
    let still = Affine3A::IDENTITY;
    assert_eq!(
        parts.collect::<Vec<_>>(),
        [(Mount::Node(2, still), 960, true), (Mount::Fixed(still), 1920, true), (Mount::Skinned, 960, false)]
    );
    // Masks and set bones name packed nodes.
    assert_eq!(baked.parts[2].model.rig.packed_nodes, baked.rig.packed_nodes);
}

#[test]
fn a_character_and_a_building_without_repeats_stay_whole() {
    let building = pipes(|number, at| at * (1.0 + 0.01 * number as f32 * at.y));
    assert!(DRAGON.parts.is_empty() && bake(building, &BakeOptions::default()).parts.is_empty());
}
