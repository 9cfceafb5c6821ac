//! Choosing devices, running any compute shader, and failing clearly.

use std::time::Duration;

use bytemuck::{cast_slice, cast_slice_mut};
use farshade_render::gpu::{BindingData, ComputeKernel, Gpu, GpuError, GpuOptions};
use farshade_shaders::Module;
use farshade_tests::{needs, on_each_gpu};

const FACTORED: &str = "
    var<immediate> count: u32;
    @group(0) @binding(0) var<storage> inputs: array<vec4f>;
    @group(0) @binding(1) var<storage, read_write> outputs: array<f32>;
    @compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) {
        let v: vec4f = inputs[id.x];
        if id.x < count { outputs[id.x] = v.x * v.y + v.x * v.z; }
    }";

fn factored(gpu: &Gpu) -> ComputeKernel {
    let module = Module::from_wgsl("factored.wgsl", FACTORED).unwrap();
    gpu.kernel(&module.exact(gpu.info().float_modes)).unwrap()
}

#[test]
fn the_exactness_pass_keeps_the_driver_from_factoring_a_sum() {
    let mut random = fastrand::Rng::with_seed(1);
    let inputs: Vec<[f32; 4]> = (0..4096).map(|_| [(); 4].map(|()| random.f32() - 0.5)).collect();
    let mut expected: Vec<f32> = inputs.iter().map(|[a, b, c, _]| a * b + a * c).collect();
    expected[4095] = 7.0;
    on_each_gpu(|gpu| {
        let mut outputs = vec![7.0f32; 4096];
        let mut data =
            [BindingData::In(cast_slice(&inputs)), BindingData::InOut(cast_slice_mut(&mut outputs))];
        gpu.run(&factored(gpu), &mut data, &[4095], [64, 1, 1]).unwrap();
        assert!(outputs == expected);
    });
}

#[test]
fn what_a_shader_lacks_is_named() {
    on_each_gpu(|gpu| {
        let kernel = factored(gpu);
        let error = gpu.run(&kernel, &mut [BindingData::In(&[0; 16])], &[1], [1, 1, 1]).unwrap_err();
        assert_eq!(error.to_string(), "factored.wgsl: binding 1 (`outputs`) is not among the 1 provided");
        assert!(error.is_input());
        let error = gpu
            .run(&kernel, &mut [BindingData::In(&[0; 16]), BindingData::In(&[0; 4])], &[], [1, 1, 1])
            .unwrap_err();
        assert!(error.to_string().contains("4 bytes of push constants"), "{error}");
        let wide = Module::from_wgsl("wide.wgsl", "@compute @workgroup_size(128, 128) fn main() {}").unwrap();
        let error = gpu.kernel(&wide).unwrap_err();
        assert!(error.is_input() && error.to_string().contains("max_compute_work_group"), "{error}");
    });
}

#[test]
fn devices_are_chosen_by_index_or_name() {
    on_each_gpu(|gpu| {
        let open = |wanted: String| Gpu::open(&GpuOptions { device: Some(wanted), ..GpuOptions::default() });
        assert_eq!(open(gpu.info().index.to_string()).unwrap().info(), gpu.info());
        assert_eq!(open(gpu.info().name.to_uppercase()).unwrap().info().name, gpu.info().name);
        let error = open("abacus".to_owned()).unwrap_err();
        assert!(error.is_input() && error.to_string().contains(&gpu.info().name), "{error}");
    });
}

#[test]
fn exhausted_memory_is_an_error_that_the_device_survives() {
    on_each_gpu(|gpu| {
        assert!(matches!(gpu.buffer(1 << 40), Err(GpuError::OutOfMemory)));
        let mut commands = gpu.commands().unwrap();
        let buffer = commands.upload(&[1u32, 2, 3]).unwrap();
        let download = commands.timed("copy", |commands| commands.download(&buffer)).unwrap();
        commands.finish().unwrap();
        assert_eq!(download.to_vec::<u32>().unwrap(), [1, 2, 3]);
        assert_eq!(gpu.take_times().iter().map(|stage| stage.name).collect::<Vec<_>>(), ["copy"]);
    });
}

#[test]
fn a_device_that_does_not_finish_is_given_up() {
    let hasty = GpuOptions { patience: Duration::ZERO, ..GpuOptions::default() };
    let Some(gpu) = needs("a Vulkan device", Gpu::open(&hasty).ok()) else { return };
    let source = "
        @group(0) @binding(0) var<storage, read_write> state: array<u32>;
        @compute @workgroup_size(1) fn main() {
            for (var i: u32 = 0u; i < 60000u; i++) { state[0] = state[0] * 3u + i; }
        }";
    let kernel = gpu.kernel(&Module::from_wgsl("slow.wgsl", source).unwrap()).unwrap();
    let mut commands = gpu.commands().unwrap();
    commands.dispatch(&kernel, &[&gpu.buffer(1).unwrap()], &[], [64, 1, 1]).unwrap();
    assert!(matches!(commands.finish(), Err(GpuError::Hung(_))));
    assert!(matches!(gpu.commands().unwrap().submit(), Err(GpuError::Hung(_))), "it stays failed");
}

#[test]
fn the_validation_layer_is_heard() {
    let checked = GpuOptions { validation: true, ..GpuOptions::default() };
    let Some(gpu) = needs("a Vulkan device", Gpu::open(&checked).ok()) else { return };
    // More shared memory than any device has. vulkano leaves this limit to the layer.
    let source = "
        var<workgroup> hoard: array<u32, 65536>;
        @compute @workgroup_size(1) fn main() { hoard[0] = 1u; }";
    gpu.kernel(&Module::from_wgsl("hoard.wgsl", source).unwrap()).ok();
    assert!(gpu.messages().iter().any(|message| message.contains("maxComputeSharedMemorySize")));
}
