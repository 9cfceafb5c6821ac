//! Shows a picture from another view and time without drawing it again.
//!
//! [`rotate`] is the time warp of VR headsets. [`Warper`] also moves each pixel by its depth and its own
//! motion, after Smit, van Liere and Froehlich, "The Design and Implementation of a VR-Architecture for
//! Smooth Motion". Both take plain pictures, wherever they came from.

mod error;
mod resample;
mod scatter;

use glam::{Mat3, Vec3};

use crate::picture::Picture;
use crate::view::{NEAR, View};
pub use error::{error_picture, error_pixels};
use scatter::ShiftField;

/// A picture with the depth and motion of each pixel.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layers {
    /// The colours.
    pub picture: Picture,
    /// [`NEAR`] over the distance along the view's axis, and 0 for the background.
    pub depth: Vec<f32>,
    /// In world space and metres a second. Empty if nothing moves.
    pub motion: Vec<Vec3>,
}

/// Replaces `out` with `picture`, which was seen from `from`, as the turned view `to` sees it.
///
/// The positions of the views are ignored. Where `to` sees past the picture, its edge continues.
pub fn rotate(picture: &Picture, from: &View, to: &View, out: &mut Picture) {
    resample::resample(picture, None, [from, to], out);
}

/// Warps by depth and motion. It keeps its working memory from one picture to the next.
#[derive(Default)]
pub struct Warper {
    field: ShiftField,
}

impl Warper {
    /// Replaces `out` with `layers`, which were seen from `from`, as `to` sees them `seconds` later.
    ///
    /// Pixels are first moved within the old view, for the eye's travel and their own. The turn of the head
    /// comes last and backwards, so it opens no gaps. A gap that the first step uncovers is filled from
    /// the farther of its sides, since it is the background that was hidden.
    pub fn warp(&mut self, layers: &Layers, from: &View, to: &View, seconds: f32, out: &mut Picture) {
        assert_eq!(layers.depth.len(), layers.picture.pixels.len(), "each pixel has a depth");
        self.field.scatter(layers, from, to.position - from.position, seconds);
        resample::resample(&layers.picture, Some(&self.field), [from, to], out);
    }
}

/// Takes a pixel of `to` to the pixel of `from` in the same direction, in homogeneous coordinates.
pub(crate) fn turn(from: &View, to: &View) -> Mat3 {
    from.rays().inverse() * to.rays()
}

/// Takes a world-space move, times a pixel's depth, to the change of its homogeneous coordinates.
pub(crate) fn pixel_moves(view: &View) -> Mat3 {
    view.rays().inverse() / NEAR
}

#[cfg(test)]
mod tests;
