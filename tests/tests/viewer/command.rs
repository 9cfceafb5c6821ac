//! The headless viewer, and recordings.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use farshade::Picture;
use farshade::viewer::{Look, Report, Stereo, Viewer, Warp};
use farshade_tests::{farshade, refusal, report};

use super::*;

/// About a second of a scene like [`scene`], at 96×60.
fn fixture() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/recording-1.fsr")
}

fn frames_of(viewer: Viewer) -> (Vec<Picture>, Report) {
    // With one sample in a pixel, a square covers a whole number of them.
    let viewer = viewer.samples(1);
    let mut frames = Vec::new();
    let keep = |picture| {
        frames.push(picture);
        Ok(())
    };
    let report = viewer.run_headless(keep).unwrap();
    (frames, report)
}

fn red_pixels(picture: &Picture) -> usize {
    picture.pixels().iter().filter(|&&[red, green, blue, _]| is_red([red, green, blue])).count()
}

#[test]
fn a_recording_replays_what_was_seen_without_its_server() {
    let folder = tempfile::tempdir().unwrap();
    let server = Serving::start(ServerOptions::new().key("secret"));
    let out = folder.path().join("frames");
    let file = folder.path().join("new/stream.fsr");
    let mut view = farshade();
    view.args([
        "view",
        &server.address,
        "--key=secret",
        "--size=96x60",
        "--frame-rate=20",
        "--frames=30",
        "--samples=1",
        "--json",
    ]);
    let live = report(&view.arg("--out").arg(&out).arg("--record").arg(&file).output().unwrap(), 0);
    drop(server);
    // This is how the fixture of a new version is made.
    if let Some(fixture) = std::env::var_os("FARSHADE_KEEP_RECORDING") {
        std::fs::copy(&file, fixture).unwrap();
    }
    assert_eq!((&live["frames"], &live["loss"], &live["device"]), (&30.into(), &0.0.into(), &"cpu".into()));
    assert_eq!(std::fs::read_dir(&out).unwrap().count(), 30);
    let last = image::open(out.join("frame-00029.png")).unwrap().into_rgb8();
    assert_eq!((last.dimensions(), last.get_pixel(0, 0).0), ((96, 60), [0, 0, 255]));
    assert_eq!(last.pixels().filter(|pixel| is_red(pixel.0)).count(), 100);

    let (frames, replayed) = frames_of(Viewer::replay(&file));
    assert_eq!(red_pixels(frames.last().unwrap()), 100);
    assert!((replayed.seconds - live["seconds"].as_f64().unwrap()).abs() < 0.5, "{replayed}");
    assert!(frames == frames_of(Viewer::replay(&file)).0, "a replay repeats exactly");
}

#[test]
fn the_first_version_of_a_recording_still_opens() {
    let (frames, report) = frames_of(Viewer::replay(fixture()));
    let last = frames.last().unwrap();
    assert_eq!((last.width(), last.height(), red_pixels(last)), (96, 60, 100));
    assert_eq!((report.frames as usize, report.warped_frames, report.loss), (frames.len(), 0, None));
}

#[test]
fn stereo_shows_the_square_to_each_eye() {
    for stereo in [Stereo::Drawn, Stereo::Warped] {
        let (frames, report) =
            frames_of(Viewer::replay(fixture()).size(600, 300).frame_rate(10).stereo(stereo));
        let row = &frames.last().unwrap().pixels()[150 * 600..][..600];
        let edge = |half: &[[u8; 4]]| half.iter().position(|pixel| pixel[0] > pixel[2]).unwrap();
        // 63 mm at 3 m is 3.15 pixels.
        assert!((3..=4).contains(&(edge(&row[..300]) - edge(&row[300..]))));
        assert_eq!(report.warped_frames > 0, stereo == Stereo::Warped);
    }
}

#[test]
fn warps_are_counted_and_judged() {
    let viewer = Viewer::replay(fixture()).draw_every(4).look(Look::Errors).frames(12);
    let (frames, report) = frames_of(viewer.clone());
    assert_eq!((report.frames, report.warped_frames), (12, 11));
    assert!(report.error_pixel_count.is_some_and(|count| count <= 100.0));
    assert!(
        frames[11]
            .pixels()
            .iter()
            .all(|&[red, green, blue, _]| green == blue && (red == green || red == 255))
    );
    assert_eq!(frames_of(viewer.warp(Warp::Off)).1.error_pixel_count, None);
}

#[test]
fn a_damaged_recording_plays_or_is_refused_without_a_panic() {
    let bytes = std::fs::read(fixture()).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut random = fastrand::Rng::with_seed(6);
    let mut refused = 0;
    for _ in 0..150 {
        let mut damaged = bytes.clone();
        (0..3).for_each(|_| damaged[random.usize(16..bytes.len())] = random.u8(..));
        std::fs::write(&file, damaged).unwrap();
        let played = Viewer::replay(file.path()).frame_rate(10).draw_every(2).run_headless(|_| Ok(()));
        refused += usize::from(played.is_err());
    }
    assert!((1..150).contains(&refused), "{refused}");
}

