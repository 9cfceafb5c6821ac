//! The other files that a model names, second animation files, and settings.

use std::path::Path;

use farshade_assets::import::{self, ImportOptions};
use farshade_assets::model::SourceModel;
use glam::Vec3;
use image::ImageFormat::{Jpeg, Png, Tga};

use crate::playback::{assert_points, posed};
use crate::samples::fbx::{Fbx, LINEAR, properties, squares};
use crate::samples::gltf::Gltf;
use crate::samples::picture;
use crate::{assert_warns, load, save};

const WHITE: [u8; 4] = [255; 4];

fn allowing_outside() -> ImportOptions {
    ImportOptions { allow_outside_files: true, ..ImportOptions::default() }
}

/// Loads `pack/models/hero.fbx`, whose texture is at `named`.
fn hero(folder: &Path, named: &str, options: &ImportOptions) -> SourceModel {
    let mut file = Fbx::default();
    let node = file.node("hero", 0, &[]);
    file.mesh(node, &squares());
    let material = file.part(node, ["Material", "", ""], &properties(&[("DiffuseColor", "0,0,0")]));
    file.texture(material, "DiffuseColor", named, &[]);
    import::load(&save(folder, "pack/models/hero.fbx", file.text()), options).unwrap()
}

#[test]
fn textures_are_found_where_artists_keep_them() {
    let places = [
        (r"Maps\SKIN.PNG", "models/maps/skin.png", Png),
        (r"C:\Users\me\Desktop\skin.jpg", "models/Skin.JPG", Jpeg),
        (r"D:\work\skin.tga", "Textures/hero/skin.tga", Tga),
        (r"..\..\..\old\Skins\skin.png", "skins/skin.png", Png),
        ("/home/me/skin.png", "models/hero.fbm/skin.png", Png),
        (r"..\Textures\skin.psd", "Textures/skin.png", Png),
    ];
    for (named, actual, format) in places {
        let folder = tempfile::tempdir().unwrap();
        save(&folder.path().join("pack"), actual, picture(WHITE, format));
        let model = hero(folder.path(), named, &ImportOptions::default());
        assert_eq!(
            model.textures.first().map(|texture| texture.texels[0]),
            Some(WHITE),
            "{named}: {:?}",
            model.warnings
        );
    }
}

#[test]
fn a_texture_that_cannot_be_used_leaves_a_warning_and_a_visible_colour() {
    let folder = tempfile::tempdir().unwrap();
    save(folder.path(), "pack/models/text.png", "not a picture");
    save(folder.path(), "far.png", picture(WHITE, Png));
    for (named, cause) in [
        ("gone.png", "not found"),
        ("text.png", "not a readable"),
        ("../../far.png", "--allow-outside-files"),
    ] {
        let model = hero(folder.path(), named, &ImportOptions::default());
        assert_warns(&model, &format!("texture \"{named}\" is left out"));
        assert_warns(&model, cause);
        assert_eq!((model.materials[0].maps.iter().next(), model.materials[0].color.x), (None, 0.6));
    }
    assert_eq!(hero(folder.path(), "../../far.png", &allowing_outside()).textures.len(), 1);
}

#[test]
fn a_buffer_outside_the_models_folder_needs_consent() {
    let folder = tempfile::tempdir().unwrap();
    let file = Gltf::triangle();
    let outside = save(folder.path(), "other.bin", &file.buffer);
    save(folder.path(), "model/Data/my mesh.bin", &file.buffer);
    let with_buffer = |uri: &str, options: &ImportOptions| {
        import::load(&save(folder.path(), "model/a.gltf", file.text_with(Some(uri))), options)
    };
    assert_eq!(
        with_buffer(r"data\my%20mesh.bin", &ImportOptions::default()).unwrap().mesh.triangles.len(),
        1
    );
    let mut uris =
        vec!["../other.bin", "%2e%2e/other.bin", r"Data\..\..\other.bin", outside.to_str().unwrap()];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&outside, folder.path().join("model/link.bin")).unwrap();
        uris.push("link.bin");
    }
    for uri in uris {
        let message = with_buffer(uri, &ImportOptions::default()).unwrap_err().to_string();
        assert!(
            message.contains("outside the model's folder: allow it with --allow-outside-files"),
            "{message}"
        );
        assert!(with_buffer(uri, &allowing_outside()).is_ok(), "{uri}");
    }
    assert!(
        with_buffer("gone.bin", &ImportOptions::default())
            .unwrap_err()
            .to_string()
            .contains("\"gone.bin\": there is no such file")
    );
}

