//! Times the paper's table beside the paper's method.
