//! What environments bring: GPU instances, lights, cameras and shared accessors.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_4};

use farshade_assets::light::{Light, LightKind};
use glam::Vec3;
use serde_json::json;

use crate::playback::{assert_points, posed};
use crate::samples::gltf::Gltf;
use crate::{assert_refused, assert_warns, load};

#[test]
fn gpu_instances_stand_in_their_nodes_space_and_move_with_it() {
    let mut file = Gltf::grove();
    file.animate((0, "translation"), "LINEAR", &[0.0, 1.0], &[[0.0; 3], [0.0, 0.0, 5.0_f32]]);
    let model = load(file.glb());
    let first = [[10.0, 0.0, 5.0], [11.0, 0.0, 5.0], [10.0, 1.0, 5.0]];
    let second = [[20.0, 0.0, 5.0], [20.0, 2.0, 5.0], [18.0, 0.0, 5.0]];
    assert_points(&posed(&model, 1.0), [first, second].as_flattened());
    assert_eq!(model.warnings, [""; 0]);
}

#[test]
fn gpu_instances_are_counted_before_they_are_made() {
    let mut file = Gltf::grove();
    file.json["accessors"][2]["count"] = 1.into();
    assert_refused(file.glb(), "it has 2 instances, but accessor 2 has 1 elements");
    let many = file.push("accessors", json!({ "componentType": 5126, "count": 200_000, "type": "VEC3" }));
    file.json["nodes"][0]["extensions"]["EXT_mesh_gpu_instancing"]["attributes"] = json!({ "SCALE": many });
    file.push("nodes", file.json["nodes"][0].clone());
    assert_refused(file.glb(), "limit of 262144 nodes");
}

#[test]
fn lights_keep_their_node_kind_colour_intensity_range_and_cone() {
    let model = load(Gltf::grove().glb());
    let node = model.nodes.iter().position(|node| node.name == "lamp").unwrap() as u32;
    let kind = LightKind::Spot { inner_angle: 0.25, outer_angle: FRAC_PI_4 };
    let color = Vec3::new(1.0, 0.5, 0.0);
    assert_eq!(
        model.lights,
        [Light { name: "lamp".into(), node, kind, color, intensity: 40.0, range: Some(6.0) }]
    );
}

#[test]
fn a_faulty_light_or_camera_is_left_out_with_a_warning() {
    let faults = [
        ("/extensions/KHR_lights_punctual/lights/0/type", json!("area"), "\"area\" is not directional"),
        ("/extensions/KHR_lights_punctual/lights/0/intensity", json!(-1), "its intensity is -1"),
        ("/extensions/KHR_lights_punctual/lights/0/color", json!("red"), "the light of node \"lamp\""),
        ("/nodes/1/extensions/KHR_lights_punctual/light", json!(4), "light 4 does not exist"),
        ("/cameras/0/perspective/yfov", json!(60), "the camera of node \"eye\""),
        ("/nodes/2/camera", json!(3), "the camera of node \"eye\""),
    ];
    for (pointer, value, cause) in faults {
        let mut file = Gltf::grove();
        *file.json.pointer_mut(pointer).unwrap() = value;
        let model = load(file.glb());
        assert_warns(&model, cause);
        assert_eq!(model.lights.len() + model.cameras.len(), 1);
    }
}

#[test]
fn a_camera_stands_in_model_space_without_its_parents_scale() {
    for scale in [[2, 2, 2], [-2, 2, 2]] {
        let mut file = Gltf::grove();
        let turn = [0.0, FRAC_1_SQRT_2, 0.0, FRAC_1_SQRT_2];
        file.push("nodes", json!({ "children": [2], "scale": scale, "rotation": turn }));
        let camera = &load(file.glb()).cameras[0];
        let points =
            [camera.rest.translation, camera.rest.rotation * Vec3::NEG_Z, camera.rest.rotation * Vec3::Y];
        assert_points(&points, &[[6.0, 0.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
        assert_eq!((camera.name.as_str(), camera.vertical_fov, camera.rest.scale), ("eye", 0.75, Vec3::ONE));
    }
}

#[test]
fn an_invisible_node_hides_all_below_it() {
    let mut file = Gltf::grove();
    let hidden = json!({ "KHR_node_visibility": { "visible": false } });
    file.push("nodes", json!({ "children": [0, 1], "extensions": hidden }));
    let model = load(file.glb());
    assert_eq!((model.mesh.triangles.len(), model.lights.len()), (0, 0));
    assert_warns(&model, "the file has no mesh");
}

#[test]
fn primitives_that_share_a_large_accessor_pay_only_for_their_own_vertices() {
    let points: Vec<[f32; 3]> =
        (0..300_000).map(|index| [(index / 3 + index % 3 % 2) as f32, (index % 3 / 2) as f32, 0.0]).collect();
    let mut file = Gltf::of_points(&points);
    let primitive = |piece: u32| {
        let indices = file.accessor(&[0, 1, 2].map(|corner| [300 * piece + corner]));
        json!({ "attributes": { "POSITION": 0 }, "indices": indices })
    };
    let primitives: Vec<_> = (0..1000).map(primitive).collect();
    file.json["meshes"][0]["primitives"] = primitives.into();
    let expected: Vec<[f32; 3]> = points.chunks(300).flat_map(|piece| &piece[..3]).copied().collect();
    assert_eq!(bytemuck::cast_slice::<_, [f32; 3]>(&load(file.glb()).mesh.positions), expected);
}