#[test]
fn text_files_read_the_same_however_windows_saved_them() {
    for text in
        [Fbx::arm().text().replace("elbow", "Ellbögen"), Gltf::rich().text().replace("body", "Körper")]
    {
        let expected = format!("{:?}", load(&text));
        let windows = format!("\u{feff}{}\r\n", text.replace('\n', "\r\n"));
        let wide: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let latin: Vec<u8> = text.chars().map(|character| character as u8).collect();
        for bytes in [windows.into_bytes(), wide, latin] {
            assert_eq!(format!("{:?}", load(bytes)), expected);
        }
    }
}

/// A skeleton for the arm in centimetres and another namespace, whose take `bend` raises the elbow by 2 m.
fn clip_file() -> String {
    let mut file = Fbx::default();
    file.settings = properties(&[("UnitScaleFactor", "1")]);
    let shoulder = file.node("other:shoulder", 0, &[("Lcl Translation", "0,0,100")]);
    let elbow = file.node("other:elbow", shoulder, &[("Lcl Translation", "100,0,0")]);
    let tail = file.node("tail", shoulder, &[]);
    let (_, base) = file.take("bend", 1.0);
    for node in [elbow, tail] {
        file.animate(base, (node, "Lcl Translation", "Y"), LINEAR, &[(0.0, 0.0), (1.0, 200.0)]);
    }
    file.text()
}

#[test]
fn clips_from_other_files_match_across_namespaces_and_units_and_come_first() {
    let folder = tempfile::tempdir().unwrap();
    let animation_files =
        ["raise.fbx", "again.fbx"].map(|name| save(folder.path(), name, clip_file())).into();
    let model = import::load(
        &save(folder.path(), "arm.fbx", Fbx::arm().text()),
        &ImportOptions { animation_files, ..ImportOptions::default() },
    )
    .unwrap();
    assert_eq!(
        model.clips.iter().map(|clip| &*clip.name).collect::<Vec<_>>(),
        ["bend", "again|bend", "arm|bend"]
    );
    let raised = [
        [0.0, 0.0, 1.0],
        [1.0, 0.0, 1.0],
        [2.0, 2.0, 1.0],
        [0.0, 1.0, 1.0],
        [1.0, 2.0, 1.0],
        [2.0, 3.0, 1.0],
    ];
    assert_points(&posed(&model, 1.0), &raised);
    assert_warns(&model, "raise: the model lacks 1 of the animated nodes, such as \"tail\"");
}

#[test]
fn a_clip_file_for_another_skeleton_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let options = ImportOptions {
        animation_files: vec![save(folder.path(), "raise.fbx", clip_file())],
        ..ImportOptions::default()
    };
    let message = import::load(&save(folder.path(), "a.glb", Gltf::triangle().glb()), &options)
        .unwrap_err()
        .to_string();
    assert!(message.contains("raise.fbx: none of its nodes, such as \"other:shoulder\""), "{message}");
}

#[test]
fn four_weights_as_a_setting_keeps_the_heaviest() {
    let folder = tempfile::tempdir().unwrap();
    let path = save(folder.path(), "a.glb", crate::gltf::eight_weights().glb());
    let model = import::load(&path, &ImportOptions { max_weights: 4, ..ImportOptions::default() }).unwrap();
    assert!(model.rest_positions()[0].abs_diff_eq(Vec3::X * 148.0 / 26.0, 1e-4));
    assert_warns(&model, "3 of the vertices had more than 4 weights");
    for options in [
        ImportOptions { max_weights: 0, ..ImportOptions::default() },
        ImportOptions { error_bound: f32::NAN, ..ImportOptions::default() },
    ] {
        assert!(import::load(&path, &options).is_err());
    }
}
