//! Runs a test on every Vulkan device, under the validation layer.

use farshade_render::gpu::{Gpu, GpuError, GpuOptions};

use crate::needs;

/// Calls `test` with each device. Any message from the validation layer fails it.
#[track_caller]
pub fn on_each_gpu(mut test: impl FnMut(&Gpu)) {
    let opened = match Gpu::open_all(&GpuOptions { validation: true, ..GpuOptions::default() }) {
        Err(GpuError::Unavailable(_)) => None,
        opened => Some(opened.unwrap()),
    };
    for gpu in needs("a Vulkan device", opened).unwrap_or_default() {
        println!("on {}", gpu.info().name);
        test(&gpu);
        gpu.wait_idle().unwrap();
        let messages = gpu.messages();
        assert!(messages.is_empty(), "the validation layer said:\n{}", messages.join("\n"));
    }
}
