//! The WGSL kernels of farshade, and what makes their SPIR-V exact.
//!
//! This package is internal. Only the `farshade` package has a supported API.

#![forbid(unsafe_code)]
