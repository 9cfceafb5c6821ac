//! The rules of glTF.

use farshade_assets::material::Wrap;
use glam::{Mat4, Vec2, Vec3, Vec4};
use serde_json::json;

use crate::playback::{assert_points, facings, posed};
use crate::samples::gltf::Gltf;
use crate::{assert_refused, assert_warns, load};

const TRIANGLE: [[f32; 3]; 3] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];

fn shifted(x: f32) -> [[f32; 3]; 3] {
    TRIANGLE.map(|point| (Vec3::from(point) + Vec3::X * x).into())
}

#[test]
fn text_and_glb_give_the_same_model_without_warnings() {
    let text = load(Gltf::rich().text());
    let binary = load(Gltf::rich().glb());
    assert_eq!(format!("{text:?}"), format!("{binary:?}"));
    assert_eq!((text.textures[0].texels[0], text.clips[0].name.as_str()), ([9, 8, 7, 255], "#0"));
    assert_eq!(text.warnings, [""; 0]);
}

#[test]
fn the_three_interpolations_follow_their_formulas() {
    let slide = |interpolation, values: &[f32]| {
        let mut file = Gltf::triangle();
        let values: Vec<[f32; 3]> = values.iter().map(|x| [*x, 0.0, 0.0]).collect();
        file.animate((0, "translation"), interpolation, &[1.0, 3.0], &values);
        load(file.glb())
    };
    assert_points(&posed(&slide("LINEAR", &[0.0, 4.0]), 0.5), &shifted(1.0));
    let stepped = slide("STEP", &[0.0, 4.0]);
    assert_eq!((stepped.clips[0].start, stepped.clips[0].duration), (1.0, 2.0));
    assert_points(&posed(&stepped, 1.9999), &shifted(0.0));
    assert_points(&posed(&stepped, 2.0), &shifted(4.0));
    // Halfway, a Hermite spline is at the mean plus an eighth of the span times the slopes' difference.
    assert_points(&posed(&slide("CUBICSPLINE", &[9.0, 0.0, 3.0, -1.0, 4.0, 9.0]), 1.0), &shifted(3.0));
}

#[test]
fn opposite_sign_quaternions_in_normalised_integers_take_the_short_way() {
    let mut file = Gltf::triangle();
    file.animate((0, "rotation"), "LINEAR", &[0.0, 1.0], &[[0, 0, 0, 32_767], [0, 0, -23_170, -23_170_i16]]);
    let half = 0.5_f32.sqrt();
    assert_points(&posed(&load(file.glb()), 0.5), &[[0.0; 3], [half, half, 0.0], [-half, half, 0.0]]);
}

#[test]
fn a_clip_of_one_key_is_a_pose() {
    let mut file = Gltf::triangle();
    file.animate((0, "translation"), "LINEAR", &[0.7], &[[2.0, 0.0, 0.0_f32]]);
    let model = load(file.glb());
    assert_eq!(model.clips[0].duration, 0.0);
    assert_points(&posed(&model, 0.0), &shifted(2.0));
}

#[test]
fn strips_and_fans_face_one_way_and_lines_are_left_out() {
    let strip = [[0.0, 1.0, 0.0], [0.0, 0.0, 0.0], [1.0, 1.0, 0.0], [1.0, 0.0, 0.0], [2.0, 1.0, 0.0]];
    let fan = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0], [-1.0, 1.0, 0.0]];
    for (mode, points) in [(5, strip), (6, fan)] {
        let mut file = Gltf::of_points(&points);
        file.primitive()["mode"] = mode.into();
        let model = load(file.glb());
        assert_eq!((facings(&model), &model.mesh.normals), (vec![Vec3::Z; 3], &vec![Vec3::Z; 5]));
        assert_warns(&model, "has no normals");
        file.primitive()["mode"] = 1.into();
        assert_warns(&load(file.glb()), "points or lines");
    }
}

