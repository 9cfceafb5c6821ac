//! The rules of FBX that the corpus of real files does not reach.

use farshade_assets::material::TextureSlot;
use farshade_assets::model::SourceModel;
use glam::{Vec2, Vec3, Vec4};
use image::ImageFormat::Png;

use crate::playback::{assert_points, facings, posed};
use crate::samples::fbx::{Fbx, LINEAR, array, layer, properties, squares};
use crate::samples::{fbx_binary, picture};
use crate::{assert_refused, assert_warns, load};

/// The two squares on one node, with more elements in their mesh.
fn squares_with(layers: &str) -> (Fbx, i64) {
    let mut file = Fbx::default();
    let node = file.node("squares", 0, &[]);
    file.mesh(node, &(squares() + layers));
    (file, node)
}

/// The vertex at a corner of the left or right square.
fn vertex_at(model: &SourceModel, square: usize, [x, y]: [f32; 2]) -> usize {
    let corners = model.mesh.triangles[2 * square..][..2].as_flattened().iter();
    corners
        .map(|vertex| *vertex as usize)
        .find(|vertex| model.mesh.positions[*vertex] == Vec3::new(x, y, 0.0))
        .unwrap()
}

fn highest(points: &[Vec3]) -> Vec3 {
    points.iter().copied().reduce(Vec3::max).unwrap()
}

#[test]
fn ascii_and_both_binary_forms_give_the_same_model() {
    let text = Fbx::arm().text();
    let model = load(&text);
    let bent = [[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0], [0.5, 0.5, 0.0]];
    assert_points(&posed(&model, 1.0), &bent);
    assert_eq!((model.textures[0].texels[0], model.warnings.len()), ([9, 8, 7, 255], 0));
    for binary in [fbx_binary::plain(&text), fbx_binary::compressed(&text)] {
        assert_eq!(format!("{:?}", load(binary)), format!("{model:?}"));
    }
}

#[test]
fn arrays_longer_than_the_inflating_window_arrive_whole() {
    let text = Fbx::sheet(70, 3).text();
    assert_eq!(load(fbx_binary::compressed(&text)).mesh.normals, load(text).mesh.normals);
}

#[test]
fn every_mapping_puts_its_values_on_the_right_corners() {
    let (x, y) = ([1.0, 0.0, 0.0], [0.0, 1.0, 0.0]);
    // What the left and the right square then have at the point (1, 1) that they share.
    let mappings: [(&str, &[usize], _); 4] = [
        ("ByPolygonVertex", &[0, 0, 1, 0, 1, 1, 1, 0], [y, x]),
        ("ByVertice", &[0, 0, 0, 0, 1, 0], [y, y]),
        ("ByPolygon", &[0, 1], [x, y]),
        ("AllSame", &[1], [y, y]),
    ];
    for (mapping, choices, expected) in mappings {
        let direct: Vec<f32> = choices.iter().flat_map(|choice| [x, y][*choice]).collect();
        let indices: Vec<i32> = choices.iter().map(|choice| *choice as i32).collect();
        for (numbers, indices) in [(direct, vec![]), ([x, y].concat(), indices)] {
            let pairs: Vec<f32> = numbers.chunks(3).flat_map(|xyz| [xyz[0], xyz[1]]).collect();
            let layers = layer("Normal", mapping, ("Normals", &numbers), &indices)
                + &layer("UV", mapping, ("UV", &pairs), &indices);
            let model = load(squares_with(&layers).0.text());
            for (square, expected) in expected.map(Vec3::from).into_iter().enumerate() {
                let vertex = vertex_at(&model, square, [1.0, 1.0]);
                assert_eq!(model.mesh.normals[vertex], expected, "{mapping}");
                assert_eq!(model.mesh.uvs[vertex], Vec2::new(expected.x, 1.0 - expected.y), "{mapping}");
            }
        }
    }
}

#[test]
fn missing_and_broken_normals_are_made_up() {
    let model = load(squares_with("").0.text());
    assert_eq!(model.mesh.normals, [Vec3::Z; 6]);
    assert_warns(&model, "has no normals");
    let broken =
        layer("Normal", "ByPolygon", ("Normals", &[f32::NAN; 3]), &[0, 77]).replace("NaN", "-1.#IND");
    let model = load(squares_with(&broken).0.text());
    assert_eq!(model.mesh.normals, [Vec3::Z; 6]);
    assert_warns(&model, "no usable normal");
}

