//! The truth of a judged frame, and how near to it a method came.

use std::io::Write;
use std::process::{Command, Stdio};

use farshade_render::picture::{MAX_SIDE, Picture};
use farshade_render::view::View;
use tempfile::NamedTempFile;

use crate::tools::judge::{Judge, Score, Truth};
use crate::{Error, Result};

/// A frame on which every method is judged.
pub struct Shot {
    /// Counted at the display's rate from scene time 0.
    pub frame: u64,
    pub view: View,
    pub truth: Picture,
}

impl Shot {
    /// The truth is drawn twice as wide and high and then halved, so that it has four times the samples of any
    /// method, and none of their own aliasing.
    pub fn new(frame: u64, view: View, truth: &Truth, judge: &mut Judge) -> Result<Self> {
        if 2 * view.width.max(view.height) > MAX_SIDE {
            return Err(Error::input(format_args!(
                "a comparison's picture has sides of at most {}",
                MAX_SIDE / 2
            )));
        }
        let fine = judge.picture(truth, &View { width: 2 * view.width, height: 2 * view.height, ..view })?;
        Ok(Self { frame, view, truth: halved(&fine) })
    }
}

/// Colours are mixed as their squares, as the samples of one pixel are.
fn halved(fine: &Picture) -> Picture {
    let rows =
        fine.pixels.chunks_exact(2 * fine.width as usize).map(|rows| rows.split_at(fine.width as usize));
    let squares = rows.flat_map(|(upper, lower)| upper.chunks_exact(2).zip(lower.chunks_exact(2)));
    let mean = |(upper, lower): (&[[u8; 4]], &[[u8; 4]])| {
        let squares = |at: usize| upper.iter().chain(lower).map(|it| f32::from(it[at]).powi(2)).sum::<f32>();
        [0, 1, 2, 3].map(|at| (0.5 * squares(at).sqrt() + 0.5) as u8)
    };
    Picture { width: fine.width / 2, height: fine.height / 2, pixels: squares.map(mean).collect() }
}

/// What one method showed.
pub struct Showing {
    pub scores: Vec<Score>,
    pub frozen_frames: u64,
    pub mbit_s: f64,
    /// The seconds by which its server works ahead of the screen.
    pub delay: f64,
    pub setting: String,
    /// Its picture of the last shot.
    pub last: Picture,
    /// The luma of each shot as it was shown, above its truth.
    lumas: NamedTempFile,
}

impl Showing {
    pub fn new(setting: String) -> Result<Self> {
        let lumas = NamedTempFile::new().map_err(no_room)?;
        Ok(Self {
            scores: Vec::new(),
            frozen_frames: 0,
            mbit_s: 0.0,
            delay: 0.0,
            setting,
            last: Picture::default(),
            lumas,
        })
    }

    /// What counts as covered is the truth's to say, since video has no alpha.
    pub fn judge(&mut self, shot: &Shot, mut picture: Picture) -> Result<()> {
        picture.pixels.iter_mut().zip(&shot.truth.pixels).for_each(|(shown, truth)| shown[3] = truth[3]);
        self.scores.push(Score::of(&shot.truth, &picture));
        let lumas: Vec<u8> = picture.pixels.iter().chain(&shot.truth.pixels).map(Score::luma).collect();
        self.last = picture;
        self.lumas.write_all(&lumas).map_err(no_room)
    }

    pub fn score(&self) -> Score {
        Score::mean(self.scores.iter().copied())
    }

    /// Sheikh and Bovik's visual information fidelity, as the mean of ffmpeg's four scales, if it has that filter.
    pub fn vif(&self) -> Option<f64> {
        let Picture { width, height, .. } = self.last;
        let halves =
            format!("split[a][b];[a]crop=iw:{height}:0:0[a];[b]crop=iw:{height}:0:{height}[b];[a][b]vif");
        let output = Command::new("ffmpeg")
            .args([
                "-nostats",
                "-f",
                "rawvideo",
                "-pix_fmt",
                "gray",
                "-s",
                &format!("{width}x{}", 2 * height),
                "-i",
            ])
            .arg(self.lumas.path())
            .args(["-filter_complex", &halves, "-f", "null", "-"])
            .stdin(Stdio::null())
            .output()
            .ok()?;
        let log = String::from_utf8_lossy(&output.stderr);
        let average = |line: &str| line.split_once(" average:")?.1.split(' ').next()?.parse::<f64>().ok();
        let scales: Vec<f64> =
            log.lines().filter(|line| line.contains("VIF scale")).filter_map(average).collect();
        (scales.len() == 4).then(|| scales.iter().sum::<f64>() / 4.0)
    }
}

fn no_room(cause: std::io::Error) -> Error {
    Error::unavailable(format_args!("cannot write a temporary file: {cause}")).caused_by(cause)
}
