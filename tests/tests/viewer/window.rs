//! The window, on a virtual X server of the test's own.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use farshade_tests::{farshade, needs};

use super::*;

const WIDTH: usize = 800;

/// A child process that ends with the test.
struct Owned(Child);

impl Drop for Owned {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

/// An Xvfb whose screen is mapped to a file.
struct Desktop {
    _server: Owned,
    folder: tempfile::TempDir,
    display: String,
}

impl Desktop {
    fn start() -> Option<Self> {
        Command::new("xdotool").arg("version").output().ok()?;
        let folder = tempfile::tempdir().unwrap();
        let mut xvfb = Command::new("Xvfb");
        xvfb.args("-displayfd 1 -screen 0 800x500x24 -nolisten tcp -noreset -fbdir".split(' '));
        let mut server =
            Owned(xvfb.arg(folder.path()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?);
        let mut number = String::new();
        BufReader::new(server.0.stdout.take().unwrap()).read_line(&mut number).unwrap();
        Some(Self { _server: server, folder, display: format!(":{}", number.trim().parse::<u32>().unwrap()) })
    }

    /// Runs xdotool's commands.
    fn press(&self, commands: &str) {
        let status = Command::new("xdotool").env("DISPLAY", &self.display).args(commands.split(' ')).status();
        assert!(status.unwrap().success(), "xdotool {commands}");
    }

    /// The same, where `%1` is the viewer's window.
    fn act(&self, commands: &str) {
        self.press(&format!("search --name farshade {commands}"));
    }

    /// Waits until the screen's pixels, in rows of [`WIDTH`], are as described.
    #[track_caller]
    fn expect(&self, what: &str, holds: impl Fn(&[[u8; 3]]) -> bool) {
        let deadline = Instant::now() + Duration::from_secs(60);
        while !holds(&read_screen(&self.folder.path().join("Xvfb_screen0"))) {
            assert!(Instant::now() < deadline, "the window never showed {what}");
            thread::sleep(Duration::from_millis(50));
        }
    }
}

/// The file ends with the pixels, as blue, green, red and a spare byte.
fn read_screen(file: &Path) -> Vec<[u8; 3]> {
    let bytes = std::fs::read(file).unwrap();
    let pixels = bytes[bytes.len() - 4 * WIDTH * 500..].as_chunks().0;
    pixels.iter().map(|&[blue, green, red, _]| [red, green, blue]).collect()
}

fn reds(pixels: &[[u8; 3]]) -> usize {
    pixels.iter().filter(|&&pixel| is_red(pixel)).count()
}

fn fly_through(desktop: &Desktop, address: &str, backend: &str) {
    let mut view = farshade();
    view.env("DISPLAY", &desktop.display).env("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation");
    view.args(["view", address, "--size=600x300", "--frame-rate=15", "--warp=off"]);
    view.args(["--json", "--backend", backend]);
    let mut viewer = Owned(view.stdout(Stdio::piped()).spawn().unwrap());
    let has_overlay = |pixels: &[[u8; 3]]| pixels[WIDTH + 1] == [24, 24, 28];
    desktop.expect("the square and the overlay", |pixels| reds(pixels) == 50 * 50 && has_overlay(pixels));
    desktop.act("windowfocus --sync %1 mousemove 400 200");
    desktop.press("key o");
    desktop.expect("no overlay", |pixels| pixels[WIDTH + 1] == [0, 0, 255]);
    desktop.act("windowsize %1 780 480");
    desktop.expect("a larger square", |pixels| {
        reds(pixels) == 80 * 80 && pixels[479 * WIDTH + 779] == [0, 0, 255]
    });
    desktop.press("key v");
    desktop.expect("two eyes", |pixels| reds(pixels) == 2 * 80 * 80);
    desktop.press("key v key v key 6");
    desktop.expect("the colour of level 0", |pixels| {
        reds(pixels) == 0 && pixels.iter().any(|pixel| pixel[1] > 150)
    });
    desktop.press("key 1 keydown s");
    desktop.expect("the square from farther back", |pixels| (1..60 * 60).contains(&reds(pixels)));
    desktop.press("keyup s mousedown 1 mousemove 600 200 mouseup 1");
    let is_on_the_left =
        |pixels: &[[u8; 3]]| reds(pixels) > 0 && pixels.chunks(WIDTH).all(|row| reds(&row[340..]) == 0);
    desktop.expect("the square to the left", is_on_the_left);
    desktop.press("key f");
    desktop.expect("the scene's head again", |pixels| reds(pixels) == 80 * 80);
    desktop.press("key Escape");
    let mut printed = String::new();
    viewer.0.stdout.take().unwrap().read_to_string(&mut printed).unwrap();
    assert!(viewer.0.wait().unwrap().success());
    // The layer prints before the report. One older than vulkano objects to structures that it does not know.
    let (messages, report) = printed.split_at(printed.rfind("{\n").unwrap());
    let faults =
        messages.lines().filter(|line| line.contains("Validation Error") && !line.contains("pNext-pNext"));
    assert_eq!(faults.collect::<Vec<_>>(), [""; 0]);
    let report: serde_json::Value = serde_json::from_str(report).unwrap();
    assert_eq!(report["device"] == "cpu", backend == "cpu");
}

#[test]
fn the_window_shows_the_stream_and_obeys_keys_mouse_and_resizing() {
    let gpu = farshade_render::gpu::Gpu::open(&Default::default()).ok();
    let Some(desktop) = needs("Xvfb, xdotool and a Vulkan device", gpu.and_then(|_| Desktop::start())) else {
        return;
    };
    for backend in ["cpu", "gpu"] {
        fly_through(&desktop, &Serving::start(ServerOptions::new()).address, backend);
    }
}

#[test]
fn two_players_in_the_playground_see_each_other_walk_turn_and_leave() {
    let gpu = farshade_render::gpu::Gpu::open(&Default::default()).ok();
    let desktops = gpu.and_then(|_| Desktop::start().zip(Desktop::start()));
    let Some((first, second)) = needs("Xvfb, xdotool and a Vulkan device", desktops) else { return };
    let serving = Serving::of(playground::playground().unwrap(), ServerOptions::new());
    let join = |desktop: &Desktop| {
        let mut view = farshade();
        view.env("DISPLAY", &desktop.display).args([
            "view",
            &serving.address,
            "--size=400x300",
            "--frame-rate=15",
        ]);
        Owned(view.args(["--warp=off", "--overlay=false"]).stdout(Stdio::null()).spawn().unwrap())
    };
    let purple =
        |pixels: &[[u8; 3]]| pixels.iter().filter(|it| it[0] > 180 && it[1] < 90 && it[2] > 180).count();
    let green =
        |pixels: &[[u8; 3]]| pixels.iter().filter(|it| it[0] < 90 && it[1] > 180 && it[2] < 90).count();
    let _first = join(&first);
    first.expect("its own badge alone", |pixels| purple(pixels) > 300 && green(pixels) == 0);
    let _second = join(&second);
    first.expect("the other far off", |pixels| purple(pixels) > 300 && (20..120).contains(&green(pixels)));
    second.expect("the first far off", |pixels| green(pixels) > 300 && (20..120).contains(&purple(pixels)));
    second.act("windowfocus --sync %1");
    second.press("keydown w");
    first.expect("the other come near", |pixels| green(pixels) > 180);
    second.press("keyup w keydown s");
    first.expect("the other back away", |pixels| green(pixels) < 120);
    second.press("keyup s keydown a");
    second.expect("the first out of view", |pixels| green(pixels) > 300 && purple(pixels) == 0);
    second.press("keyup a key Escape");
    first.expect("the other gone", |pixels| purple(pixels) > 300 && green(pixels) == 0);
}