#[test]
fn quantised_and_interleaved_attributes_are_read() {
    let mut file = Gltf::triangle();
    file.json["extensionsRequired"] = json!(["KHR_mesh_quantization"]);
    file.json["nodes"][0]["scale"] = json!([0.01, 0.01, 0.01]);
    let positions = file.attribute("POSITION", &[[0, 0, 0, 77], [100, 0, 0, 77], [0, 100, 0, 77_i16]]);
    positions["type"] = "VEC3".into();
    file.json["bufferViews"][2]["byteStride"] = 8.into();
    file.attribute("NORMAL", &[[0, 0, -128_i8]; 3])["normalized"] = true.into();
    file.attribute("TEXCOORD_0", &[[65_535, 0_u16]; 3])["normalized"] = true.into();
    file.attribute("COLOR_0", &[[255, 0, 51_u8]; 3])["normalized"] = true.into();
    let model = load(file.glb());
    assert_points(&model.rest_positions(), &TRIANGLE);
    let mesh = &model.mesh;
    assert_eq!(
        (mesh.normals[0], mesh.uvs[0], mesh.colors[0]),
        (-Vec3::Z, Vec2::X, Vec4::new(1.0, 0.0, 0.2, 1.0))
    );
}

#[test]
fn sparse_morph_targets_take_the_nodes_weights_and_the_meshs_names() {
    let mut file = Gltf::triangle();
    file.sparse_target(1, [1.0, 0.0, 0.0]);
    file.sparse_target(2, [0.0, 0.0, 1.0]);
    file.json["meshes"][0]["weights"] = json!([9.0, 9.0]);
    file.json["meshes"][0]["extras"] = json!({ "targetNames": ["wide", "up"] });
    file.json["nodes"][0]["weights"] = json!([0.5, 0.0]);
    file.animate((0, "weights"), "LINEAR", &[0.0, 1.0], &[[0.0], [0.0], [-0.5], [2.0_f32]]);
    let model = load(file.glb());
    assert_eq!(model.mesh.morphs[1].name, "up");
    assert_points(&model.rest_positions(), &[[0.0; 3], [1.5, 0.0, 0.0], [0.0, 1.0, 0.0]]);
    assert_points(&posed(&model, 1.0), &[[0.0; 3], [0.5, 0.0, 0.0], [0.0, 1.0, 2.0]]);
}

/// The triangle on eight bones, of which bone `n` has moved `n` along X and weighs `n + 1`.
pub fn eight_weights() -> Gltf {
    let mut file = Gltf::triangle();
    let offsets: Vec<[f32; 3]> = (0..8_u8).map(|bone| [bone.into(), 0.0, 0.0]).collect();
    file.skin(&offsets, &[[0, 1, 2, 3]; 3], &[[7, 14, 21, 28_u8]; 3]);
    file.attribute("JOINTS_1", &[[4, 5, 6, 7_u8]; 3]);
    file.attribute("WEIGHTS_1", &[[35 * 257, 42 * 257, 49 * 257, 56 * 257_u16]; 3]);
    file
}

#[test]
fn two_joint_sets_of_integer_weights_skin_and_the_meshs_node_is_ignored() {
    let mut file = eight_weights();
    file.json["nodes"][0]["translation"] = json!([0, 50, 0]);
    assert_points(&load(file.glb()).rest_positions(), &shifted(168.0 / 36.0));
}

#[test]
fn bad_weights_and_empty_skins_are_repaired_with_warnings() {
    let mut file = Gltf::triangle();
    let weights = [[0.0; 4], [3.0, 1.0, 0.0, 0.0], [0.0, 0.1, 0.0, 0.0_f32]];
    file.skin(&[[0.0, 0.0, 4.0], [0.0, 0.0, 8.0]], &[[0, 1, 9, 9]; 3], &weights);
    let model = load(file.glb());
    assert_points(&model.rest_positions(), &[[0.0, 0.0, 4.0], [1.0, 0.0, 5.0], [0.0, 1.0, 8.0]]);
    assert_warns(&model, "all zero");
    assert_warns(&model, "2 of the vertices had weights that did not sum to 1");
    file.json["skins"][0]["joints"] = json!([]);
    let model = load(file.glb());
    assert_points(&model.rest_positions(), &TRIANGLE);
    assert_warns(&model, "skin without joints");
}

