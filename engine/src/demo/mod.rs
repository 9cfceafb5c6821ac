//! The main job, from validation to pictures.
