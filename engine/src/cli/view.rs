//! `farshade view`.

use std::path::{Path, PathBuf};
use std::sync::mpsc::sync_channel;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::key::KeyArgs;
use super::{CommandOutcome, Console, signals, values};
use crate::shared::partial::PartialFile;
use crate::viewer::{Look, Report, Stereo, Viewer, Warp};
use crate::{Error, Picture, Result};

/// Frames would otherwise be written until the disk is full.
const DEFAULT_SECONDS_WRITTEN: f64 = 5.0;

/// The frames that may wait to be written.
const BACKLOG: usize = 8;

const LOOKS: &[(&str, Look)] = &[
    ("shaded", Look::Shaded),
    ("atlas", Look::Atlas),
    ("patches", Look::Patches),
    ("age", Look::Age),
    ("wireframe", Look::Wireframe),
    ("level", Look::Level),
    ("errors", Look::Errors),
];
const STEREOS: &[(&str, Stereo)] =
    &[("off", Stereo::Off), ("drawn", Stereo::Drawn), ("warped", Stereo::Warped)];
const WARPS: &[(&str, Warp)] = &[("off", Warp::Off), ("rotation", Warp::Rotation), ("motion", Warp::Motion)];

/// Watch a server, or replay a recording, in a window or headless
#[derive(clap::Args)]
#[command(after_help = "Example:
  farshade view 127.0.0.1:7464 --record flight.fsr
  farshade view --replay flight.fsr --out frames

In the window:
  W A S D Q E fly, Shift hurries, the wheel sets the speed; drag or use the arrows to look round
  F follows the scene's head; 1 to 7 choose the look; V stereo; R warp; O overlay; Esc quits")]
pub struct Args {
    /// The server, as HOST:PORT
    #[arg(value_name = "ADDR", required_unless_present = "replay")]
    address: Option<String>,
    #[command(flatten)]
    key: KeyArgs,
    /// What the scene's script knows this player as
    #[arg(long, value_name = "TEXT")]
    name: Option<String>,
    /// Save the stream and the path of the head
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Play a recording, with no server
    #[arg(long, value_name = "FILE", conflicts_with_all = ["address", "record"])]
    replay: Option<PathBuf>,
    /// Open no window
    #[arg(long)]
    headless: bool,
    /// Write each frame to this folder as a PNG, and open no window
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Stop this long after the first frame [default: 5 when a server's frames are written]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    seconds: Option<f64>,
    /// Stop after this many frames
    #[arg(long, value_name = "N")]
    frames: Option<u64>,
    /// The whole screen, in pixels [default: 1280x720, or as recorded]
    #[arg(long, value_name = "WxH", value_parser = values::size)]
    size: Option<[u32; 2]>,
    /// Frames a second [default: the monitor's, or 60]
    #[arg(long, value_name = "N")]
    frame_rate: Option<u32>,
    /// What to show; `errors` draws and counts the pixels that warps get wrong
    #[arg(long, default_value = "shaded", value_parser = one_of(LOOKS))]
    look: Look,
    /// Two eyes side by side, the second drawn (--stereo) or warped from the first (--stereo=warped)
    #[arg(long, value_name = "HOW", default_value = "off", value_parser = one_of(STEREOS))]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "drawn")]
    stereo: Stereo,
    /// What fills a frame that a full drawing would miss
    #[arg(long, default_value = "motion", value_parser = one_of(WARPS))]
    warp: Warp,
    /// Spread every drawing over this many frames, however quick it is
    #[arg(long, value_name = "N")]
    draw_every: Option<u32>,
    /// The samples in a pixel: 1, 2, 4 or 8 [default: 4]
    #[arg(long, value_name = "N")]
    samples: Option<u32>,
    /// Write the figures over the picture [default: in a window only]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    overlay: Option<bool>,
    /// What draws [default: a hardware GPU in a window, and else the CPU]
    #[arg(long)]
    backend: Option<values::BackendName>,
    /// A Vulkan device, by its number in `farshade doctor` or a part of its name
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
}

fn one_of<T: Clone + Default + Send + Sync>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    let value =
        |chosen: String| choices.iter().find(|(name, _)| *name == chosen).map(|(_, value)| value.clone());
    PossibleValuesParser::new(choices.iter().map(|&(name, _)| name))
        .map(move |chosen| value(chosen).unwrap_or_default())
}

