//! The importers, on small files, most of which these tests write.

mod compression;
mod damage;
mod fbx;
mod files;
mod gltf;
mod playback;
mod repair;
mod resampling;
mod retargeting;
mod samples;
mod worlds;

use std::path::{Path, PathBuf};

use farshade_assets::import::load_bytes;
use farshade_assets::model::SourceModel;

#[track_caller]
fn load(file: impl AsRef<[u8]>) -> SourceModel {
    load_bytes(file.as_ref()).unwrap()
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, cause: &str) {
    let message = load_bytes(file.as_ref()).map(|model| model.warnings).unwrap_err().to_string();
    assert!(message.contains(cause), "{message:?} does not say {cause:?}");
}

#[track_caller]
fn assert_warns(model: &SourceModel, about: &str) {
    assert!(
        model.warnings.iter().any(|warning| warning.contains(about)),
        "{:?} do not say {about:?}",
        model.warnings
    );
}

/// Writes a file, and the folders that it needs.
fn save(folder: &Path, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.join(name);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, bytes).unwrap();
    path
}
