//! The exact kernels, as AMD's open compiler makes them. It needs no card for that.

use std::process::Command;

use farshade_render::gpu::{Gpu, GpuOptions};
use farshade_shaders::{Module, kernels};
use farshade_tests::needs;

/// Tells the test's second process what to compile.
const ROLE: &str = "FARSHADE_TEST_RADV";

const PLAIN: &str = "
    @group(0) @binding(0) var<storage, read_write> v: array<vec4f>;
    @compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) {
        v[id.x].w = v[id.x].x * v[id.x].y + v[id.x].z;
    }";

fn compile(role: &str) {
    let gpu = Gpu::open(&GpuOptions::default()).unwrap();
    if role == "plain" {
        gpu.kernel(&Module::from_wgsl("plain.wgsl", PLAIN).unwrap()).unwrap();
    } else {
        kernels::all().iter().for_each(|program| drop(gpu.exact_kernel(program).unwrap()));
    }
    // The null device crashes when it is closed.
    std::process::exit(0);
}

#[test]
fn radv_fuses_a_plain_shader_and_no_exact_kernel() {
    if let Ok(role) = std::env::var(ROLE) {
        return compile(&role);
    }
    let names = ["radeon_icd.json".to_owned(), format!("radeon_icd.{}.json", std::env::consts::ARCH)];
    let manifest = names.map(|name| std::path::Path::new("/usr/share/vulkan/icd.d").join(name));
    let Some(manifest) = needs("Mesa's RADV", manifest.into_iter().find(|path| path.exists())) else {
        return;
    };
    let count = |role: &str| {
        let output = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", "radv::radv_fuses_a_plain_shader_and_no_exact_kernel"])
            .envs([(ROLE, role), ("RADV_FORCE_FAMILY", "navi21"), ("RADV_DEBUG", "shaders,nocache")])
            .env("VK_ICD_FILENAMES", &manifest)
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
        let listing = String::from_utf8_lossy(&output.stderr).into_owned();
        let with = |starts: &[&str]| {
            let is_one =
                |word: &&str| starts.iter().any(|start| word.starts_with(start)) && word.contains("_f32");
            listing.split_whitespace().filter(is_one).count()
        };
        (with(&["v_fma", "v_mad", "v_mac"]), with(&["v_mul"]))
    };
    assert!(count("plain").0 > 0, "the listing does not show fusing");
    let (fused, products) = count("exact");
    assert!(fused == 0 && products > 1000, "{fused} fused instructions beside {products} products");
}
