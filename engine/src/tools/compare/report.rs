//! The figures and pictures of a comparison.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use farshade_render::warp::error_picture;
use serde::Serialize;

use super::{Shot, Showing};
use crate::shared::pictures;
use crate::tools::judge::Score;
use crate::{Picture, Result};

/// How each method did. It prints as a table, and serialises as `compare --json` does.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The display frames that the figures count.
    pub frames: u64,
    /// Those of them that were compared with the truth, the same for every method.
    pub judged_frames: u64,
    /// By name: `farshade`, `video`, `video_timewarp` and `video_motion_warp`.
    pub methods: BTreeMap<String, Method>,
    #[serde(skip)]
    sheet: Picture,
}

/// One method's figures.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Method {
    /// Of the squared error pooled over the judged frames.
    pub psnr_db: f64,
    /// The same without the pixels that show only the background.
    pub psnr_covered_db: f64,
    /// Of the worst judged frame.
    pub psnr_worst_db: f64,
    /// Visual information fidelity, a perceptual measure that is 1 at best, if ffmpeg has it.
    pub vif: Option<f64>,
    /// The mean structural similarity of luma.
    pub ssim: f64,
    /// The fraction of pixels that are plainly wrong.
    pub error_pixels: f64,
    /// The frames on which the scene stood still for want of data.
    pub frozen_frames: u64,
    /// What was really sent, with all headers.
    pub mbit_s: f64,
    /// How far its server works ahead of the screen, and so how long a script's change takes to show.
    pub delay_ms: f64,
    /// For video, the codec and repair that did best on this link.
    pub setting: String,
}

impl Method {
    fn of(showing: &Showing) -> Self {
        let score = showing.score();
        Self {
            psnr_db: score.psnr_db(),
            psnr_covered_db: score.psnr_covered_db(),
            psnr_worst_db: showing.scores.iter().map(Score::psnr_db).fold(f64::INFINITY, f64::min),
            vif: showing.vif(),
            ssim: score.ssim,
            error_pixels: score.error_pixels,
            frozen_frames: showing.frozen_frames,
            mbit_s: showing.mbit_s,
            delay_ms: 1e3 * showing.delay,
            setting: showing.setting.clone(),
        }
    }
}

impl Report {
    pub(super) fn new(frames: u64, shots: &[Shot], showings: [(&str, Showing); 4]) -> Self {
        let method = |(name, showing): &(&str, Showing)| ((*name).to_owned(), Method::of(showing));
        let truth = &shots[shots.len() - 1].truth;
        let errors = showings.each_ref().map(|(_, showing)| error_picture(truth, &showing.last));
        let panels = showings.iter().map(|(name, showing)| (*name, &showing.last)).chain([("truth", truth)]);
        let panels: Vec<_> =
            panels.chain(errors.iter().map(|picture| ("its error pixels", picture))).collect();
        let sheet = Picture(pictures::sheet(&panels, showings.len() + 1));
        Self {
            frames,
            judged_frames: shots.len() as u64,
            methods: showings.iter().map(method).collect(),
            sheet,
        }
    }

    /// Writes a PNG of the last judged frame by every method, beside the truth and above its errors.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_png(&self, file: impl AsRef<Path>) -> Result<()> {
        self.sheet.save_png(file)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            formatter,
            "method            PSNR dB covered  worst   VIF   SSIM  errors frozen Mbit/s  delay  setting"
        )?;
        for (name, method) in &self.methods {
            let Method {
                psnr_db,
                psnr_covered_db: covered,
                psnr_worst_db: worst,
                ssim,
                mbit_s,
                delay_ms,
                ..
            } = method;
            let vif = method.vif.map_or("-".to_owned(), |vif| format!("{vif:.3}"));
            let errors = 100.0 * method.error_pixels;
            let frozen = method.frozen_frames;
            write!(formatter, "{name:<17} {psnr_db:>7.2} {covered:>7.2} {worst:>6.2} {vif:>5} {ssim:>6.4} ")?;
            writeln!(
                formatter,
                "{errors:>6.2}% {frozen:>6} {mbit_s:>6.1} {delay_ms:>3.0} ms  {}",
                method.setting
            )?;
        }
        write!(formatter, "{} of {} frames were judged, in virtual time", self.judged_frames, self.frames)
    }
}
