//! The pictures that the demo leaves behind.

use std::collections::VecDeque;
use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use farshade_render::picture::Picture;

use crate::Result;
use crate::shared::pictures::{fitted, save_gif, save_png, sheet};
use crate::tools::judge::difference;

/// How long each frame of the animation shows. A GIF counts in hundredths of a second.
const REEL_DELAY: Duration = Duration::from_millis(50);

/// The animation keeps the last three seconds.
const REEL_FRAMES: usize = 60;

/// The longest side of the animation.
const REEL_SIDE: u32 = 640;

/// The longest side of a panel of the sheet.
const PANEL_SIDE: u32 = 1300;

/// The last few seconds of the client's view, small.
#[derive(Default)]
pub(super) struct GifFrames {
    frames: VecDeque<Picture>,
    /// The number of the last frame, on the animation's own grid of time.
    last: Option<u64>,
}

impl GifFrames {
    /// Keeps the picture of a scene time, if the animation is due a frame.
    pub fn offer(&mut self, time: f64, picture: &Picture) {
        let number = Some((time / REEL_DELAY.as_secs_f64() + 0.01) as u64);
        if number > self.last {
            self.last = number;
            self.frames.drain(..(self.frames.len() + 1).saturating_sub(REEL_FRAMES));
            self.frames.push_back(thinned(picture));
        }
    }
}

/// A small copy, by a whole factor and from two pixels each, since it is made between two frames.
fn thinned(picture: &Picture) -> Picture {
    let factor = picture.width.max(picture.height).div_ceil(REEL_SIDE).min(picture.width.min(picture.height));
    let width = picture.width / factor;
    let height = picture.height / factor;
    let factor = factor as usize;
    let stride = picture.width as usize;
    let mut pixels = Vec::with_capacity((width * height) as usize);
    for band in picture.pixels.chunks_exact(factor * stride) {
        let upper = &band[..stride];
        let lower = &band[factor / 2 * stride..];
        let pairs = upper.chunks_exact(factor).zip(lower.chunks_exact(factor));
        pixels
            .extend(pairs.map(|(a, b)| std::array::from_fn(|at| u8::midpoint(a[0][at], b[factor / 2][at]))));
    }
    Picture { width, height, pixels }
}

/// The rows of an atlas that have been written.
pub(super) fn used_part(atlas: &Picture) -> Picture {
    let last = atlas.pixels.iter().rposition(|texel| texel[3] != 0).unwrap_or(0);
    let height = last as u32 / atlas.width + 1;
    Picture { width: atlas.width, height, pixels: atlas.pixels[..(atlas.width * height) as usize].to_vec() }
}

/// A sheet of four panels, and the frames of an animation.
#[derive(Clone)]
pub(super) struct DemoPictures {
    sheet: Picture,
    frames: Vec<Picture>,
}

impl DemoPictures {
    pub fn new(shown: &Picture, truth: &Picture, atlas: &Picture, reel: GifFrames) -> Self {
        let [shown, truth, apart] =
            [shown, truth, &difference(truth, shown, 4)].map(|panel| fitted(panel, [PANEL_SIDE; 2]));
        let atlas = fitted(atlas, [shown.width, shown.height]);
        let panels = [
            ("client", &shown),
            ("forward render", &truth),
            ("difference x4", &apart),
            ("client's atlas", &atlas),
        ];
        Self { sheet: sheet(&panels, 2), frames: reel.frames.into() }
    }

    /// Writes both into a folder, and gives their paths.
    pub fn save(&self, folder: &Path) -> Result<[PathBuf; 2]> {
        let still = folder.join("demo.png");
        let moving = folder.join("demo.gif");
        save_png(&still, &self.sheet)?;
        save_gif(&moving, &self.frames, REEL_DELAY)?;
        Ok([still, moving])
    }
}

/// Leaves out the pixels.
impl fmt::Debug for DemoPictures {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Exhibits").finish_non_exhaustive()
    }
}
