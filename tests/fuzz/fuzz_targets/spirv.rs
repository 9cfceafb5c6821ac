//! The SPIR-V reader, reflection, and every pass that rewrites a module.

#![no_main]

use farshade_shaders::{Emulation, FloatModes, Module};

/// `spirv-val` would refuse most inputs before they reach the passes, and users need not have it.
fn hide_validator() {
    // SAFETY: this runs before the fuzzer starts any thread.
    unsafe { std::env::set_var("PATH", "") }
}

libfuzzer_sys::fuzz_target!(init: hide_validator(), |bytes: &[u8]| {
    let Ok(module) = Module::from_spirv("fuzz.spv", bytes) else { return };
    let _ = (module.audit(), module.interface(), module.exact(FloatModes::ALL));
    if let Ok(reflection) = module.reflect(None, None) {
        let _ = module.harness(&reflection, &Emulation::STRICT);
        let _ = module.harness(&reflection, &Emulation { mediump: false, garbage: 0..0, twice: true });
    }
    let _ = module.specialised(&[("7".to_owned(), 2.0)].into());
});
