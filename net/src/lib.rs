//! The stream of farshade: wire format, codecs, sessions and the link model.
//!
//! This package is internal. Only the `farshade` package has a supported API.

#![forbid(unsafe_code)]

pub mod codec;
pub mod link;
pub mod schedule;
pub mod transport;
pub mod udp;
pub mod wire;
