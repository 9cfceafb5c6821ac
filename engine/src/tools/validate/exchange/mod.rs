//! Checks skinning that ran elsewhere: on any engine, API or GPU.

mod dumps;
mod export;
mod index;

pub use dumps::Check;
pub use export::Exported;
