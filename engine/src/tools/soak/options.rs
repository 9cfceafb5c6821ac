//! What a soak is asked to do.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use farshade_net::schedule::Order;
use glam::Quat;

use super::checks::Demands;
use super::input::{Script, any_input};
use super::report::Findings;
use super::run::SoakRunner;
use super::{Link, Report};
use crate::server::ServerSettings;
use crate::shared::check;
use crate::tools::harness::{self, ClientSetup, Harness, Joining};
use crate::tools::progress::Progress;
use crate::{Backend, Error, Input, Result, Scene};

/// A month.
const MAX_SECONDS: f64 = 2.6e6;
const MAX_SEEDS: u64 = 1_000_000;
/// Each holds an atlas, and the server has room for as many again that have restarted and not timed out.
const MAX_CLIENTS: usize = 32;
/// A stream has its full quality by then.
const WARM_UP: f64 = 3.0;
/// Judging a frame costs as much as several updates. By default it is done to one in this many, or to
/// fewer in a long run, so that there are at most so many.
const JUDGE_EVERY: u32 = 10;
const MOST_JUDGED: f64 = 600.0;
/// Each further client looks this many degrees aside, to the left and the right in turn.
const DEGREES_APART: f32 = 25.0;

/// A soak test. By default it runs for 10 s over a clean link, with one client at 30 Mbit/s and 90 frames/s.
#[derive(Clone)]
#[must_use]
pub struct Soak {
    pub(super) seconds: f64,
    warm_up: Option<f64>,
    link: Link,
    pub(super) mbit: f64,
    seed: u64,
    pub(super) clients: usize,
    pub(super) churn: bool,
    fifo: bool,
    pub(super) real: bool,
    pub(super) charge_time: bool,
    frame_rate: u32,
    judge_every: Option<u32>,
    pub(super) max_memory_mb: f64,
    pub(super) demands: Demands,
    /// So many a second, and what they are.
    pub(super) input: Option<(f64, Script)>,
    backend: Backend,
    progress: Progress,
    pub(super) should_stop: Arc<dyn Fn() -> bool + Send + Sync>,
    /// The command line that asks for the same, but for the seed.
    pub(crate) command: Option<String>,
}

impl Soak {
    /// The default test.
    pub fn new() -> Self {
        Self {
            seconds: 10.0,
            warm_up: None,
            link: Link::default(),
            mbit: 30.0,
            seed: 0,
            clients: 1,
            churn: false,
            fifo: false,
            real: false,
            charge_time: false,
            frame_rate: 90,
            judge_every: None,
            max_memory_mb: 2048.0,
            demands: Demands::default(),
            input: None,
            backend: Backend::Cpu,
            progress: Progress::default(),
            should_stop: Arc::new(|| false),
            command: None,
        }
    }

    /// How long the scene plays. After that it rests until the clients have caught up.
    pub fn seconds(self, seconds: f64) -> Self {
        Self { seconds, ..self }
    }

    /// The first seconds, which the figures leave out. By default 3, or half of a shorter run.
    pub fn warm_up(self, seconds: f64) -> Self {
        Self { warm_up: Some(seconds), ..self }
    }

    /// The network. Each client gets a copy with chances of its own.
    pub fn link(self, link: Link) -> Self {
        Self { link, ..self }
    }

    /// The most megabits a second that the server sends each client, with all headers.
    pub fn mbit(self, mbit: f64) -> Self {
        Self { mbit, ..self }
    }

    /// Decides every chance in [`Self::run`].
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// How many clients watch, from 1 to 32. They share the scene's head, and look different ways.
    pub fn clients(self, clients: usize) -> Self {
        Self { clients, ..self }
    }

    /// Whether copies of the scene's actors come and go, clients move and restart, and the server restarts.
    pub fn churn(self, churn: bool) -> Self {
        Self { churn, ..self }
    }

    /// Whether the server sends first in, first out, to show what its priorities gain.
    pub fn fifo(self, fifo: bool) -> Self {
        Self { fifo, ..self }
    }

