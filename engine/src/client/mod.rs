//! The thin client: it knows nothing but what packets tell it.
//!
//! It has two halves, so that drawing never waits for the network. A [`Connection`] turns datagrams into
//! [`Update`]s, and a [`Replica`] turns those into frames. [`Remote`] runs the first on a thread.

mod blocks;
mod connection;
mod decoder;
mod mending;
#[cfg(feature = "server")]
mod probe;
mod remote;
mod replica;
mod systems;
#[cfg(all(test, feature = "server"))]
mod tests;
mod track;
pub mod viewer;
mod weights;
mod worker;

use farshade_net::wire::HeadPose;
use farshade_render::view::View;
use glam::Vec3;

pub(crate) use connection::{Connection, key_of};
#[cfg(all(test, feature = "server"))]
pub(crate) use decoder::Change;
pub(crate) use decoder::{Decoder, Update};
pub(crate) use remote::{Recorder, Remote};
pub(crate) use replica::Replica;
pub(crate) use worker::{Shared, Worker};
#[cfg(feature = "server")]
pub(crate) use {
    connection::transport_config,
    decoder::tile_of,
    probe::{TileProbe, hash_texels},
    systems::Drawn,
};

/// Where a viewer is, and what they see.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Head {
    /// One eye's picture, from the point between the eyes.
    pub view: View,
    /// The metres between the eyes, or 0 for one eye.
    pub eye_separation: f32,
}

impl Head {
    /// The left eye and the right.
    pub fn eyes(&self) -> [View; 2] {
        let half = self.view.rotation * Vec3::X * (0.5 * self.eye_separation);
        [-half, half].map(|offset| View { position: self.view.position + offset, ..self.view })
    }

    /// The head as it travels, with the scene time of the frame that was drawn from it.
    pub fn at(&self, time: f64) -> HeadPose {
        let View { position, rotation, tan_half_fov, width, height } = self.view;
        let (size, eye_separation) = ([width, height], self.eye_separation);
        HeadPose { time, position, rotation, tan_half_fov, size, eye_separation }
    }
}

impl From<&HeadPose> for Head {
    fn from(pose: &HeadPose) -> Self {
        let HeadPose { position, rotation, tan_half_fov, size: [width, height], eye_separation, .. } = *pose;
        Self { view: View { position, rotation, tan_half_fov, width, height }, eye_separation }
    }
}
