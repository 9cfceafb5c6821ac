//! Compares the stream with video.
