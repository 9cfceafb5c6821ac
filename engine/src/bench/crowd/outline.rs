//! Compares the outline of a scene at the detail that its server chose with that at full detail.

use farshade_render::picture::Picture;
use farshade_render::systems::{Renderer, shadow_frame};
use farshade_sim::components::Instance;
use farshade_sim::detail::Detail;
use farshade_sim::job::PoseJob;
use farshade_sim::plan::plan_reduced;
use hecs::Entity;

use super::updates::Session;
use crate::{Backend, Result, Scene};

/// Each dragon is at another phase of its clip, so a few moments show many poses.
const MOMENTS: usize = 3;
const TICKS_APART: usize = 7;

/// The share of the pixels of both outlines that lie on or beside a pixel of the other.
pub(super) fn share_within_a_pixel(mut session: Session) -> Result<f64> {
    let mut renderer = Renderer::new(Backend::Cpu.open()?);
    let (mut near, mut all) = (0, 0);
    for _ in 0..MOMENTS {
        session.updates(TICKS_APART)?;
        let scene = &session.director().scene;
        let (world, time) = (&scene.world, scene.time());
        let (lighting, view) = (scene.lighting_at(time), scene.view_at(time));
        let full = Outline::of(&renderer.render(world, time, &lighting, &view)?);
        let frame = shadow_frame(world, time, &lighting);
        let chosen = Outline::of(&renderer.render_jobs(&chosen_jobs(scene), frame, &lighting, &view)?);
        near += full.pixels_near(&chosen) + chosen.pixels_near(&full);
        all += full.pixels().count() + chosen.pixels().count();
    }
    Ok(if all == 0 { 1.0 } else { near as f64 / all as f64 })
}

/// What is not culled, at its chosen detail, for the present moment.
fn chosen_jobs(scene: &Scene) -> Vec<(Entity, PoseJob)> {
    let mut instances = scene.world.query::<(Entity, &Instance, &Detail)>();
    let job = |(entity, instance, detail): (Entity, &Instance, &Detail)| {
        let (_, reduction) = detail.at(&instance.model, scene.time())?;
        Some((entity, plan_reduced(&scene.world, entity, scene.time(), reduction)?))
    };
    instances.iter().filter_map(job).collect()
}

/// The covered pixels of a picture that are beside an uncovered one.
struct Outline {
    width: usize,
    marks: Vec<bool>,
}

impl Outline {
    fn of(picture: &Picture) -> Self {
        let (width, count) = (picture.width as usize, picture.pixels.len());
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
    let (left, right) = ((column > 0).then(|| pixel - 1), (column + 1 < width).then_some(pixel + 1));
    [Some(pixel), left, right, pixel.checked_sub(width), Some(pixel + width).filter(|&below| below < count)]
        .into_iter()
        .flatten()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn band(columns: std::ops::Range<usize>) -> Outline {
        let pixels = (0..100).map(|pixel| [0, 0, 0, if columns.contains(&(pixel % 10)) { 255 } else { 0 }]);
        Outline::of(&Picture { width: 10, height: 10, pixels: pixels.collect() })
    }

    #[test]
    fn an_edge_may_move_by_one_pixel_and_not_by_two() {
        assert_eq!(band(2..8).pixels().count(), 20);
        assert_eq!(band(2..8).pixels_near(&band(3..9)), 20);
        assert_eq!(band(2..8).pixels_near(&band(2..6)), 10);
    }
}
