//! The server's systems.
