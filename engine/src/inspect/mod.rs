//! Reports what a model file holds.
