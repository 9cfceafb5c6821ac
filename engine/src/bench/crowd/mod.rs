//! `bench crowd`: what choosing detail saves, and what it costs the picture.

mod bones;
mod flight;
mod jumps;
mod outline;
mod report;
mod updates;

use std::time::Duration;

use farshade_sim::detail::{Method, Settings};

pub use self::report::Report;
use self::updates::{Crowd, Session};
use crate::{Detail, Model, Result, Scene, check};

/// The larger crowd has this many times the dragons.
const GROWTH: usize = 10;

/// What to measure.
pub struct Options {
    /// The dragons in the smaller crowd and in the fly-through.
    pub count: usize,
    pub size: [u32; 2],
    /// The client's link, in Mbit/s. A server coarsens past the error limit for one that is too thin.
    pub mbit: f64,
    /// How far a surface may stray, in pixels.
    pub error_px: f32,
    /// The updates in the fly-through.
    pub updates: usize,
    /// The fly-through's. Without one, it is fitted to this machine.
    pub budget: Option<Duration>,
    /// Characters whose bones are ordered, beside the dragon.
    pub models: Vec<Model>,
}

impl Options {
    /// The paper's grid, all in view.
    fn grid(&self, count: usize, method: Method) -> Result<Scene> {
        let mut scene = Scene::dragons(count)?;
        scene.set_size(self.size[0], self.size[1])?;
        scene.set_detail(Detail(Settings { method, error_px: self.error_px, ..Settings::default() }))?;
        Ok(scene)
    }
}

/// Runs the real server, with one client on a clean link.
pub fn run(options: &Options, progress: impl Fn(f32)) -> Result<Report> {
    check::within("the count", options.count, 1..=10_000)?;
    check::within("the number of updates", options.updates, 10..=100_000)?;
    let serve = |count, method| Session::start(options.grid(count, method)?, options, false);
    // The larger crowd goes first, so that the process's peak memory is its own.
    let large = Crowd::measure(&mut serve(GROWTH * options.count, Method::Predictive)?)?;
    let peak_memory_mib = peak_memory_mib();
    progress(0.15);
    let full = Crowd::measure(&mut serve(options.count, Method::Off)?)?;
    progress(0.35);
    let mut session = serve(options.count, Method::Predictive)?;
    let small = Crowd::measure(&mut session)?;
    let outline = outline::share_within_a_pixel(session)?;
    progress(0.45);
    let flight = flight::measure(options, |done| progress(0.45 + 0.45 * done))?;
    let jumps = jumps::measure(flight::scene(options)?, options.updates)?;
    progress(0.98);
    Ok(Report {
        size: options.size,
        error_px: options.error_px,
        link_mbit_s: options.mbit,
        threads: rayon::current_num_threads(),
        speedup: full.update_ms / small.update_ms,
        outline_within_1px: outline,
        growth: large.update_ms / small.update_ms,
        peak_memory_mib,
        detail_off: full,
        detail_on: small,
        tenfold: large,
        flight,
        jumps,
        bones: [Model::dragon()].iter().chain(&options.models).flat_map(bones::measure).collect(),
    })
}

/// The most memory that this process has held, where the system tells.
fn peak_memory_mib() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().strip_suffix("kB")?;
    Some(kib.trim().parse::<f64>().ok()? / 1024.0)
}
