//! Measures a picture against the truth.
