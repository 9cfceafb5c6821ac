//! The demo's summary.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::DemoPictures;
use crate::Result;

/// How a demo went. It prints as a summary, and serialises as `demo --json` does.
///
/// Rates of frames and updates, and the picture's figures, leave out the first second.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The scene's name.
    pub scene: String,
    /// The Vulkan device that was checked against the CPU, if there is one.
    pub device: Option<String>,
    /// How many of its values were compared.
    pub values_compared: Option<u64>,
    /// How many of those differ.
    pub mismatches: Option<u64>,
    /// Why no device was checked, and what to do about it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_checked: Option<String>,
    /// The picture's width and height.
    pub size: [u32; 2],
    /// How long the stream ran.
    pub seconds: f64,
    /// All that the client drew.
    pub frames: u64,
    /// The client's mean rate.
    pub frames_per_s: f64,
    /// The server's mean rate.
    pub updates_per_s: f64,
    /// The packets that the server sent.
    pub packets: u64,
    /// Those that the link lost.
    pub packets_lost: u64,
    /// The stream's mean rate, with all headers.
    pub mbit_s: f64,
    /// Of the judged frames' pooled error.
    pub psnr_db: f64,
    /// Of the last alone. On a slow machine, a large world is still arriving in the first ones.
    pub psnr_last_db: f64,
    /// Their mean structural similarity.
    pub ssim: f64,
    /// The fraction of their pixels that should show a surface and show none.
    pub missing_pixels: f64,
    /// What [`Report::save_pictures`] wrote.
    pub files: Vec<PathBuf>,
    #[serde(skip)]
    pub(super) exhibits: DemoPictures,
}

impl Report {
    /// Whether the device, if there is one, gave the CPU's bits.
    pub fn passed(&self) -> bool {
        self.mismatches.unwrap_or(0) == 0
    }

    /// Writes `demo.png`, which has the last judged frame beside the truth, and `demo.gif`, which has the
    /// last three seconds, and lists them in [`Report::files`].
    ///
    /// # Errors
    /// If a file cannot be written.
    pub fn save_pictures(&mut self, folder: impl AsRef<Path>) -> Result<()> {
        self.files.extend(self.exhibits.save(folder.as_ref())?);
        Ok(())
    }

    fn gpu_verdict(&self) -> String {
        match (&self.device, self.values_compared.zip(self.mismatches)) {
            (Some(device), Some((values, 0))) => {
                format!("all {values} values equal the CPU's bit for bit, on {device}")
            }
            (Some(device), Some((values, mismatches))) => {
                format!("{mismatches} of {values} values differ on {device}; `farshade validate` says where")
            }
            _ => format!("not checked: {}", self.not_checked.as_deref().unwrap_or_default()),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { scene, size: [width, height], seconds, frames, packets, packets_lost, mbit_s, .. } = self;
        let Self { frames_per_s, updates_per_s, psnr_db, ssim, .. } = self;
        let missing = 100.0 * self.missing_pixels;
        writeln!(formatter, "scene    {scene}, {width}x{height}")?;
        writeln!(formatter, "GPU      {}", self.gpu_verdict())?;
        writeln!(
            formatter,
            "stream   {seconds:.1} s at {mbit_s:.1} Mbit/s, {packets_lost} of {packets} packets lost"
        )?;
        writeln!(
            formatter,
            "speed    {updates_per_s:.1} updates/s, {frames_per_s:.1} frames/s, {frames} frames in all"
        )?;
        write!(formatter, "picture  {psnr_db:.1} dB PSNR, {ssim:.3} SSIM, {missing:.3}% of pixels missing")?;
        write!(formatter, "; {:.1} dB at the end", self.psnr_last_db)?;
        if self.files.is_empty() {
            return Ok(());
        }
        let files: Vec<String> = self.files.iter().map(|file| file.display().to_string()).collect();
        write!(formatter, "\nwrote    {}", files.join(" and "))
    }
}
