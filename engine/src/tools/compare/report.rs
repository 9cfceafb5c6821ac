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
    /// The mean structural similarity of luma.
    pub ssim: f64,
    /// The fraction of pixels that are plainly wrong.
    pub error_pixels: f64,
    /// The frames on which the scene stood still for want of data.
    pub frozen_frames: u64,
    /// What was really sent, with all headers.
    pub mbit_s: f64,
}

impl Report {
    pub(super) fn new(frames: u64, shots: &[Shot], showings: [(&str, Showing); 4]) -> Self {
        let method = |(name, showing): &(&str, Showing)| {
            let score = Score::mean(showing.scores.iter().copied());
            let (Score { ssim, error_pixels, .. }, &Showing { frozen_frames, mbit_s, .. }) = (score, showing);
            (
                (*name).to_owned(),
                Method { psnr_db: score.psnr_db(), ssim, error_pixels, frozen_frames, mbit_s },
            )
        };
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
        writeln!(formatter, "method             PSNR dB    SSIM  error pixels  frozen frames  Mbit/s")?;
        for (name, Method { psnr_db, ssim, error_pixels, frozen_frames, mbit_s }) in &self.methods {
            let percent = 100.0 * error_pixels;
            writeln!(
                formatter,
                "{name:<18} {psnr_db:>7.2} {ssim:>7.4} {percent:>12.2}% {frozen_frames:>14} {mbit_s:>7.1}"
            )?;
        }
        write!(formatter, "{} of {} frames were judged", self.judged_frames, self.frames)
    }
}
