//! Shows a stream in a window, or writes its frames.
