//! The whole stream over bad links.

mod command;
mod devices;
mod figures;
mod input;
mod links;
#[cfg(target_os = "linux")]
mod namespaces;
mod relay;

use std::path::{Path, PathBuf};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)
}

fn small_scene() -> PathBuf {
    fixture("soak-small.toml")
}