#[test]
fn each_instance_has_its_own_materials_by_polygon() {
    let mut file = Fbx::default();
    let slots = format!(
        "LayerElementMaterial: 0 {{\nMappingInformationType: \"ByPolygon\"\n{}}}\n",
        array("Materials", [1, 0])
    );
    let nodes = ["first", "second"].map(|name| file.node(name, 0, &[]));
    let mesh = file.mesh(nodes[0], &(squares() + &slots));
    file.connect(mesh, nodes[1], "");
    for (node, name) in [(nodes[0], "a"), (nodes[0], "b"), (nodes[1], "c")] {
        file.part(
            node,
            ["Material", name, ""],
            &properties(&[("DiffuseColor", "1,0.5,0"), ("DiffuseFactor", "0.5")]),
        );
    }
    let model = load(file.text());
    let names: String =
        model.mesh.triangle_materials.iter().map(|index| &*model.materials[*index as usize].name).collect();
    assert_eq!((&*names, model.materials[0].color), ("bbaacccc", Vec4::new(0.5, 0.25, 0.0, 1.0)));
}

#[test]
fn vertex_colours_are_srgb_and_show_as_they_are_without_a_material() {
    let model =
        load(squares_with(&layer("Color", "AllSame", ("Colors", &[1.0, 0.5, 0.0, 0.0]), &[0])).0.text());
    assert!(model.mesh.colors[0].abs_diff_eq(Vec4::new(1.0, 0.214, 0.0, 1.0), 1e-3));
    assert_eq!(model.materials[model.mesh.triangle_materials[0] as usize].color, Vec4::ONE);
}

#[test]
fn maps_are_found_on_shaders_properties_and_an_opacity_map_cuts_holes() {
    let (mut file, node) = squares_with("");
    let material = file.part(node, ["Material", "hair", ""], &properties(&[("DiffuseColor", "0,0,0")]));
    file.texture(material, "Maya|baseColor", "color.png", &picture([1, 2, 3, 255], Png));
    file.texture(material, "TransparentColor", "opacity.png", &picture([140, 140, 140, 255], Png));
    let mut with_heights = file.clone();
    file.texture(material, "Bump", "normals.png", &picture([128, 128, 255, 255], Png));
    let model = load(file.text());
    let hair = &model.materials[0];
    assert_eq!(
        (hair.color, hair.alpha_cutoff(), hair.maps.texture(TextureSlot::Normal)),
        (Vec4::ONE, Some(0.5), Some(1))
    );
    assert_eq!(model.textures[0].texels[0], [1, 2, 3, 140]);
    with_heights.texture(material, "Bump", "heights.png", &picture([90, 90, 90, 255], Png));
    assert_eq!(load(with_heights.text()).materials[0].maps.texture(TextureSlot::Normal), None);
}

#[test]
fn a_black_transparency_map_does_not_cut_the_surface_away() {
    let (mut file, node) = squares_with("");
    let material = file.part(node, ["Material", "", ""], "");
    file.texture(material, "DiffuseColor", "color.png", &picture([1, 2, 3, 255], Png));
    file.texture(material, "TransparentColor", "clear.png", &picture([0, 0, 0, 255], Png));
    let model = load(file.text());
    assert_eq!(model.textures[0].texels[0], [1, 2, 3, 255]);
    assert_warns(&model, "\"clear.png\" is left out");
}

#[test]
fn a_texture_chooses_its_uv_set_and_tiles_it() {
    let second =
        layer("UV", "AllSame", ("UV", &[0.25, 0.25]), &[]).replacen("{\n", "{\nName: \"detail\"\n", 1);
    let (mut file, node) = squares_with(&(layer("UV", "AllSame", ("UV", &[0.0, 0.0]), &[]) + &second));
    let material = file.part(node, ["Material", "", ""], "");
    file.texture(material, "DiffuseColor", "a.png", &picture([255; 4], Png));
    let settings = properties(&[("UVSet", "\"detail\""), ("Scaling", "2,1,1"), ("Translation", "0,0.5,0")]);
    let text = file.text().replacen("RelativeFilename", &(settings + "RelativeFilename"), 1);
    assert_eq!(load(text).mesh.uvs[0], Vec2::new(0.5, 0.25));
}

#[test]
fn hidden_meshes_and_coarser_copies_are_left_out() {
    let mut file = Fbx::default();
    let group = file.node("group", 0, &[("Visibility", "0")]);
    for (name, parent, height) in
        [("tree_LOD0", 0, 0), ("tree_LOD1", 0, 5), ("rock_LOD2", 0, 1), ("proxy", group, 9)]
    {
        let node = file.node(name, parent, &[("Lcl Translation", &format!("0,0,{height}"))]);
        file.mesh(node, &squares());
    }
    let model = load(file.text());
    assert_eq!(highest(&model.rest_positions()), Vec3::new(2.0, 1.0, 1.0));
    assert_warns(&model, "2 of the meshes, such as \"proxy\", are hidden");
}

