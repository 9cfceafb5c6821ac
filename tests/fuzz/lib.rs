//! What the model targets share.

use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::import::load_bytes;

/// Any bytes give an error, or a model that needs no repair and can be baked.
pub fn import(bytes: &[u8]) {
    if let Ok(mut model) = load_bytes(bytes) {
        model.repair().expect("a loaded model keeps every rule");
        bake(model, &BakeOptions::default());
    }
}
