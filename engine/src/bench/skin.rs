//! Times skinning beside an ozz-style baseline.
