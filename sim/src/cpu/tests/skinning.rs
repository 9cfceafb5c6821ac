//! The skinning modes, against values worked out by hand.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2, PI};

use farshade_assets::model::{NodeTransform, SourceModel};
use glam::{Quat, Vec3};

use crate::fixtures::{add_vertex, assert_near, moved, scaled, skeleton, turned};
use crate::job::{PoseInputs, Ramp, SkinningMode};
use crate::whole::WholeModel;

const MODES: [SkinningMode; 3] = [SkinningMode::Linear, SkinningMode::DualQuaternion, SkinningMode::Blended];

/// A vertex a unit along y, shared evenly by two joints.
fn between(first: NodeTransform, second: NodeTransform) -> SourceModel {
    let mut model = skeleton([(None, first), (None, second)]);
    add_vertex(&mut model, Vec3::Y, Vec3::Y, &[(0, 0.5), (1, 0.5)]);
    model
}

fn twist(angle: f32) -> NodeTransform {
    turned(Quat::from_rotation_x(angle))
}

fn skinned(model: &SourceModel, skinning: SkinningMode, placement: NodeTransform) -> (Vec3, Vec3) {
    let whole = WholeModel::new(model);
    let posed = whole.posed(&PoseInputs {
        skinning,
        to_world: placement.to_affine(),
        ..PoseInputs::rest(&whole.rig)
    });
    (posed.positions[0], posed.normals[0])
}

fn position(model: &SourceModel, skinning: SkinningMode) -> Vec3 {
    skinned(model, skinning, NodeTransform::IDENTITY).0
}

#[test]
fn a_twist_pinches_a_linear_skin_and_keeps_a_dual_ones_volume() {
    let model = between(twist(0.0), twist(FRAC_PI_2));
    assert_near(position(&model, SkinningMode::Linear), [0.0, 0.5, 0.5]);
    assert_near(position(&model, SkinningMode::DualQuaternion), [0.0, FRAC_1_SQRT_2, FRAC_1_SQRT_2]);
}

#[test]
fn an_authored_share_mixes_the_two_modes() {
    let mut model = between(twist(0.0), twist(FRAC_PI_2));
    model.mesh.dual_shares = vec![0.25];
    let mixed = 0.75 * 0.5 + 0.25 * FRAC_1_SQRT_2;
    assert_near(WholeModel::new(&model).vertices(None, 0.0).positions[0], [0.0, mixed, mixed]);
}

#[test]
fn dual_quaternions_blend_the_short_way_at_every_angle() {
    for step in 0..72 {
        let angle = step as f32 * PI / 36.0;
        let model = between(twist(angle - 0.5), twist(angle + 0.5));
        assert_near(position(&model, SkinningMode::DualQuaternion), [0.0, angle.cos(), angle.sin()]);
    }
}

#[test]
fn scale_blends_apart_from_the_dual_quaternion_and_applies_first() {
    let model =
        between(moved(2.0, 0.0, 0.0), NodeTransform { scale: Vec3::new(1.0, 3.0, 1.0), ..twist(FRAC_PI_2) });
    let radius = 2.0 * FRAC_1_SQRT_2;
    assert_near(position(&model, SkinningMode::DualQuaternion), [1.0, radius, radius]);
}

/// Checks one rigid vertex in every mode, with the transform on its joint and then on the instance.
#[track_caller]
fn assert_rigid(transform: NodeTransform, normal: Vec3, expected_normal: Vec3) {
    let point = Vec3::new(0.5, -1.0, 2.0);
    for (joint, placement) in [(transform, NodeTransform::IDENTITY), (NodeTransform::IDENTITY, transform)] {
        let mut model = skeleton([(None, joint)]);
        add_vertex(&mut model, point, normal.normalize(), &[(0, 1.0)]);
        model.mesh.dual_shares = vec![0.5];
        for mode in MODES {
            let found = skinned(&model, mode, placement);
            assert_near(found.0, transform.to_affine().transform_point3(point).to_array());
            assert_near(found.1, expected_normal.normalize_or_zero().to_array());
        }
    }
}

