//! The scene TOML reader.

#![no_main]

use farshade::Scene;
use farshade_assets::import::decode_text;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = decode_text(bytes);
    // Without a separator, a name cannot lead out of the folder, which does not exist.
    if !text.contains(['/', '\\'])
        && let Ok(mut scene) = Scene::from_toml(&text, "no-such-folder")
    {
        let _ = scene.step();
    }
});
