//! The tools that check and measure the engine, with the harness and the judge that they share.

pub mod bench;
pub mod compare;
pub mod demo;
pub mod harness;
mod histogram;
pub mod inspect;
pub mod judge;
mod junit;
mod markup;
mod memory;
mod progress;
pub mod relay;
pub mod soak;
mod traffic;
pub mod validate;
