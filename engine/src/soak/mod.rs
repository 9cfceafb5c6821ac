//! Streams a scene over a bad link and judges the result.
