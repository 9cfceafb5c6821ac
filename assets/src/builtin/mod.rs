//! Models that are generated, so that nothing needs a file.
