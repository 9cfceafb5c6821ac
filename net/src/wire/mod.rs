//! The messages that cross the link.
