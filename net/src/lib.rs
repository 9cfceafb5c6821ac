//! The stream of farshade: wire format, codecs, sessions and the link model.
//!
//! A server codes what a client lacks with [`codec`], frames it as [`wire`] messages, and lets [`schedule`]
//! choose what goes first. [`transport`] carries the payloads, over the sockets of [`udp`] or, in virtual
//! time, over a modelled [`link`]. Nothing here knows of a scene or a GPU.
//!
//! This package is internal. Only the `farshade` package has a supported API.

#![forbid(unsafe_code)]

pub mod codec;
pub mod link;
pub mod schedule;
pub mod transport;
pub mod udp;
pub mod wire;
