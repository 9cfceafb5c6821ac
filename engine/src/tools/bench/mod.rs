//! Speed beside a baseline, in one run. Only a release build gives figures that mean anything.
//!
//! ```no_run
//! use farshade::Model;
//! use farshade::bench::Bench;
//!
//! let report = Bench::new().count(49).skin(&Model::load("hero.glb")?)?;
//! println!("{:.1} times the baseline\n{report}", report.speedup());
//! # Ok::<(), farshade::Error>(())
//! ```

mod crowd;
mod paper;
mod report;
mod session;
mod skin;
mod stopwatch;

use std::time::Duration;

use farshade_render::gpu::{Gpu, GpuOptions};

pub use report::Report;

use crate::tools::progress::Progress;
use crate::{Backend, Model, Result};
use report::BenchFigures;

/// The paper's largest crowd.
const USUAL_COUNT: usize = 169;

/// The settings of the benchmarks. Each ignores those that it has no use for.
#[derive(Clone, Debug)]
#[must_use]
pub struct Bench {
    counts: Vec<usize>,
    size: [u32; 2],
    backend: Backend,
    error_px: f32,
    mbit: f64,
    updates: usize,
    budget: Option<Duration>,
    progress: Progress,
}

impl Bench {
    /// The settings that the published figures have, but on the CPU alone.
    pub fn new() -> Self {
        Self {
            counts: Vec::new(),
            size: [1300; 2],
            backend: Backend::Cpu,
            error_px: 1.0,
            mbit: 200.0,
            updates: 240,
            budget: None,
            progress: Progress::default(),
        }
    }

    /// The number of instances. [`Self::paper`] has a column for each call, and the others take the last.
    pub fn count(mut self, count: usize) -> Self {
        self.counts.push(count);
        self
    }

    /// The picture's size in pixels.
    pub fn size(self, width: u32, height: u32) -> Self {
        Self { size: [width, height], ..self }
    }

    /// A Vulkan device to time as well as the CPU, in [`Self::skin`] and [`Self::paper`].
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// How many pixels a coarser mesh of the crowd may stray.
    pub fn error_px(self, error_px: f32) -> Self {
        Self { error_px, ..self }
    }

    /// The crowd's link in Mbit/s. On a thin one, the server coarsens past the error limit.
    pub fn mbit(self, mbit: f64) -> Self {
        Self { mbit, ..self }
    }

    /// The updates in each fly-through of the crowd.
    pub fn updates(self, updates: usize) -> Self {
        Self { updates, ..self }
    }

    /// The time that an update of the fly-through may take. Without one, it is fitted to this machine.
    pub fn time_budget(self, budget: Duration) -> Self {
        Self { budget: Some(budget), ..self }
    }

    /// Tells `progress` the fraction done, from 0 to 1.
    pub fn progress(self, progress: impl Fn(f32) + Send + Sync + 'static) -> Self {
        Self { progress: Progress::new(progress), ..self }
    }

    /// Times the skinning of a model at each lane width, beside a baseline in the style of ozz-animation.
    ///
    /// # Errors
    /// If the count is out of range, the model has no vertices, or the backend's device is missing.
    pub fn skin(&self, model: &Model) -> Result<Report> {
        let count = self.counts.last().copied();
        let gpu = self.gpu()?;
        let report = skin::run(model, count, gpu.as_ref(), |done| self.progress.tell(done))?;
        Ok(Report(BenchFigures::Skin(report)))
    }

    /// Times the paper's table of dragons, beside the paper's own method of animation.
    ///
    /// # Errors
    /// If a setting is out of range, or the backend's device is missing.
    pub fn paper(&self) -> Result<Report> {
        let counts = if self.counts.is_empty() { &paper::COUNTS[..] } else { &self.counts };
        let report = paper::run(counts, self.size, self.gpu()?.as_ref(), |done| self.progress.tell(done))?;
        Ok(Report(BenchFigures::Paper(report)))
    }

    /// Times crowds of dragons with detail on and off, and measures what detail costs the picture. The order
    /// of the bones is measured for the dragon and for `models`.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn crowd(&self, models: &[Model]) -> Result<Report> {
        Ok(Report(BenchFigures::Crowd(Box::new(crowd::run(self, models)?))))
    }

    fn gpu(&self) -> Result<Option<Gpu>> {
        let options = GpuOptions { device: self.backend.device(), ..GpuOptions::default() };
        Ok((self.backend != Backend::Cpu).then(|| Gpu::open(&options)).transpose()?)
    }
}

impl Default for Bench {
    fn default() -> Self {
        Self::new()
    }
}

/// A device's name and its kind, so that no software driver's figure passes for a GPU's.
fn device_label(gpu: &Gpu) -> String {
    format!("{} ({})", gpu.info().name, gpu.info().kind)
}
