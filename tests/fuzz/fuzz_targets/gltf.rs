//! The glTF and GLB reader.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if bytes.starts_with(b"{") || bytes.starts_with(b"glTF") {
        farshade_fuzz::import(bytes);
    }
});
