//! The thin client's systems.
