//! Scenes and how to script them.
