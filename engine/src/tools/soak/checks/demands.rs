//! The figures that a user demands of each run.

use super::Check;
use crate::Result;
use crate::shared::check;
use crate::tools::soak::tally::SoakTally;

/// Bounds on a run's figures. One that is not given is not checked.
#[derive(Clone, Copy, Default)]
pub struct Demands {
    pub min_psnr_db: Option<f64>,
    pub max_missing: Option<f64>,
    /// A number of frames, or under 1 a fraction of them.
    pub max_frozen: Option<f64>,
}

impl Demands {
    pub fn validate(&self) -> Result<()> {
        check::within("the least PSNR in dB", self.min_psnr_db.unwrap_or(0.0), 0.0..=99.0)?;
        check::within("the most missing pixels, as a fraction,", self.max_missing.unwrap_or(0.0), 0.0..=1.0)?;
        check::amount("the most frozen frames", self.max_frozen.unwrap_or(0.0)).map(drop)
    }

    /// The checks that were asked for.
    pub fn checks(&self) -> impl Iterator<Item = Check> {
        let asked = [
            self.min_psnr_db.and(Some(Check::MinPsnr)),
            self.max_missing.and(Some(Check::MaxMissing)),
            self.max_frozen.and(Some(Check::MaxFrozen)),
        ];
        asked.into_iter().flatten()
    }

    /// Those that a run misses, each with what is wrong. A run that showed nothing misses them all.
    pub fn missed(&self, tally: &SoakTally) -> Vec<(Check, String)> {
        let Some(score) = tally.score() else {
            return self.checks().map(|check| (check, "no frame was judged".to_owned())).collect();
        };
        let mut missed = Vec::new();
        if let Some(least) = self.min_psnr_db.filter(|&least| score.psnr_db() < least) {
            missed.push((Check::MinPsnr, format!("the PSNR is {:.2} dB, under {least}", score.psnr_db())));
        }
        if let Some(most) = self.max_missing.filter(|&most| score.missing_pixels > most) {
            let message = format!("{:.5} of the pixels are missing, over {most}", score.missing_pixels);
            missed.push((Check::MaxMissing, message));
        }
        let SoakTally { frames, frozen_frames, .. } = *tally;
        let most_frozen = self.max_frozen.map(|most| if most < 1.0 { most * frames as f64 } else { most });
        if let Some(most) = most_frozen.filter(|&most| frozen_frames as f64 > most) {
            let message = format!("{frozen_frames} of {frames} frames were frozen, over {}", most.floor());
            missed.push((Check::MaxFrozen, message));
        }
        missed
    }
}
