//! The simulation of farshade: from a hecs world and a time to skinned vertices.
//!
//! [`components`], [`playback`] and [`path`] describe a scene as a function of time. [`plan`] reads them at
//! one time into a [`job::PoseJob`] for each instance. [`cpu`] turns a job into [`vertices`], in the
//! [`exact`] arithmetic that the GPU repeats bit for bit, at any width of [`farshade_math::lanes`].
//!
//! This package is internal. Only the `farshade` package has a supported API.

pub mod components;
pub mod cpu;
pub mod detail;
pub mod double;
pub mod exact;
#[cfg(test)]
mod fixtures;
pub mod job;
pub mod path;
pub mod plan;
pub mod playback;
pub mod time;
pub mod vertices;
pub mod whole;
