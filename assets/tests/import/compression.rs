//! Draco, meshopt, WebP and Basis Universal.

use farshade_assets::model::SourceModel;
use glam::{Quat, Vec3, Vec4};
use serde_json::{Value, json};

use crate::playback::{assert_points, facings, posed};
use crate::samples::gltf::{Component, Gltf};
use crate::samples::{BASIS, CARD_WEBP, LIMB_DRACO, LIMB_MESHOPT};
use crate::{assert_refused, assert_warns, load};

#[test]
fn draco_and_meshopt_give_the_same_skinned_limb() {
    let draco = load(LIMB_DRACO);
    let meshopt = load(LIMB_MESHOPT);
    assert_eq!((&draco.warnings, &meshopt.warnings), (&Vec::new(), &Vec::new()));
    assert_eq!(draco.mesh.triangles.len(), meshopt.mesh.triangles.len());
    assert_points(&facings(&draco), bytemuck::cast_slice(&facings(&meshopt)));
    for seconds in [0.0, 1.0] {
        assert_points(&posed(&draco, seconds), bytemuck::cast_slice(&posed(&meshopt, seconds)));
    }
    assert_ne!(posed(&draco, 0.0), posed(&draco, 1.0));
}

#[test]
fn a_draco_stream_overrules_its_accessors_but_is_bounded_by_them() {
    let mut file = Gltf::of_glb(LIMB_DRACO);
    file.json["accessors"][1]["count"] = 1.into();
    assert_eq!(load(file.glb()).mesh.positions, load(LIMB_DRACO).mesh.positions);
    file.json["accessors"][0]["count"] = 0.into();
    assert_refused(file.glb(), "faces, over");
    file.json["accessors"][0]["count"] = 3_000_000_000_u32.into();
    assert_refused(file.glb(), "limit of 8388608 triangles");
}

#[test]
fn faults_of_draco_are_named() {
    let faults = [
        ("/attributes/NORMAL", json!(9), "lacks attribute 9"),
        ("/bufferView", json!(0), "cannot be read"),
        ("/bufferView", json!("two"), "is not valid"),
    ];
    for (pointer, value, cause) in faults {
        let mut file = Gltf::of_glb(LIMB_DRACO);
        *file.primitive()["extensions"]["KHR_draco_mesh_compression"].pointer_mut(pointer).unwrap() = value;
        assert_refused(file.glb(), cause);
    }
}

/// Replaces the bytes of the newest accessor by `stream`, and gives the extension's object.
fn compress<'a>(file: &'a mut Gltf, stream: &[u8], mode: &str, stride: usize) -> &'a mut Value {
    let accessor = file.json["accessors"].as_array().unwrap().last().unwrap().clone();
    let stored = file.view(stream);
    let mut extension = file.json["bufferViews"][stored].clone();
    extension["mode"] = mode.into();
    extension["byteStride"] = stride.into();
    extension["count"] = accessor["count"].clone();
    file.json["extensionsRequired"] = json!(["KHR_meshopt_compression"]);
    let view = &mut file.json["bufferViews"][accessor["bufferView"].as_u64().unwrap() as usize];
    view["byteStride"] = stride.into();
    view["extensions"]["KHR_meshopt_compression"] = extension;
    &mut view["extensions"]["KHR_meshopt_compression"]
}

/// The triangle with an attribute that only its stream holds. `T` is a component as the filter leaves it.
fn filtered<T: Component + Default, const N: usize>(
    name: &str,
    filter: &str,
    elements: &[impl Copy],
) -> SourceModel {
    let mut file = Gltf::triangle();
    file.attribute(name, &[[T::default(); N]; 3])["normalized"] = (T::CODE != 5126).into();
    let stream = meshopt::encode_vertex_buffer(elements).unwrap();
    compress(&mut file, &stream, "ATTRIBUTES", size_of_val(&elements[0]))["filter"] = filter.into();
    load(file.glb())
}

#[test]
fn meshopt_filters_give_back_what_the_library_encoded() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..50 {
        let colors = [(); 3].map(|()| [(); 4].map(|()| random.f32()));
        let units = colors.map(|[x, y, z, _]| (Vec3::new(x, y, z) - 0.5).normalize());
        let padded = units.map(|unit| unit.extend(0.0).to_array());
        let coarse = filtered::<i8, 3>("NORMAL", "OCTAHEDRAL", &meshopt::encode_filter_oct::<i8>(&padded, 8));
        let fine =
            filtered::<i16, 3>("NORMAL", "OCTAHEDRAL", &meshopt::encode_filter_oct::<i16>(&padded, 12));
        let bytes = filtered::<u8, 4>("COLOR_0", "COLOR", &meshopt::encode_filter_color::<u8>(&colors, 8));
        let words = filtered::<u16, 4>("COLOR_0", "COLOR", &meshopt::encode_filter_color::<u16>(&colors, 12));
        let packed = meshopt::encode_filter_exp(&units.map(Vec3::into), 16, meshopt::EncodeExpMode::Separate);
        let placed = filtered::<f32, 3>("POSITION", "EXPONENTIAL", &packed as &[[u32; 3]]);
        for vertex in 0..3 {
            assert!(coarse.mesh.normals[vertex].abs_diff_eq(units[vertex], 0.03));
            assert!(fine.mesh.normals[vertex].abs_diff_eq(units[vertex], 0.002));
            assert!(bytes.mesh.colors[vertex].abs_diff_eq(colors[vertex].into(), 0.01));
            assert!(words.mesh.colors[vertex].abs_diff_eq(colors[vertex].into(), 0.001));
            assert!(placed.mesh.positions[vertex].abs_diff_eq(units[vertex], 1e-4));
        }
    }
}