#[test]
fn matrices_with_shear_mirrors_or_zero_scale_place_vertices_exactly() {
    let turn = Mat4::from_rotation_y(1.0);
    let shear = Mat4::from_cols_array(&[
        1.0, 0.2, 0.0, 0.0, 0.7, 2.0, 0.3, 0.0, 0.1, -0.4, 1.0, 0.0, 5.0, 6.0, 7.0, 1.0,
    ]);
    let scales = [[-1.0, 2.0, 3.0], [2.0, 0.0, 1.0], [0.0, 3.0, 0.0], [0.0; 3]]
        .map(|scale| turn * Mat4::from_scale(scale.into()));
    for matrix in scales.into_iter().chain([shear]) {
        let mut file = Gltf::triangle();
        file.json["nodes"][0]["matrix"] = json!(matrix.to_cols_array());
        assert_points(
            &load(file.glb()).rest_positions(),
            &TRIANGLE.map(|point| matrix.transform_point3(point.into()).into()),
        );
    }
}

#[test]
fn a_mirrored_instance_faces_the_way_of_its_normals() {
    let mut file = Gltf::triangle();
    file.push("nodes", json!({ "mesh": 0, "scale": [-1, 1, 1] }));
    file.push("nodes", json!({ "mesh": 0, "scale": [1, 1, -2] }));
    let model = load(file.glb());
    assert_eq!(facings(&model), [Vec3::Z, Vec3::Z, -Vec3::Z]);
    assert_eq!([0, 3, 6].map(|vertex| model.mesh.normals[vertex]), [Vec3::Z, Vec3::Z, -Vec3::Z]);
}

#[test]
fn a_part_hidden_by_zero_scale_grows_to_its_shape_under_a_still_parent() {
    let mut file = Gltf::triangle();
    file.json["nodes"][0]["scale"] = json!([0, 0, 0]);
    file.push("nodes", json!({ "children": [0], "translation": [3, 0, 0] }));
    file.animate((0, "scale"), "LINEAR", &[0.0, 1.0], &[[0.0; 3], [1.0_f32; 3]]);
    assert_points(&posed(&load(file.glb()), 1.0), &shifted(3.0));
}

#[test]
fn normals_and_triangles_that_oppose_each_other_are_turned_outward() {
    let outward = [[Vec3::X, Vec3::Y, Vec3::Z], [-Vec3::Y, -Vec3::X, -Vec3::Z]].repeat(6).concat();
    let inward: Vec<Vec3> = outward.iter().rev().copied().collect();
    for (points, sign) in [(outward, -1.0), (inward, 1.0)] {
        let mut file = Gltf::of_points(bytemuck::cast_slice(&points));
        file.attribute("NORMAL", &points.iter().map(|point| (*point * sign).to_array()).collect::<Vec<_>>());
        let model = load(file.glb());
        assert_eq!(model.mesh.normals, model.mesh.positions);
        assert!(facings(&model)[0].dot(model.mesh.positions[0]) > 0.0);
        assert_warns(&model, "both now face outward");
    }
}

#[test]
fn integers_may_be_written_with_a_point_or_an_exponent() {
    let text = Gltf::triangle().text().replace("\"count\": 3", "\"count\": 3.0").replace("5126", "5.126e3");
    assert_points(&load(text).rest_positions(), &TRIANGLE);
}

#[test]
fn only_the_default_scene_is_shown() {
    let mut file = Gltf::triangle();
    file.push("nodes", json!({ "mesh": 0, "translation": [5, 0, 0] }));
    file.json["scenes"] = json!([{ "nodes": [0] }, { "nodes": [1] }, {}]);
    file.json["scene"] = 1.into();
    assert_points(&load(file.glb()).rest_positions(), &shifted(5.0));
}

