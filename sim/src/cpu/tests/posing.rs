//! Sampling, layers, the hierarchy and progressive bones, against values worked out by hand.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use farshade_assets::clip::ClipChannel;
use farshade_assets::mesh::{MorphOffset, MorphTarget};
use farshade_assets::model::{NodeTransform, SourceModel};
use farshade_assets::rig::Rig;
use glam::{Affine3A, Quat, Vec3, Vec4};

use crate::cpu::Poser;
use crate::fixtures::{add_vertex, assert_near, clip, moved, skeleton, turned};
use crate::job::{PoseInputs, PoseLayer, Ramp};
use crate::whole::WholeModel;

/// One node, with one vertex a unit along x.
fn arm() -> SourceModel {
    let mut model = skeleton([(None, NodeTransform::IDENTITY)]);
    add_vertex(&mut model, Vec3::X, Vec3::X, &[(0, 1.0)]);
    model
}

fn tip(model: &SourceModel, seconds: f64) -> Vec3 {
    WholeModel::new(model).vertices(Some(0), seconds).positions[0]
}

fn quarter_turn() -> Vec4 {
    Quat::from_rotation_z(FRAC_PI_2).into()
}

#[test]
fn keys_interpolate_and_the_ends_hold() {
    let mut model = arm();
    model.clips.push(clip(&[(ClipChannel::Translation(0), &[Vec4::ZERO, Vec4::Y, 5.0 * Vec4::Y])]));
    for (seconds, height) in
        [(-1.0, 0.0), (0.25, 0.25), (1.0, 1.0), (1.5, 3.0), (2.0, 5.0), (9.0, 5.0), (f64::NAN, 0.0)]
    {
        assert_near(tip(&model, seconds), [1.0, height, 0.0]);
    }
}

#[test]
fn a_step_stays_sharp_beside_a_track_that_glides() {
    let mut model = skeleton([(None, NodeTransform::IDENTITY); 2]);
    for joint in 0..2 {
        add_vertex(&mut model, Vec3::ZERO, Vec3::X, &[(joint, 1.0)]);
    }
    let keys = &[Vec4::ZERO, Vec4::Y];
    model.clips.push(clip(&[(ClipChannel::Translation(0), keys), (ClipChannel::Translation(1), keys)]));
    model.clips[0].tracks[0].steps = vec![0.25];
    for (seconds, stepped) in [(0.249_999, 0.0), (0.25, 1.0), (0.9, 1.0)] {
        let positions = WholeModel::new(&model).vertices(Some(0), seconds).positions;
        assert_eq!([positions[0].y, positions[1].y], [stepped, seconds as f32]);
    }
}

#[test]
fn keys_of_opposite_sign_turn_the_short_way() {
    let mut model = arm();
    model.clips.push(clip(&[(ClipChannel::Rotation(0), &[Vec4::W, -quarter_turn()])]));
    assert_near(tip(&model, 0.5), [FRAC_1_SQRT_2, FRAC_1_SQRT_2, 0.0]);
}

#[test]
fn layers_of_opposite_sign_blend_the_short_way() {
    let mut model = arm();
    model.clips.push(clip(&[(ClipChannel::Rotation(0), &[-quarter_turn()])]));
    let whole = WholeModel::new(&model);
    let mut pose = PoseInputs::of_clip(&whole.rig, 0, 0.0);
    pose.layers[0].weight = 0.5;
    assert_near(whole.posed(&pose).positions[0], [FRAC_1_SQRT_2, FRAC_1_SQRT_2, 0.0]);
}

#[test]
fn a_clip_of_no_length_is_its_first_key() {
    let mut model = arm();
    model.clips.push(clip(&[(ClipChannel::Translation(0), &[Vec4::Z])]));
    model.clips[0].duration = 0.0;
    assert_near(tip(&model, 3.0), [1.0, 0.0, 1.0]);
}

#[test]
fn an_additive_layer_adds_its_change_in_the_nodes_own_frame() {
    let mut model = arm();
    let about_y: Vec4 = Quat::from_rotation_y(FRAC_PI_2).into();
    model.clips.push(clip(&[(ClipChannel::Rotation(0), &[about_y])]));
    let rise = &[7.0 * Vec4::Y, 9.0 * Vec4::Y];
    model.clips.push(clip(&[
        (ClipChannel::Rotation(0), &[Vec4::W, quarter_turn()]),
        (ClipChannel::Translation(0), rise),
    ]));
    let whole = WholeModel::new(&model);
    let mut pose = PoseInputs::of_clip(&whole.rig, 0, 0.0);
    pose.layers.push(PoseLayer { weight: 0.5, additive: Some(1), ..PoseLayer::at(&whole.rig, 1, 1.0) });
    assert_near(whole.posed(&pose).positions[0], [0.0, 1.0 + FRAC_1_SQRT_2, -FRAC_1_SQRT_2]);
}