#[test]
#[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
fn meshopt_rotations_come_back_whichever_component_is_largest() {
    for axis in Vec4::AXES {
        let rotation = Quat::from_vec4((axis * 2.0 + Vec4::new(0.1, -0.2, 0.3, -0.4)).normalize());
        let mut file = Gltf::triangle();
        file.animate((0, "rotation"), "LINEAR", &[0.0], &[[0_i16; 4]]);
        let stream = meshopt::encode_vertex_buffer(&meshopt::encode_filter_quat(&[rotation.into()], 14));
        compress(&mut file, &stream.unwrap(), "ATTRIBUTES", 8)["filter"] = "QUATERNION".into();
        let expected = [Vec3::ZERO, Vec3::X, Vec3::Y].map(|point| (rotation * point).into());
        assert_points(&posed(&load(file.glb()), 0.0), &expected);
    }
}

#[test]
fn meshopt_indices_come_as_triangles_or_as_a_sequence_in_both_widths() {
    let streams = [
        ("TRIANGLES", meshopt::encode_index_buffer(&[0, 2, 1], 3)),
        ("INDICES", meshopt::encode_index_sequence(&[0, 2, 1], 3)),
    ];
    for (mode, stream) in streams.map(|(mode, stream)| (mode, stream.unwrap())) {
        for stride in [2, 4] {
            let mut file = Gltf::triangle();
            let indices =
                if stride == 2 { file.accessor(&[[0_u16]; 3]) } else { file.accessor(&[[0_u32]; 3]) };
            file.primitive()["indices"] = indices.into();
            compress(&mut file, &stream, mode, stride);
            assert_eq!(facings(&load(file.glb())), [-Vec3::Z]);
        }
    }
}

#[test]
fn meshopt_takes_the_widest_stride_and_names_what_it_cannot_take() {
    let mut wide = [[0.0_f32; 64]; 3];
    wide[1][0] = 2.0;
    wide[2][1] = 3.0;
    let mut file = Gltf::of_points(&[[0.0; 3]; 3]);
    compress(&mut file, &meshopt::encode_vertex_buffer(&wide).unwrap(), "ATTRIBUTES", 256);
    assert_points(&load(file.glb()).rest_positions(), &[[0.0; 3], [2.0, 0.0, 0.0], [0.0, 3.0, 0.0]]);
    let faults = [
        ("byteStride", json!(260), "cannot hold 3 elements of 260 bytes"),
        ("byteStride", json!(0), "cannot hold"),
        ("mode", json!("TRIANGLES"), "cannot hold"),
        ("filter", json!("QUATERNION"), "cannot hold elements of 256 bytes"),
        ("filter", json!("NEW"), "unknown variant"),
        ("count", json!(1_u64 << 40), "bytes in a decompressed array"),
        ("byteLength", json!(20), "damaged or cut short"),
        ("byteOffset", json!(1 << 20), "reaches past the end"),
    ];
    for (key, value, cause) in faults {
        let mut file = file.clone();
        file.json["bufferViews"][0]["extensions"]["KHR_meshopt_compression"][key] = value;
        assert_refused(file.glb(), cause);
    }
}

#[test]
fn a_webp_card_is_green() {
    let model = load(CARD_WEBP);
    let [red, green, blue, _] = model.textures[0].texels[0];
    assert!(green > 180 && red < 60 && blue < 60, "{:?}", model.textures[0].texels[0]);
    assert_eq!(model.warnings, [""; 0]);
}

#[test]
fn each_kind_of_basis_texture_gives_its_colours_and_alpha() {
    // Sides that are no multiple of a block, and four corners of different colours.
    let corners = [(0, [220, 30, 30, 255]), (21, [30, 220, 30, 255]), (13 * 22, [30, 30, 220, 255])];
    for picture in BASIS {
        let model = load(Gltf::with_basis(picture).glb());
        assert_eq!(model.warnings, [""; 0]);
        let texture = &model.textures[0];
        assert_eq!((texture.width, texture.height, texture.texels[14 * 22 - 1][3]), (22, 14, 0));
        for (texel, color) in corners.map(|(at, color)| (texture.texels[at], color)) {
            assert!(texel.iter().zip(color).all(|(a, b)| a.abs_diff(b) < 12), "{texel:?} is not {color:?}");
        }
    }
}

#[test]
fn a_basis_texture_that_lies_about_its_size_or_is_cut_is_left_out() {
    let changed = |at: usize, word: u32| {
        let mut picture = BASIS[2].to_vec();
        picture[at..at + 4].copy_from_slice(&word.to_le_bytes());
        load(Gltf::with_basis(&picture).glb())
    };
    let [width, faces, inflated_length_high] = [20, 36, 100];
    assert_warns(&changed(width, 1 << 30), "the limit is");
    assert_warns(&changed(width, 4096), "damaged");
    assert_warns(&changed(faces, 6), "cube map");
    assert_eq!(changed(inflated_length_high, u32::MAX).textures.len(), 1);
    for picture in BASIS {
        for length in 0..picture.len() {
            assert_warns(&load(Gltf::with_basis(&picture[..length]).glb()), "is left out");
        }
    }
}
