//! What a client sends. Acknowledgements are the transport's own affair.

use glam::{Quat, Vec2, Vec3};

use super::fields::{Field, Invalid, MessageWriter, record, take_frame};

const HEAD_POSE: u8 = 15;

/// The longest side of a picture, which bounds what a client can make a server rasterise.
const MAX_SIDE: u32 = 16_384;

record! {
    /// Where a client's head is, and what it shows.
    HeadPose {
        /// The scene time of the frame that was drawn from it, in seconds.
        time: f64,
        /// The point between the eyes, in world space.
        position: Vec3,
        /// From eye space into world space.
        rotation: Quat,
        /// The tangents of half the horizontal and vertical fields of view.
        tan_half_fov: Vec2,
        /// The width and height of one eye's picture, in pixels.
        size: [u32; 2],
        /// The metres between the eyes, or 0 for one eye.
        eye_separation: f32,
    }
}

impl HeadPose {
    /// The pose as a message.
    pub fn to_bytes(&self) -> Vec<u8> {
        MessageWriter::new(HEAD_POSE).with(self).finish()
    }

    /// The first pose in a payload, if it has one.
    pub fn find(mut payload: &[u8]) -> Result<Option<Self>, Invalid> {
        while !payload.is_empty() {
            if let (HEAD_POSE, mut body) = take_frame(&mut payload)? {
                return Self::read(&mut body)?.checked().map(Some);
            }
        }
        Ok(None)
    }

    fn checked(self) -> Result<Self, Invalid> {
        let sane = self.size.iter().all(|side| (1..=MAX_SIDE).contains(side))
            && self.tan_half_fov.to_array().iter().all(|tangent| (1e-4..=1e4).contains(tangent))
            && self.eye_separation >= 0.0;
        if sane { Ok(self) } else { Err(Invalid("no display has such a view")) }
    }
}
