//! The layout reader, and the reading of dumps through a layout. A zero byte parts the text from the dump.

#![no_main]

use farshade::validate::{Check, Layout};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (text, dump) = bytes.split_at(bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len()));
    if let Ok(layout) = Layout::from_toml(&String::from_utf8_lossy(text)) {
        // The buffers of the seed, `tests/fixtures/layout-v1.toml`.
        let buffers = ["mesh", "rows", "push", "shapes", "posed"];
        let check = buffers.into_iter().fold(Check::new(), |check, name| check.bytes(name, dump));
        let _ = check.layout(layout).run();
    }
});
