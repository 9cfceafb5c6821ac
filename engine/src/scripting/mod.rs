//! What a user scripts with: models, scenes and the forward renderer. The crate's root exports it.

pub mod model;
pub mod renderer;
pub mod scene;
