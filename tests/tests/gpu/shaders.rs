//! GLSL and SPIR-V as other compilers write them.

use std::path::Path;
use std::process::Command;

use farshade_shaders::{BindingKind, FloatModes, Hazard, Module, ShaderError};
use farshade_tests::needs;

const GLSL: &str = "#version 450
layout(local_size_x_id = 0, local_size_x = 32) in;
layout(binding = 0) readonly buffer Inputs { vec4 inputs[]; };
layout(binding = 1) buffer Outputs { float outputs[]; };
void main() {
    vec4 v = inputs[gl_GlobalInvocationID.x];
    precise float sum = v.x * v.y + v.z;
    outputs[0] = sum;
    outputs[1] = v.x / v.w;
    mediump float low = v.y;
    outputs[2] = low * low;
}
";

fn compile(path: &Path, source: &str) -> Option<Result<Module, ShaderError>> {
    let compiled = Module::from_source(path, source);
    needs("glslang", (!matches!(compiled, Err(ShaderError::NoCompiler { .. }))).then_some(compiled))
}

fn findings(module: &Module) -> Vec<(Hazard, Option<u32>)> {
    module.audit().into_iter().map(|finding| (finding.hazard, finding.source.map(|at| at.line))).collect()
}

#[test]
fn glsl_is_audited_by_line_and_reflected() {
    let Some(module) = compile(Path::new("my skin.glsl"), GLSL) else { return };
    let module = module.unwrap();
    assert_eq!(findings(&module), [(Hazard::Division, Some(9)), (Hazard::Relaxed, Some(11))]);
    let source = module.audit().remove(0).source.unwrap();
    assert_eq!(
        (source.file.as_str(), source.text.unwrap().as_str()),
        ("my skin.glsl", "outputs[1] = v.x / v.w;")
    );
    let interface = module.interface().unwrap();
    assert_eq!(interface.workgroup_size, [32, 1, 1]);
    let bindings: Vec<_> =
        interface.bindings.iter().map(|one| (one.name.as_str(), one.kind, one.stride)).collect();
    assert_eq!(
        bindings,
        [("Inputs", BindingKind::ReadStorage, Some(16)), ("Outputs", BindingKind::WriteStorage, Some(4))]
    );
}

#[test]
fn glsl_includes_its_neighbours_and_errors_give_the_line() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("size.glsl"), "layout(local_size_x = 8) in;\n").unwrap();
    let path = folder.path().join("skin.comp");
    let source = "#version 450\n#extension GL_GOOGLE_include_directive : require\n#include \"size.glsl\"\nvoid main() {}\n";
    let Some(module) = compile(&path, source) else { return };
    assert_eq!(module.unwrap().interface().unwrap().workgroup_size, [8, 1, 1]);
    let error = Module::from_source(&path, &GLSL.replace("= sum", "= summ")).unwrap_err().to_string();
    assert!(error.contains("skin.comp: line 8: 'summ' : undeclared identifier"), "{error}");
}

#[test]
fn binaries_load_with_each_kind_of_debug_information() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.comp"), GLSL).unwrap();
    let builds = [
        (&["-V", "-g"][..], Some(9), true),
        (&["--target-env", "vulkan1.3", "-gVS"], Some(9), true),
        (&["--target-env", "vulkan1.2", "-g0"], None, false),
    ];
    for (flags, line, quoted) in builds {
        let run = Command::new("glslangValidator").args(flags).arg("a.comp").current_dir(&folder).output();
        let Some(_) = needs("glslang", run.ok()) else { return };
        let module =
            Module::from_spirv("a.spv", &std::fs::read(folder.path().join("comp.spv")).unwrap()).unwrap();
        assert_eq!(findings(&module)[0], (Hazard::Division, line), "{flags:?}");
        let text = module.audit().remove(0).source.and_then(|at| at.text);
        assert_eq!(text.as_deref(), quoted.then_some("outputs[1] = v.x / v.w;"), "{flags:?}");
        assert_eq!(module.interface().unwrap().bindings[1].kind, BindingKind::WriteStorage);
        Module::from_spirv("exact.spv", bytemuck::cast_slice(module.exact(FloatModes::ALL).words())).unwrap();
    }
}
