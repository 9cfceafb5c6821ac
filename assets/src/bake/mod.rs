//! Builds detail levels, patches and the order of bones.
