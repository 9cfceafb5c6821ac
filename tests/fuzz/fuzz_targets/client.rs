//! The thin client, behind the authentication: a recording's payloads are decoded, applied and drawn.

#![no_main]

use farshade::viewer::Viewer;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = std::env::temp_dir().join(format!("farshade-fuzz-{}", std::process::id()));
    std::fs::write(&file, bytes).expect("the temporary folder takes a file");
    let viewer = Viewer::replay(&file).size(16, 16).frame_rate(10).frames(20);
    let _ = viewer.run_headless(|_| Ok(()));
});