#[test]
fn left_handed_z_up_centimetres_become_y_up_metres_with_bones_of_scale_one() {
    for (scale, size) in [("1,1,1", 0.01), ("100,100,100", 1.0)] {
        let mut file = Fbx::default();
        file.settings = properties(&[("UpAxis", "2"), ("FrontAxis", "1"), ("UnitScaleFactor", "1")]);
        let node = file.node("floor", 0, &[("Lcl Scaling", scale)]);
        file.mesh(node, &squares());
        let model = load(file.text());
        assert!(highest(&model.rest_positions()).abs_diff_eq(Vec3::new(2.0, 0.0, 1.0) * size, 1e-6));
        assert!(facings(&model).iter().chain(&model.mesh.normals).all(|way| way.abs_diff_eq(Vec3::Y, 1e-5)));
        assert!((glam::Mat3::from(model.rest_matrices()[1].matrix3).determinant().abs() - 1.0).abs() < 1e-5);
    }
}

#[test]
fn a_child_that_skips_its_parents_scale_keeps_its_size_when_that_reaches_zero() {
    let mut file = Fbx::default();
    let parent = file.node("parent", 0, &[]);
    let child = file.node("child", parent, &[("InheritType", "2"), ("Lcl Translation", "4,0,0")]);
    file.mesh(child, &squares());
    let (_, base) = file.take("shrink", 1.0);
    file.animate(base, (parent, "Lcl Scaling", "X"), LINEAR, &[(0.0, 1.0), (1.0, 0.0)]);
    let model = load(file.text());
    assert_eq!([0.5, 1.0].map(|time| highest(&posed(&model, time)).x), [4.0, 2.0]);
}

#[test]
fn layers_add_and_mix_by_weight_unless_muted() {
    let layered = |settings: &[(&str, &str)]| {
        let (mut file, node) = squares_with("");
        let (stack, base) = file.take("take", 1.0);
        let upper = file.part(stack, ["AnimationLayer", "", ""], &properties(settings));
        file.animate(base, (node, "Lcl Translation", "Z"), LINEAR, &[(0.0, 0.0), (1.0, 4.0)]);
        file.animate(upper, (node, "Lcl Translation", "Z"), LINEAR, &[(0.0, 8.0)]);
        highest(&posed(&load(file.text()), 1.0)).z
    };
    assert_eq!(layered(&[("Weight", "25")]), 6.0);
    assert_eq!(layered(&[("Weight", "25"), ("BlendMode", "2")]), 5.0);
    assert_eq!(layered(&[("BlendMode", "1")]), 8.0);
    assert_eq!(layered(&[("Mute", "1")]), 4.0);
}

#[test]
fn an_empty_take_comes_after_the_one_that_moves() {
    let (mut file, node) = squares_with("");
    file.take("Take 001", 3.0);
    let (_, base) = file.take("mixamo.com", 1.0);
    file.animate(base, (node, "Lcl Translation", "Z"), LINEAR, &[(0.0, 0.0), (1.0, 4.0)]);
    let clips = load(file.text()).clips;
    assert_eq!([&clips[0].name, &clips[1].name], ["mixamo.com", "Take 001"]);
}

#[test]
fn a_chain_of_five_thousand_bones_bends_into_a_quarter_circle() {
    let model = load(Fbx::sheet(8, 5000).text());
    let radius = 2.0 / std::f32::consts::PI;
    let tip = model.mesh.positions.iter().position(|point| point.x > 0.999 && point.y == 0.0).unwrap();
    let lift = model.mesh.positions[tip].z;
    assert!(posed(&model, 1.0)[tip].abs_diff_eq(Vec3::new(radius + lift, 0.0, -radius), 2e-3));
}

#[test]
fn old_and_big_endian_files_are_told_the_way_out() {
    let text = Fbx::arm().text();
    assert_refused(text.replace("7400", "6100"), "this is FBX 6.1, and only FBX 7 is read: export it again");
    let mut binary = fbx_binary::plain(&text);
    binary[23..27].copy_from_slice(&6100_u32.to_le_bytes());
    assert_refused(&binary, "this is FBX 6.1");
    binary[22] = 1;
    assert_refused(&binary, "big-endian");
}

#[test]
fn faults_are_named() {
    let text = Fbx::arm().text();
    assert_refused(text.replace("a: 0,1,4,", "a: 0,1,6,"), "mesh \"arm\": a polygon names vertex 6");
    assert_refused(
        text.replace("a: 0,1,4,", "a: 0,one,4,"),
        "array PolygonVertexIndex: \"one\" is not a number",
    );
    assert_refused(text.replace("a: 0,0,0,1,", "a: nan,0,0,1,"), "not a finite number");
    assert_refused(text.replace("\"OO\", 1, 0", "\"OO\", 1, 2"), "cycle");
    assert_refused(
        text.replace("a: 0,46186158000", "a: 46186158000,0"),
        "take \"bend\": the keys of a curve are not in order",
    );
    assert_refused(text.replace("FileId:", "} FileId:"), "line 5: a '}' closes nothing");
}
