//! Truncated, foreign, damaged and oversized files.

use std::path::Path;

use farshade_assets::import::load_bytes;
use rayon::prelude::*;
use serde_json::json;

use crate::samples::fbx::{Fbx, array, properties, squares};
use crate::samples::gltf::Gltf;
use crate::samples::{BASIS, CARD_WEBP, LIMB_DRACO, LIMB_MESHOPT, fbx_binary};
use crate::{assert_refused, assert_warns, load, save};

/// Small whole files, each under the name of its fuzz target.
fn samples() -> [(&'static str, Vec<u8>); 12] {
    let text = Fbx::arm().text();
    [
        ("fbx_binary/plain.fbx", fbx_binary::plain(&text)),
        ("fbx_binary/compressed.fbx", fbx_binary::compressed(&text)),
        ("fbx_ascii/arm.fbx", text.into()),
        ("gltf/rich.gltf", Gltf::rich().text().into()),
        ("gltf/rich.glb", Gltf::rich().glb()),
        ("gltf/grove.glb", Gltf::grove().glb()),
        ("gltf/draco.glb", LIMB_DRACO.into()),
        ("gltf/meshopt.glb", LIMB_MESHOPT.into()),
        ("gltf/webp.glb", CARD_WEBP.into()),
        ("gltf/etc1s.glb", Gltf::with_basis(BASIS[0]).glb()),
        ("gltf/uastc.glb", Gltf::with_basis(BASIS[1]).glb()),
        ("gltf/zstd.glb", Gltf::with_basis(BASIS[2]).glb()),
    ]
}

#[test]
fn the_seeds_for_fuzzing_load_and_are_saved() {
    for (name, bytes) in samples() {
        let model = load(&bytes);
        let is_still = ["gltf/grove.glb", "gltf/webp.glb"].contains(&name);
        assert_eq!(model.clips.len(), usize::from(!is_still), "{name}");
        save(&Path::new(env!("CARGO_TARGET_TMPDIR")).join("fuzz-seeds"), name, bytes);
    }
}

#[test]
fn every_truncation_is_an_error() {
    for (name, bytes) in samples() {
        let accepted =
            (0..bytes.len()).into_par_iter().find_first(|length| load_bytes(&bytes[..*length]).is_ok());
        assert_eq!(accepted, None, "{name}, of {} bytes", bytes.len());
        assert_refused(&bytes[..bytes.len() / 2], "cut short");
    }
}

#[test]
fn a_damaged_file_gives_an_error_or_a_model_that_needs_no_repair() {
    for (_, bytes) in samples() {
        (0..600).into_par_iter().for_each(|seed| {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut bytes = bytes.clone();
            for _ in 0..random.usize(1..4) {
                let at = random.usize(..bytes.len());
                bytes[at] = if bytes[at].is_ascii_digit() { random.digit(10) as u8 } else { random.u8(..) };
            }
            if let Ok(mut model) = load_bytes(&bytes) {
                assert_eq!(model.repair(), Ok(()), "seed {seed}");
            }
        });
    }
}

#[test]
fn damage_inside_compressed_data_panics_no_decoder() {
    let in_place =
        [LIMB_DRACO, LIMB_MESHOPT, CARD_WEBP].map(|file| (file.to_vec(), Gltf::of_glb(file).buffer.len()));
    let pictures = BASIS.map(|picture| (Gltf::with_basis(picture).glb(), picture.len()));
    for (bytes, tail) in in_place.into_iter().chain(pictures) {
        (0..2000).into_par_iter().for_each(|seed| {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut bytes = bytes.clone();
            for _ in 0..random.usize(1..4) {
                let at = bytes.len() - random.usize(1..=tail);
                bytes[at] = random.u8(..);
            }
            let said =
                load_bytes(&bytes).map_or_else(|error| error.to_string(), |model| model.warnings.concat());
            assert!(!said.contains("stopped the decoder"), "seed {seed}: {said}");
        });
    }
}

#[test]
fn foreign_files_are_told_apart() {
    assert_refused("", "the file is empty");
    assert_refused("v 0 0 0\nf 1 1 1\n", "not an FBX, glTF or GLB file");
    assert_refused("{\"name\": \"package\"}", "not glTF");
    assert_refused("version https://git-lfs.github.com/spec/v1\n", "git lfs pull");
}

#[test]
fn deep_nesting_is_refused() {
    assert_refused(format!("; FBX\n{}", "A: {\n".repeat(100_000)), "limit of 64 levels of nesting");
    assert_refused(
        fbx_binary::plain(&("A: {\n".repeat(65) + &"}\n".repeat(65))),
        "limit of 64 levels of nesting",
    );
    assert_refused(format!("{{\"extras\":{}", "[".repeat(100_000)), "limit of 64 levels of nesting");
}

#[test]
fn an_array_is_not_taken_at_its_word() {
    let whole = fbx_binary::compressed(&Fbx::arm().text());
    let at = whole.windows(9).position(|name| name == b"Verticesd").unwrap() + 9;
    let counts = [
        (u32::MAX, "bytes in a decompressed array"),
        (1 << 20, "not as long as it declares"),
        (3, "more numbers"),
        (21, "not the 21"),
    ];
    for (count, cause) in counts {
        let mut bytes = whole.clone();
        bytes[at..at + 4].copy_from_slice(&count.to_le_bytes());
        assert_refused(bytes, cause);
    }
    assert_refused(Fbx::arm().text().replace("*18", "*4000000000"), "bytes in a decompressed array");
}

#[test]
fn a_small_file_cannot_multiply_itself_past_the_limits() {
    let mut file = Gltf::triangle();
    file.json["accessors"][0] = json!({ "componentType": 5126, "count": 3_000_000, "type": "VEC3" });
    file.json["nodes"] = vec![json!({ "mesh": 0 }); 1000].into();
    assert_refused(file.glb(), "limit of 8388608 triangles");
    file.json["nodes"] = json!([{ "mesh": 0 }]);
    file.json["accessors"][0]["count"] = 20_000_000.into();
    assert_refused(file.glb(), "limit of 16777216 vertices");

    let mut file = Fbx::default();
    let corners = array("PolygonVertexIndex", [0, 1, !2].repeat(10_000));
    let mesh = file.object("Geometry", "", "Mesh", &corners);
    for _ in 0..1000 {
        let node = file.node("copy", 0, &[]);
        file.connect(mesh, node, "");
    }
    assert_refused(file.text(), "limit of 8388608 triangles");

    let mut file = Gltf::triangle();
    file.animate((0, "scale"), "LINEAR", &[0.0, 1.0], &[[1.0; 3], [3e38_f32; 3]]);
    assert_refused(file.glb(), "its values are too large");

    let mut file = Gltf::triangle();
    file.animate((0, "scale"), "LINEAR", &[0.0, 1e30], &[[1.0; 3], [2.0_f32; 3]]);
    assert_refused(file.glb(), "limit of 86400 seconds");
}

#[test]
fn empty_morph_targets_count_at_every_instance() {
    let mut file = Gltf::triangle();
    file.primitive()["targets"] = vec![json!({}); 256].into();
    file.json["meshes"][0]["primitives"] = vec![file.primitive().clone(); 1024].into();
    file.json["nodes"] = vec![json!({ "mesh": 0 }); 256].into();
    assert_refused(file.glb(), "bytes of decompressed data");
}

#[test]
fn a_weights_channel_counts_for_each_of_its_morph_targets() {
    let mut file = Gltf::triangle();
    file.primitive()["targets"] = vec![json!({}); 60_000].into();
    file.animate::<f32, 1>((0, "weights"), "LINEAR", &[], &[]);
    let channels = &mut file.json["animations"][0]["channels"];
    *channels = vec![channels[0].clone(); 1000].into();
    assert_refused(file.glb(), "bytes of decompressed data");
}

#[test]
fn a_long_name_is_not_copied_whole_into_morph_targets_and_warnings() {
    let long = "é".repeat(10_000);
    let mut file = Gltf::of_points(&[[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
    file.primitive()["targets"] = json!([{}, {}]);
    file.json["meshes"][0]["name"] = long.as_str().into();
    file.json["meshes"][0]["extras"] = json!({ "targetNames": [long] });
    file.json["nodes"] = vec![json!({ "mesh": 0 }); 2].into();
    file.texture(&long);
    let model = load(file.glb());
    assert_warns(&model, "has no normals");
    assert_warns(&model, "is left out");
    let names = model.mesh.morphs.iter().map(|morph| &morph.name);
    assert!(names.chain(&model.warnings).all(|text| text.len() < 1200));
}

#[test]
fn a_large_unit_cannot_carry_a_vertex_past_the_limit() {
    let in_kilometres = |translation| {
        let mut file = Fbx::default();
        file.settings = properties(&[("UnitScaleFactor", "100000")]);
        let node = file.node("far", 0, &[("Lcl Translation", translation)]);
        file.mesh(node, &squares());
        file.text()
    };
    assert!(load_bytes(in_kilometres("10,0,0").as_bytes()).is_ok());
    assert_refused(in_kilometres("100000000,0,0"), "beyond the limit");
}