#[test]
fn materials_keep_masks_sides_wrapping_and_uv_transforms() {
    let mut file = Gltf::rich();
    file.attribute("TEXCOORD_1", &[[1.0, 0.0_f32]; 3]);
    file.json["textures"][0]["sampler"] =
        file.push("samplers", json!({ "wrapS": 33_071, "wrapT": 33_648 })).into();
    let transform = json!({ "offset": [0, 1], "rotation": std::f32::consts::FRAC_PI_2, "scale": [0.5, 1], "texCoord": 1 });
    let map = json!({ "index": 0, "extensions": { "KHR_texture_transform": transform } });
    let pbr = json!({ "baseColorTexture": map, "baseColorFactor": [0.1, 0.2, 0.3, 0.4] });
    file.json["materials"][0] =
        json!({ "pbrMetallicRoughness": pbr, "alphaMode": "MASK", "alphaCutoff": 0.25, "doubleSided": true });
    let model = load(file.glb());
    let material = &model.materials[0];
    assert_eq!(
        (material.color, material.alpha_cutoff(), material.double_sided),
        (Vec4::new(0.1, 0.2, 0.3, 0.4), Some(0.25), true)
    );
    assert_eq!(model.textures[0].wrap, [Wrap::Clamp, Wrap::Mirror]);
    assert!(model.mesh.uvs[0].abs_diff_eq(Vec2::new(0.0, 0.5), 1e-6), "{}", model.mesh.uvs[0]);
}

#[test]
fn an_extension_that_we_lack_is_named() {
    let mut file = Gltf::triangle();
    file.json["extensionsUsed"] = json!(["KHR_materials_unlit", "KHR_materials_sheen", "ACME_mesh_zip"]);
    assert_warns(&load(file.glb()), "ignored: ACME_mesh_zip, KHR_materials_sheen");
    file.json["extensionsRequired"] = file.json["extensionsUsed"].clone();
    assert_refused(file.glb(), "requires ACME_mesh_zip, which");
    file.json["extensionsRequired"] = json!(["EXT_texture_avif"]);
    assert_warns(&load(file.glb()), "EXT_texture_avif");
}

#[test]
fn a_misspelt_path_and_a_file_with_no_mesh_are_warned_of() {
    let mut file = Gltf::triangle();
    file.animate((0, "translate"), "LINEAR", &[0.0], &[[2.0, 0.0, 0.0_f32]]);
    assert_warns(&load(file.glb()), "a channel of animation 0 is left out: its path \"translate\"");
    file.json["nodes"][0] = json!({});
    assert_warns(&load(file.glb()), "the file has no mesh to draw: its clips can be added");
}

#[test]
fn faults_are_named() {
    let faults = [
        ("/asset/version", json!("1.0"), "glTF 1.0"),
        ("/nodes/1", json!({ "children": [1] }), "cycle"),
        ("/nodes/0/mesh", json!(7), "mesh 7 does not exist"),
        ("/nodes/0/mesh", json!("seven"), "at line"),
        ("/accessors/0/count", json!(4), "accessor 0: it reaches past the end"),
        ("/accessors/0/count", json!(2), "names vertex 2"),
        ("/accessors/0/type", json!("VEC2"), "2 components"),
        ("/bufferViews/0/byteOffset", json!(u64::MAX), "buffer view 0: it reaches past"),
        ("/skins/0/joints", json!([1]), "names joint 1"),
        ("/animations/0/samplers/1/interpolation", json!("CUBICSPLINE"), "where its keys need 6"),
    ];
    for (pointer, value, cause) in faults {
        let mut file = Gltf::rich();
        *file.json.pointer_mut(pointer).unwrap() = value;
        assert_refused(file.text(), cause);
    }
    assert_refused(Gltf::of_points(&[[f32::NAN; 3]; 3]).glb(), "position of vertex 0 is not a finite number");
}
