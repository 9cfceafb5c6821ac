//! The binary FBX reader.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if bytes.starts_with(b"Kaydara FBX Binary") {
        farshade_fuzz::import(bytes);
    }
});