impl Args {
    fn viewer(&self) -> Result<Viewer> {
        let backend = values::backend(self.backend, self.device.as_deref())?;
        let is_endless = self.out.is_some() && self.replay.is_none() && self.frames.is_none();
        let seconds = self.seconds.or(is_endless.then_some(DEFAULT_SECONDS_WRITTEN));
        let connect = || Viewer::connect(self.address.clone().unwrap_or_default());
        let viewer = self.replay.as_ref().map_or_else(connect, Viewer::replay);
        let viewer = viewer.look(self.look).stereo(self.stereo).warp(self.warp);
        let viewer = backend.into_iter().fold(viewer, Viewer::backend);
        let viewer = self.key.passphrase()?.into_iter().fold(viewer, Viewer::key);
        let viewer = self.name.iter().fold(viewer, Viewer::name);
        let viewer = self.record.iter().fold(viewer, Viewer::record);
        let viewer = seconds.into_iter().fold(viewer, Viewer::seconds);
        let viewer = self.frames.into_iter().fold(viewer, Viewer::frames);
        let viewer = self.frame_rate.into_iter().fold(viewer, Viewer::frame_rate);
        let viewer = self.draw_every.into_iter().fold(viewer, Viewer::draw_every);
        let viewer = self.samples.into_iter().fold(viewer, Viewer::samples);
        let viewer = self.overlay.into_iter().fold(viewer, Viewer::overlay);
        Ok(self.size.into_iter().fold(viewer, |viewer, [width, height]| viewer.size(width, height)))
    }
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let viewer = args.viewer()?.stop_when(signals::stop_requested()?);
    let warner = console.clone();
    let viewer = viewer.on_lost(move || {
        warner.warn("the session with the server was lost; the scene stands still until it answers again");
    });
    let report = match &args.out {
        Some(folder) => {
            let report = write_frames(&viewer, folder)?;
            warn_of_older_frames(folder, report.frames, console);
            report
        }
        None if args.headless => viewer.run_headless(|_| Ok(()))?,
        #[cfg(feature = "window")]
        None => viewer.run_window()?,
        #[cfg(not(feature = "window"))]
        None => return Err(Error::unavailable("this farshade was built without its window; use --headless")),
    };
    if args.replay.as_deref().is_some_and(PartialFile::is_unfinished) {
        console.warn("this recording was never finished, so it ends where its viewer was killed");
    }
    console.report(&report)?;
    Ok(CommandOutcome::Passed)
}

/// PNGs are encoded on a second thread, so that they cost the display as few frames as can be.
fn write_frames(viewer: &Viewer, folder: &Path) -> Result<Report> {
    let (frames, queue) = sync_channel::<Picture>(BACKLOG);
    let save = move |(number, picture): (usize, Picture)| {
        picture.save_png(folder.join(format!("frame-{number:05}.png")))
    };
    std::thread::scope(|scope| {
        let writer = scope.spawn(move || queue.into_iter().enumerate().try_for_each(save));
        let report = viewer.run_headless(move |picture| frames.send(picture).map_err(Error::from_input));
        writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(report)
    })
}

/// Frames past the `written` ones are an earlier run's, and a video made from the folder would end with them.
fn warn_of_older_frames(folder: &Path, written: u64, console: &Console) {
    let number = |name: &str| name.strip_prefix("frame-")?.strip_suffix(".png")?.parse::<u64>().ok();
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let numbers = entries.filter_map(|entry| number(entry.file_name().to_str()?));
    if let Some(first) = numbers.filter(|&number| number >= written).min() {
        console.warn(format_args!(
            "{} still holds frames of an earlier run, from frame-{first:05}.png on; remove them or use another folder",
            folder.display()
        ));
    }
}