#[test]
fn bad_usage_gets_one_line_that_names_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let server = Serving::start(ServerOptions::new().key("secret"));
    let manifest = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");
    let cases: [(&[&str], &str); 6] = [
        (&["--replay", manifest], "not a recording"),
        (&["--replay", "missing.fsr"], "missing.fsr"),
        (&["no port"], "no port"),
        (&[&server.address, "--frame-rate=0"], "frame rate"),
        (&[&server.address, "--record=."], "ordinary file"),
        (&[&server.address, "--key=wrong", "--record=never.fsr"], "key"),
    ];
    for (arguments, cause) in cases {
        let output =
            farshade().current_dir(&folder).args(["view", "--headless"]).args(arguments).output().unwrap();
        assert!(refusal(&output, 2).contains(cause), "{output:?}");
    }
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn without_a_display_the_way_out_is_named() {
    let output = farshade().env_remove("DISPLAY").args(["view", "--replay"]).arg(fixture()).output().unwrap();
    assert!(refusal(&output, 3).contains("--headless"));
}

#[test]
fn a_server_that_goes_away_is_warned_of_once() {
    let folder = tempfile::tempdir().unwrap();
    let server = Serving::start(ServerOptions::new());
    let mut view = farshade();
    view.args(["view", &server.address, "--size=96x60", "--frame-rate=20", "--seconds=4", "--json", "--out"]);
    let mut child = view.arg(folder.path()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while !folder.path().join("frame-00010.png").exists() && child.try_wait().unwrap().is_none() {
        thread::sleep(Duration::from_millis(10));
    }
    drop(server);
    let output = child.wait_with_output().unwrap();
    assert!(report(&output, 0)["frozen_frames"].is_u64());
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("was lost").count(), 1, "{output:?}");
}

#[test]
fn later_frames_of_an_earlier_run_are_kept_and_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    let warnings = |frames| {
        let mut view = farshade();
        view.args(["view", frames, "--replay"]).arg(fixture()).arg("--out").arg(folder.path());
        String::from_utf8(view.output().unwrap().stderr).unwrap()
    };
    assert!(!warnings("--frames=3").contains("earlier run"));
    assert!(warnings("--frames=2").contains("earlier run, from frame-00002.png on"));
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 3);
}

#[cfg(unix)]
#[test]
fn a_recording_survives_any_signal() {
    let folder = tempfile::tempdir().unwrap();
    let server = Serving::start(ServerOptions::new());
    for (signal, name) in [("TERM", "TERM.fsr"), ("HUP", "HUP.fsr"), ("KILL", "KILL.fsr.partial")] {
        let frames = folder.path().join(signal);
        let file = folder.path().join(format!("{signal}.fsr"));
        let mut view = farshade();
        view.args(["view", &server.address, "--size=96x60", "--frame-rate=20", "--seconds=60"]);
        let mut child =
            view.arg("--out").arg(&frames).arg("--record").arg(file).stdout(Stdio::null()).spawn().unwrap();
        while !frames.join("frame-00020.png").exists() && child.try_wait().unwrap().is_none() {
            thread::sleep(Duration::from_millis(10));
        }
        let kill = format!("kill -{signal} {}", child.id());
        assert!(std::process::Command::new("/bin/sh").args(["-c", &kill]).status().unwrap().success());
        assert_eq!(child.wait().unwrap().success(), signal != "KILL");
        let (replayed, _) = frames_of(Viewer::replay(folder.path().join(name)).frame_rate(20));
        assert!(replayed.len() >= 12 && red_pixels(replayed.last().unwrap()) == 100, "{signal}");
    }
}

#[test]
fn a_server_puts_its_clients_through_a_link() {
    let link = farshade::soak::Link::default().with(farshade::soak::Setting::DelayMs, 60.0).unwrap();
    let server = Serving::start(ServerOptions::new().link(link));
    let (frames, report) = frames_of(Viewer::connect(&server.address).size(96, 60).frame_rate(20).frames(30));
    assert!(report.rtt_ms >= Some(120.0) && red_pixels(frames.last().unwrap()) == 100, "{report}");
}

#[test]
fn a_recording_of_the_third_wire_version_still_opens() {
    let (frames, _) = frames_of(Viewer::replay(fixture().with_file_name("recording-wire-3.fsr")));
    let last = frames.last().unwrap();
    assert_eq!((last.width(), last.height(), red_pixels(last)), (96, 60, 100));
}

#[test]
fn a_recording_of_a_tentacle_that_was_sent_as_bones_still_curls() {
    let recording = Viewer::replay(fixture().with_file_name("recording-bones.fsr"));
    let (frames, _) = frames_of(recording.frame_rate(4));
    let tip = |frame: &Picture| {
        assert!((470..550).contains(&red_pixels(frame)), "{} pixels", red_pixels(frame));
        let reds =
            (0..).zip(frame.pixels()).filter(|&(_, &[red, green, blue, _])| is_red([red, green, blue]));
        reds.map(|(at, _)| at % frame.width()).min().unwrap()
    };
    let tips = [1, 2, 5].map(|frame| tip(&frames[frame]));
    assert!(tips.iter().zip([57, 44, 48]).all(|(found, wanted)| found.abs_diff(wanted) <= 1), "{tips:?}");
}
