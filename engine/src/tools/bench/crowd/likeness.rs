//! Compares what a client draws with the truth at full detail: all that levels, strides and coding cost.

use farshade_render::picture::Picture;

use crate::Result;
use crate::tools::bench::session::BenchSession;
use crate::tools::judge::{Judge, Score, Truth};

/// Each dragon is at another phase of its clip, and these meet every phase of a stride.
const MOMENTS: usize = 4;
const FRAMES_APART: usize = 15;

pub(super) struct OutlineMatch {
    /// The share of the pixels of both outlines that lie on or beside a pixel of the other.
    pub outline_within_1px: f64,
    pub psnr_db: f64,
}

impl OutlineMatch {
    pub fn measure(session: &mut BenchSession) -> Result<Self> {
        let mut judge = Judge::new();
        let mut shown = Picture::default();
        let mut scores = Vec::new();
        let mut near = 0;
        let mut all = 0;
        for _ in 0..MOMENTS {
            (1..FRAMES_APART).try_for_each(|_| session.frame().map(drop))?;
            let frame = session.frame()?;
            session.harness.draw(frame.client, &frame.view, &mut shown);
            let truth = Truth::of(&session.harness.scene_server().scene, frame.time);
            let truth = judge.picture(&truth, &frame.view)?;
            let full = PictureOutline::of(&truth);
            let drawn = PictureOutline::of(&shown);
            near += full.pixels_near(&drawn) + drawn.pixels_near(&full);
            all += full.pixels().count() + drawn.pixels().count();
            scores.push(Score::of(&truth, &shown));
        }
        let outline_within_1px = if all == 0 { 1.0 } else { near as f64 / all as f64 };
        Ok(Self { outline_within_1px, psnr_db: Score::mean(scores).psnr_db() })
    }
}

/// The covered pixels of a picture that are beside an uncovered one.
struct PictureOutline {
    width: usize,
    marks: Vec<bool>,
}

impl PictureOutline {
    fn of(picture: &Picture) -> Self {
        let width = picture.width as usize;
        let count = picture.pixels.len();
        let is_covered = |pixel: usize| picture.pixels[pixel][3] != 0;
        let is_edge = |pixel| is_covered(pixel) && !cross(pixel, width, count).all(is_covered);
        Self { width, marks: (0..count).map(is_edge).collect() }
    }

    fn pixels(&self) -> impl Iterator<Item = usize> {
        (0..self.marks.len()).filter(|&pixel| self.marks[pixel])
    }

    fn pixels_near(&self, other: &Self) -> usize {
        self.pixels()
            .filter(|&pixel| cross(pixel, self.width, self.marks.len()).any(|near| other.marks[near]))
            .count()
    }
}

/// The pixels no more than one from a pixel: itself and four neighbours. A diagonal one is farther.
fn cross(pixel: usize, width: usize, count: usize) -> impl Iterator<Item = usize> {
    let column = pixel % width;
    let left = (column > 0).then(|| pixel - 1);
    let right = (column + 1 < width).then_some(pixel + 1);
    [Some(pixel), left, right, pixel.checked_sub(width), Some(pixel + width).filter(|&below| below < count)]
        .into_iter()
        .flatten()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn band(columns: std::ops::Range<usize>) -> PictureOutline {
        let pixels = (0..100).map(|pixel| [0, 0, 0, if columns.contains(&(pixel % 10)) { 255 } else { 0 }]);
        PictureOutline::of(&Picture { width: 10, height: 10, pixels: pixels.collect() })
    }

    #[test]
    fn an_edge_may_move_by_one_pixel_and_not_by_two() {
        assert_eq!(band(2..8).pixels().count(), 20);
        assert_eq!(band(2..8).pixels_near(&band(3..9)), 20);
        assert_eq!(band(2..8).pixels_near(&band(2..6)), 10);
    }
}
