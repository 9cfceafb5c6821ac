//! Films a scene for a video server: for the head that farshade would predict, and wider than it sees.

use farshade_render::picture::Picture;
use farshade_render::view::View;
use glam::Vec2;

use super::layers::{self, DepthSampler};
use crate::server::HeadFilter;
use crate::shared::head::Head;
use crate::tools::compare::FRAME_RATE;
use crate::tools::judge::{Judge, Truth};
use crate::{Result, Scene};

/// What is added to each edge, as a share of the picture's side: about 3 degrees in a view of 90.
const MARGIN: f32 = 0.05;

pub struct VideoCamera {
    scene: Scene,
    renderer: Judge,
    filter: HeadFilter,
    /// The display frame of the next head pose to observe.
    next_pose: u64,
    surveyor: Option<DepthSampler>,
}

impl VideoCamera {
    pub fn new(scene: Scene, has_layers: bool) -> Self {
        Self {
            scene,
            renderer: Judge::new(),
            filter: HeadFilter::default(),
            next_pose: 0,
            surveyor: has_layers.then(DepthSampler::default),
        }
    }

    pub fn has_layers(&self) -> bool {
        self.surveyor.is_some()
    }

    pub fn frame_size(&self) -> [u32; 2] {
        let View { width, height, .. } = widened(self.scene.view_at(0.0));
        if self.has_layers() { layers::packed_size([width, height]) } else { [width, height] }
    }

    /// The frame for `time`, given every head pose up to `known`. Times never go back.
    pub fn film(&mut self, time: f64, known: f64) -> Result<(View, Picture)> {
        while self.scene.time() < time {
            self.scene.step()?;
        }
        while self.next_pose as f64 <= known * f64::from(FRAME_RATE) {
            let time = self.next_pose as f64 / f64::from(FRAME_RATE);
            self.filter.observe(Head { view: self.scene.view_at(time), eye_separation: 0.0 }.at(time));
            self.next_pose += 1;
        }
        let view =
            widened(self.filter.predict(time).map_or(self.scene.view_at(0.0), |forecast| forecast.head.view));
        let picture = self.renderer.picture(&Truth::of(&self.scene, time), &view)?;
        Ok(match &mut self.surveyor {
            Some(surveyor) => (view, layers::pack(picture, &surveyor.survey(&self.scene, time, &view)?)),
            None => (view, picture),
        })
    }
}

/// The margin is a whole number of pixels, so that a head that was predicted exactly needs no resampling.
fn widened(view: View) -> View {
    let [width, height] = [view.width, view.height]
        .map(|side| (side + 2 * (side as f32 * MARGIN) as u32).min(farshade_render::picture::MAX_SIDE));
    let growth = Vec2::new(width as f32 / view.width as f32, height as f32 / view.height as f32);
    View { tan_half_fov: view.tan_half_fov * growth, width, height, ..view }
}
