//! Chooses how much work each instance gets.

mod component;
mod geomorph;

pub use component::Detail;
pub use geomorph::geomorph;