#[test]
fn morph_targets_apply_before_the_skin() {
    let mut model = arm();
    model.nodes[0].rest = turned(Quat::from_rotation_z(FRAC_PI_2));
    let offsets = vec![MorphOffset { vertex: 0, position: Vec3::X, normal: Vec3::Z }];
    model.mesh.morphs = vec![MorphTarget::default(); 20];
    model.mesh.morphs[17] = MorphTarget { offsets, rest_weight: -0.5, name: String::new() };
    model.clips.push(clip(&[(ClipChannel::Morph(17), &[Vec4::ZERO, 2.0 * Vec4::X])]));
    let whole = WholeModel::new(&model);
    assert_near(whole.vertices(None, 0.0).positions[0], [0.0, 0.5, 0.0]);
    assert_near(whole.vertices(Some(0), 0.5).positions[0], [0.0, 2.0, 0.0]);
    assert_near(whole.vertices(Some(0), 0.5).normals[0], [0.0, FRAC_1_SQRT_2, FRAC_1_SQRT_2]);
}

#[test]
fn a_vertex_goes_through_skin_then_hierarchy_then_placement() {
    let mut model =
        skeleton([(None, turned(Quat::from_rotation_z(FRAC_PI_2))), (Some(0), moved(2.0, 0.0, 0.0))]);
    model.joints[1].inverse_bind = Affine3A::from_scale(Vec3::splat(3.0));
    add_vertex(&mut model, Vec3::X, Vec3::X, &[(1, 1.0)]);
    let whole = WholeModel::new(&model);
    let to_world = Affine3A::from_rotation_translation(Quat::from_rotation_x(FRAC_PI_2), Vec3::X);
    assert_near(
        whole.posed(&PoseInputs { to_world, ..PoseInputs::rest(&whole.rig) }).positions[0],
        [1.0, 0.0, 5.0],
    );
}

#[test]
fn a_chain_of_5000_joints_reaches_its_end() {
    let mut model = skeleton((0..5000u32).map(|node| (node.checked_sub(1), moved(0.25, 0.0, 0.0))));
    add_vertex(&mut model, Vec3::Y, Vec3::X, &[(4999, 1.0)]);
    assert_eq!(WholeModel::new(&model).vertices(None, 0.0).positions[0], Vec3::new(1250.0, 1.0, 0.0));
}

/// A chain whose joints stand at 1, 2, 3 and 4, each standing in for the next, with a vertex on each.
fn chain() -> WholeModel {
    let mut model = skeleton((0..4u32).map(|node| (node.checked_sub(1), moved(1.0, 0.0, 0.0))));
    for joint in 0..4 {
        add_vertex(&mut model, Vec3::ZERO, Vec3::X, &[(joint, 1.0)]);
    }
    WholeModel { rig: Rig::progressive(&model, &[0, 1, 2, 3], &[0, 0, 1, 2]), ..WholeModel::new(&model) }
}

#[test]
fn inactive_bones_copy_their_nearest_active_stand_in_and_blend_on() {
    let chain = chain();
    for (bones, expected) in [
        (Ramp::first(0), [1.0, 1.0, 1.0, 1.0]),
        (Ramp::first(2), [1.0, 2.0, 2.0, 2.0]),
        (Ramp::between(1, 3, 0.25), [1.0, 1.25, 1.5, 1.5]),
        (Ramp::between(3, 1, 0.25), [1.0, 1.75, 2.5, 2.5]),
        (Ramp::first(9), [1.0, 2.0, 3.0, 4.0]),
    ] {
        let positions = chain.posed(&PoseInputs { bones, ..PoseInputs::rest(&chain.rig) }).positions;
        assert_eq!(positions.iter().map(|position| position.x).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn nodes_that_no_active_bone_needs_are_not_posed() {
    let rig = chain().rig;
    let mut poser = Poser::default();
    poser.pose(&rig, &PoseInputs { bones: Ramp::first(2), ..PoseInputs::rest(&rig) });
    assert_eq!(poser.nodes().len(), 2);
}