    /// Whether time is real, and packets cross loopback sockets as well as the link. Such a run does not repeat.
    pub fn real(self, real: bool) -> Self {
        Self { real, ..self }
    }

    /// Whether the server's measured computing time counts in virtual time, which shows what a server that
    /// had this machine to itself would deliver. Such a run does not repeat.
    pub fn charge_time(self, charge_time: bool) -> Self {
        Self { charge_time, ..self }
    }

    /// The clients' frames a second, from 1 to 1,000.
    pub fn frame_rate(self, frame_rate: u32) -> Self {
        Self { frame_rate, ..self }
    }

    /// Compares one frame in so many with the truth. By default one in 10, or 600 in all of a long run.
    pub fn judge_every(self, frames: u32) -> Self {
        Self { judge_every: Some(frames), ..self }
    }

    /// The megabytes that the queues and tables of the server and all clients may take. By default 2,048.
    pub fn max_memory_mb(self, max_memory_mb: f64) -> Self {
        Self { max_memory_mb, ..self }
    }

    /// Makes it a violation if a run's [`Report::psnr_db`] is less.
    pub fn min_psnr_db(mut self, decibels: f64) -> Self {
        self.demands.min_psnr_db = Some(decibels);
        self
    }

    /// Makes it a violation if a run's [`Report::missing_pixels`] is more.
    pub fn max_missing(mut self, fraction: f64) -> Self {
        self.demands.max_missing = Some(fraction);
        self
    }

    /// Makes it a violation if a run has more [`Report::frozen_frames`]. Under 1, it is a fraction of the frames.
    pub fn max_frozen(mut self, frames: f64) -> Self {
        self.demands.max_frozen = Some(frames);
        self
    }

    /// Has each client send so many inputs a second, up to 1,000. `script` is given the client and the input's
    /// number, both from 0. The clients are the players `client 0`, `client 1` and so on, and keep to the scene's head.
    pub fn input(
        self,
        per_second: f64,
        script: impl Fn(usize, u64) -> Input + Send + Sync + 'static,
    ) -> Self {
        Self { input: Some((per_second, Arc::new(script))), ..self }
    }

    pub(crate) fn any_input(self, per_second: f64) -> Self {
        self.input(per_second, any_input)
    }

    /// What the server poses and shades on. The truth is always the CPU's.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Calls `progress` with a fraction from 0 to 1 as the test goes on.
    pub fn progress(self, progress: impl Fn(f32) + Send + Sync + 'static) -> Self {
        Self { progress: Progress::new(progress), ..self }
    }

    /// Ends the test early once `should_stop` says so. The report then holds what was found so far.
    pub fn stop_when(self, should_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { should_stop: Arc::new(should_stop), ..self }
    }

    /// Runs the test once.
    ///
    /// # Errors
    /// If a setting is out of range, or a system of the scene fails. A violation is no error: it is in the report.
    pub fn run(&self, scene: Scene) -> Result<Report> {
        self.run_all(std::iter::once((self.seed, Ok(scene))), 1)
    }

    /// Runs the test once for each seed, each time on a fresh scene.
    ///
    /// # Errors
    /// As [`Self::run`], and if there are no seeds or over a million.
    pub fn run_seeds(&self, seeds: Range<u64>, mut scene: impl FnMut() -> Result<Scene>) -> Result<Report> {
        let count =
            check::within("the number of seeds", seeds.end.saturating_sub(seeds.start), 1..=MAX_SEEDS)?;
        self.run_all(seeds.map(|seed| (seed, scene())), count)
    }

    fn run_all(&self, runs: impl Iterator<Item = (u64, Result<Scene>)>, count: u64) -> Result<Report> {
        self.check()?;
        let start = Instant::now();
        let mut findings = Findings::default();
        for (done, (seed, scene)) in runs.enumerate() {
            let progress =
                |fraction: f64| self.progress.tell(((done as f64 + fraction) / count as f64) as f32);
            findings.add(SoakRunner::new(self, scene?, seed)?.play(progress, &mut Harness::step)?);
            if findings.interrupted {
                break;
            }
        }
        Ok(Report::new(self, findings, start.elapsed()))
    }

