//! The ASCII FBX reader.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if bytes.starts_with(b"; FBX") {
        farshade_fuzz::import(bytes);
    }
});
