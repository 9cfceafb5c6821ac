//! The demo's summary.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use crate::validate::Validation;
use crate::{Backend, ErrorKind, Result, Scene};

/// What came of checking the GPU against the CPU reference.
#[derive(Default, Serialize)]
pub(crate) struct GpuCheck {
    /// None if no device was checked, as are the counts.
    pub device: Option<String>,
    pub values_compared: Option<u64>,
    pub mismatches: Option<u64>,
    /// Why no device was checked, and what to do about it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_checked: Option<String>,
}

#[derive(Serialize)]
pub(crate) struct Report {
    pub scene: String,
    #[serde(flatten)]
    pub gpu: GpuCheck,
    pub size: [u32; 2],
    pub seconds: f64,
    /// All that the client drew.
    pub frames: u64,
    /// After the warm-up, as are the updates and the picture's figures.
    pub frames_per_s: f64,
    pub updates_per_s: f64,
    /// From the server to the client.
    pub packets: u64,
    pub packets_lost: u64,
    /// With all headers.
    pub mbit_s: f64,
    pub psnr_db: f64,
    pub ssim: f64,
    pub missing_pixels: f64,
    pub files: Vec<PathBuf>,
}

impl GpuCheck {
    /// Runs a quick validation on the backend's device, or on the best one. Having none is no error.
    pub fn run(
        scene: &Scene,
        backend: &Backend,
        progress: impl Fn(f32) + Send + Sync + 'static,
    ) -> Result<Self> {
        let validation = match backend {
            Backend::Device(device) => Validation::new().device(device),
            _ => Validation::new(),
        };
        match validation.quick().progress(progress).run(scene) {
            Ok(report) => Ok(Self {
                device: Some(report.device),
                values_compared: Some(report.values_compared),
                mismatches: Some(report.mismatches),
                not_checked: None,
            }),
            Err(lack) if lack.kind() == ErrorKind::Unavailable => {
                Ok(Self { not_checked: Some(lack.to_string()), ..Self::default() })
            }
            Err(error) => Err(error),
        }
    }
}

impl fmt::Display for GpuCheck {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.device, self.values_compared.zip(self.mismatches)) {
            (Some(device), Some((values, 0))) => {
                write!(formatter, "all {values} values equal the CPU's bit for bit, on {device}")
            }
            (Some(device), Some((values, mismatches))) => {
                write!(
                    formatter,
                    "{mismatches} of {values} values differ on {device}; `farshade validate` says where"
                )
            }
            _ => write!(formatter, "not checked: {}", self.not_checked.as_deref().unwrap_or_default()),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { scene, size: [width, height], seconds, frames, packets, packets_lost, mbit_s, .. } = self;
        let Self { frames_per_s, updates_per_s, psnr_db, ssim, .. } = self;
        let missing = 100.0 * self.missing_pixels;
        writeln!(formatter, "scene    {scene}, {width}x{height}")?;
        writeln!(formatter, "GPU      {}", self.gpu)?;
        writeln!(
            formatter,
            "stream   {seconds:.1} s at {mbit_s:.1} Mbit/s, {packets_lost} of {packets} packets lost"
        )?;
        writeln!(
            formatter,
            "speed    {updates_per_s:.1} updates/s, {frames_per_s:.1} frames/s, {frames} frames in all"
        )?;
        writeln!(
            formatter,
            "picture  {psnr_db:.1} dB PSNR, {ssim:.3} SSIM, {missing:.3}% of pixels missing"
        )?;
        let files: Vec<String> = self.files.iter().map(|file| file.display().to_string()).collect();
        write!(formatter, "wrote    {}", files.join(" and "))
    }
}