    fn check(&self) -> Result<()> {
        check::within("the seconds of a soak", self.seconds, 0.1..=MAX_SECONDS)?;
        if check::amount("the warm-up", self.warm_up_seconds())? >= self.seconds {
            return Err(Error::input(format_args!(
                "the warm-up must be shorter than the run's {} s",
                self.seconds
            )));
        }
        check::within("the number of clients", self.clients, 1..=MAX_CLIENTS)?;
        check::within("the frame rate", self.frame_rate, 1..=1000)?;
        check::within("the frames for each one judged", self.judge_every.unwrap_or(1), 1..=u32::MAX)?;
        self.input
            .as_ref()
            .map(|input| check::within("the inputs a second", input.0, 0.01..=1000.0))
            .transpose()?;
        self.demands.validate()?;
        check::amount("the most memory", self.max_memory_mb).map(drop)
    }

    pub(super) fn warm_up_seconds(&self) -> f64 {
        self.warm_up.unwrap_or(WARM_UP.min(self.seconds / 2.0))
    }

    pub(super) fn harness_options(
        &self,
        update_rate: u32,
        random: &mut fastrand::Rng,
    ) -> Result<harness::HarnessOptions> {
        let setup = |index: usize| {
            let degrees =
                DEGREES_APART * index.div_ceil(2) as f32 * if index.is_multiple_of(2) { -1.0 } else { 1.0 };
            let (sin, cos) = libm::sincosf(degrees.to_radians() / 2.0);
            let turn = Quat::from_xyzw(0.0, sin, 0.0, cos);
            ClientSetup { link: self.link.profile().clone(), seed: random.u64(..), turn, eye_separation: 0.0 }
        };
        let order = if self.fifo { Order::Fifo } else { Order::Priority };
        Ok(harness::HarnessOptions {
            settings: ServerSettings {
                max_rate: ServerSettings::rate_of(self.mbit)?,
                order,
                audit: true,
                ..ServerSettings::default()
            },
            backend: self.backend.clone(),
            frame_rate: self.frame_rate,
            judge_every: Some(self.judge_every.unwrap_or_else(|| self.stride(self.seconds, update_rate))),
            judge_joining: self.judge_every.is_none().then(|| Joining {
                frames: (self.warm_up_seconds().min(WARM_UP) * f64::from(self.frame_rate)) as u64,
                every: self.stride(self.seconds.min(WARM_UP), update_rate),
            }),
            setups: (0..self.clients).map(setup).collect(),
            is_real: self.real,
            charges_time: self.charge_time,
            keeps_input: self.input.is_some(),
        })
    }

    /// As [`Report::time`].
    pub(super) fn time(&self) -> &'static str {
        match (self.real, self.charge_time) {
            (true, _) => "real",
            (false, true) => "charged",
            (false, false) => "virtual",
        }
    }

    /// A stride that shares no factor with the frames of an update, so that it meets every phase of one.
    fn stride(&self, seconds: f64, update_rate: u32) -> u32 {
        let frames = seconds * f64::from(self.frame_rate);
        let least = JUDGE_EVERY.min((frames / 4.0) as u32).max((frames / MOST_JUDGED) as u32).max(1);
        let phases = self.frame_rate / common_divisor(self.frame_rate, update_rate);
        (least..).find(|&stride| common_divisor(stride, phases) == 1).unwrap_or(least)
    }

    /// How to run one seed again.
    pub(super) fn reproduction(&self, seed: u64) -> String {
        match &self.command {
            Some(command) => format!("{command} --seed {seed}"),
            None => format!("run the same Soak with .seed({seed})"),
        }
    }
}

fn common_divisor(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

impl Default for Soak {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Soak {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Soak");
        fields.field("seconds", &self.seconds).field("mbit", &self.mbit).field("seed", &self.seed);
        fields.finish_non_exhaustive()
    }
}
