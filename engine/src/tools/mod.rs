//! The tools that check and measure the engine, with the harness and the judge that they share.

pub mod bench;
pub mod compare;
pub mod demo;
pub mod harness;
pub mod inspect;
pub mod judge;
mod junit;
mod markup;
mod progress;
pub mod soak;
pub mod validate;
