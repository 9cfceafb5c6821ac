//! The simulation of farshade: from a hecs world and a time to skinned vertices.
//!
//! This package is internal. Only the `farshade` package has a supported API.

pub mod detail;
pub mod vertices;
