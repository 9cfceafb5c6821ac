//! Checks the GPU against the CPU reference.
