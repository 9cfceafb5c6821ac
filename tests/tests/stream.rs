//! `demo`, `serve` and the server's API, over real loopback sockets.

use std::net::UdpSocket;
use std::sync::atomic::{AtomicBool, Ordering};

use farshade::glam::Vec3;
use farshade::server::{Server, ServerOptions};
use farshade::viewer::Viewer;
use farshade::{Model, Picture, Scene, Transform};
use farshade_tests::{corpus, farshade, refusal, report};

fn demo(scene: impl AsRef<std::ffi::OsStr>, out: &std::path::Path) -> std::process::Command {
    let mut command = farshade();
    command.arg("demo").arg(scene).args(["--count", "2", "--size", "240x160", "--seconds", "3", "--json"]);
    command.arg("--out").arg(out);
    command
}

#[test]
fn without_a_device_the_demo_says_so_and_still_streams_through_loss() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = demo("courtyard", folder.path());
    command.env("VK_ICD_FILENAMES", "/none.json").env("VK_DRIVER_FILES", "/none.json");
    let summary = report(&command.output().unwrap(), 0);
    assert!(summary["mismatches"].is_null() && summary["not_checked"].as_str().unwrap().contains("driver"));
    assert!(summary["frames"].as_u64() > Some(0) && summary["packets_lost"].as_u64() > Some(0), "{summary}");
    // Real time on a busy machine is no place for a tight bound. An empty picture scores 12 dB.
    assert!(summary["psnr_db"].as_f64() > Some(18.0), "{summary}");
    assert!(image::open(folder.path().join("demo.png")).unwrap().width() >= 480);
    assert_eq!(image::open(folder.path().join("demo.gif")).unwrap().width(), 240);
}

#[test]
fn the_demo_validates_and_streams_a_model_file() {
    let (Some(corpus), folder) = (corpus(), tempfile::tempdir().unwrap()) else { return };
    let summary = report(&demo(corpus.join("gltf/Knight.glb"), folder.path()).output().unwrap(), 0);
    if farshade_tests::needs("a Vulkan device", summary["device"].as_str()).is_some() {
        assert!(summary["mismatches"] == 0 && summary["values_compared"].as_u64() > Some(1000), "{summary}");
    }
    assert!(summary["psnr_db"].as_f64() > Some(18.0), "{summary}");
}

#[test]
fn bad_arguments_get_one_line_that_names_the_cause() {
    let taken = UdpSocket::bind("127.0.0.1:0").unwrap();
    let busy = taken.local_addr().unwrap().to_string();
    for (arguments, cause) in [
        (&["demo", "no-such-model.fbx"][..], "no-such-model.fbx"),
        (&["demo", "--loss", "5"], "--loss"),
        (&["demo", "--seconds", "NaN"], "seconds"),
        (&["demo", "--mbit", "-1"], "Mbit/s"),
        (&["serve", "--bind", &busy], "in use"),
        (&["serve", "--bind", "0.0.0.0:0"], "needs a key"),
        (&["serve", "--key", ""], "key is empty"),
    ] {
        let message = refusal(&farshade().args(arguments).env_remove("FARSHADE_KEY").output().unwrap(), 2);
        assert!(message.contains(cause), "{arguments:?}: {message}");
    }
}

#[test]
fn serve_stops_when_its_time_is_up_and_reports() {
    let arguments = ["serve", "--count", "1", "--bind", "127.0.0.1:0", "--seconds", "0.3", "--json"];
    let summary = report(&farshade().args(arguments).output().unwrap(), 0);
    assert!(
        summary["updates"].as_u64() > Some(0) && summary["clients"] == serde_json::json!([]),
        "{summary}"
    );
}

fn dragon_before(background: Vec3) -> Scene {
    let mut scene = Scene::new();
    scene.set_background(background).unwrap();
    scene.spawn(&Model::dragon()).place(Transform::at(0.0, 1.0, 0.0)).unwrap().play("fly").unwrap();
    scene
}

/// Whether a picture shows something before a background that is all of one channel.
fn shows(picture: &Picture, channel: usize) -> bool {
    let pixels = picture.pixels();
    pixels[0][channel] == 255 && pixels.iter().filter(|&pixel| *pixel != pixels[0]).count() > 100
}

#[test]
fn a_viewer_follows_a_server_from_one_scene_to_the_next() {
    static SAW: [AtomicBool; 2] = [const { AtomicBool::new(false) }; 2];
    let saw = |scene: usize| SAW[scene].load(Ordering::Relaxed);
    let mut server = Server::bind(&ServerOptions::new().address("127.0.0.1:0").key("open sesame")).unwrap();
    let viewer = Viewer::connect(server.address().to_string()).key("open sesame").size(96, 96).seconds(60.0);
    let watching = std::thread::spawn(move || {
        viewer.stop_when(move || saw(1)).run_headless(|picture| {
            (0..2)
                .filter(|&scene| shows(&picture, scene))
                .for_each(|scene| SAW[scene].store(true, Ordering::Relaxed));
            Ok(())
        })
    });
    for (index, mut scene) in [Vec3::X, Vec3::Y].map(dragon_before).into_iter().enumerate() {
        while !saw(index) && !watching.is_finished() {
            server.update(&mut scene).unwrap();
        }
    }
    watching.join().unwrap().unwrap();
    assert!(saw(0) && saw(1));
}