#[test]
fn half_turns_convert_exactly() {
    for axis in [Vec3::X, Vec3::Y, Vec3::Z, Vec3::ONE.normalize(), Vec3::new(0.6, -0.8, 0.0)] {
        let rotation = Quat::from_xyzw(axis.x, axis.y, axis.z, 0.0);
        assert_rigid(NodeTransform { rotation, ..moved(1.0, 2.0, 3.0) }, Vec3::Y, rotation * Vec3::Y);
    }
}

#[test]
fn normals_stay_square_to_an_unevenly_scaled_surface() {
    assert_rigid(scaled(2.0, 1.0, 1.0), Vec3::new(1.0, 1.0, 0.0), Vec3::new(0.5, 1.0, 0.0));
}

#[test]
fn a_mirror_mirrors_normals() {
    assert_rigid(scaled(1.0, -1.0, 1.0), Vec3::ONE, Vec3::new(1.0, -1.0, 1.0));
    assert_rigid(scaled(1.0, 1.0, -2.0), Vec3::ONE, Vec3::new(1.0, 1.0, -0.5));
    assert_rigid(scaled(-1.0, -1.0, -1.0), Vec3::X, -Vec3::X);
}

#[test]
fn zero_scale_flattens_to_a_plane_a_line_or_a_point() {
    let rotation = Quat::from_rotation_y(2.5) * Quat::from_rotation_x(0.7);
    let flat = |x, y, z| NodeTransform { rotation, translation: Vec3::ONE, scale: Vec3::new(x, y, z) };
    assert_rigid(flat(1.0, 0.0, 2.0), Vec3::ONE, rotation * Vec3::Y);
    assert_rigid(flat(0.0, 0.0, 2.0), Vec3::ONE, Vec3::ZERO);
    assert_rigid(flat(0.0, 0.0, 0.0), Vec3::ONE, Vec3::ZERO);
}

#[test]
fn normals_survive_a_tiny_uneven_scale() {
    assert_rigid(scaled(2e-6, 1e-6, 1e-6), Vec3::new(1.0, 1.0, 0.0), Vec3::new(0.5, 1.0, 0.0));
}

#[test]
fn sixteen_weights_all_count() {
    let mut model = skeleton((0..16).map(|joint| (None, moved(joint as f32, 0.0, 0.0))));
    add_vertex(
        &mut model,
        Vec3::ZERO,
        Vec3::Y,
        &(0..16).map(|joint| (joint, 1.0 / 16.0)).collect::<Vec<_>>(),
    );
    for mode in MODES {
        assert_near(position(&model, mode), [7.5, 0.0, 0.0]);
    }
}

#[test]
fn later_weights_fold_into_the_first() {
    let mut model = skeleton([0.0, 1.0, 10.0, 100.0].map(|x| (None, moved(x, 0.0, 0.0))));
    add_vertex(&mut model, Vec3::ZERO, Vec3::Y, &[(1, 0.5), (2, 0.25), (3, 0.125), (0, 0.125)]);
    let whole = WholeModel::new(&model);
    for (weights, x) in [
        (Ramp::first(4), 15.5),
        (Ramp::first(3), 15.625),
        (Ramp::first(2), 3.25),
        (Ramp::between(2, 1, 0.5), 2.125),
        (Ramp::first(1), 1.0),
    ] {
        for skinning in MODES {
            assert_near(
                whole.posed(&PoseInputs { weights, skinning, ..PoseInputs::rest(&whole.rig) }).positions[0],
                [x, 0.0, 0.0],
            );
        }
    }
}

#[test]
fn an_empty_mesh_skins_to_nothing() {
    let model = skeleton([(None, NodeTransform::IDENTITY)]);
    assert_eq!(WholeModel::new(&model).vertices(None, 0.0).positions, []);
}
