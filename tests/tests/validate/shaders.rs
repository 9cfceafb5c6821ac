//! Users' shaders: the templates, their languages, and their bindings.

use farshade::ErrorKind;
use farshade::validate::{ExactPass, GLSL_TEMPLATE, WGSL_TEMPLATE, audit, doctor};
use farshade_shaders::{FloatModes, Module};
use farshade_tests::needs;

use crate::{Folder, devices, edited, on, one_dragon, run};

#[test]
fn the_templates_pass_exactly_in_every_language() {
    let folder = Folder::new();
    let scene = one_dragon();
    let compiled = Module::from_wgsl("skin", WGSL_TEMPLATE).unwrap().exact(FloatModes::default());
    let mut shaders = vec![
        folder.write("skin.wgsl", WGSL_TEMPLATE),
        folder.write("skin.spv", bytemuck::cast_slice::<_, u8>(compiled.words())),
    ];
    shaders.extend(needs("glslang", doctor().glslang.then(|| folder.write("skin.comp", GLSL_TEMPLATE))));
    let mut digests = Vec::new();
    for shader in &shaders {
        assert!(audit(shader, ExactPass::Auto).unwrap().passed());
        for device in devices() {
            let report = run(&on(device).shader(shader), &scene);
            assert!(
                report.passed() && report.stages.len() == 4 && report.values_compared > 300_000,
                "{report}"
            );
            digests.push(report.digest);
        }
    }
    assert!(digests.iter().all(|digest| *digest == digests[0]));
}

#[test]
fn wrong_bindings_are_named() {
    let Some(device) = devices().first() else { return };
    let folder = Folder::new();
    let scene = one_dragon();
    let swapped =
        [("@binding(1)", "@binding(9)"), ("@binding(2)", "@binding(1)"), ("@binding(9)", "@binding(2)")];
    let cases: [(&[_], _); 6] = [
        (&swapped, "binding 1 (`palette`) belongs at binding 2"),
        (
            &[("@binding(4)", "@binding(5)")],
            "binding 5 (`skinned`) is not in the layout, which ends at binding 4; binding 4 (`skinned`) is missing",
        ),
        (&[("@group(0) @binding(3)", "@group(1) @binding(3)")], "binding 3 (`duals`) is in set 1"),
        (
            &[("joints: vec4u,", "joints: vec4u, uv: vec4f,")],
            "binding 1 (`vertices`) has a stride of 80 bytes, and `vertices` has 64",
        ),
        (
            &[("<storage, read> palette: array<mat4x4f>", "<uniform> palette: array<mat4x4f, 200>")],
            "must be a storage buffer",
        ),
        (&[("@workgroup_size(64)", "@workgroup_size(8, 8)")], "one dimension"),
    ];
    for (edits, cause) in cases {
        let shader = folder.write("wrong.wgsl", edited(WGSL_TEMPLATE, edits));
        let error = on(device).shader(shader).run(&scene).unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_shader_without_duals_is_checked_in_linear_mode_alone() {
    let Some(device) = devices().first() else { return };
    let edit = (
        "@group(0) @binding(3) var<storage, read> duals: array<Dual>;",
        "var<private> duals: array<Dual, 1>;",
    );
    let folder = Folder::new();
    let report =
        run(&on(device).shader(folder.write("linear.wgsl", edited(WGSL_TEMPLATE, &[edit]))), &one_dragon());
    assert!(report.passed() && report.stages.iter().all(|stage| stage.name.starts_with("linear")));
    assert!(report.notes.iter().any(|note| note.contains("dual quaternions were not checked")));
}

#[test]
fn a_saved_case_fails_with_its_own_shader_and_passes_with_a_mended_one() {
    let Some(device) = devices().first() else { return };
    let folder = Folder::new();
    let faulty = folder.write("faulty.wgsl", edited(WGSL_TEMPLATE, &[(" + d * weights.w", "")]));
    let mut found = run(&on(device).shader(&faulty), &one_dragon());
    found.save_evidence(folder.path("out")).unwrap();
    std::fs::remove_file(faulty).unwrap();

    let again = on(device).replay(&found.files[1]).unwrap();
    assert_eq!(again.values_compared, 6);
    assert_eq!(again.divergence.unwrap().actual, found.divergence.unwrap().actual);
    assert!(
        on(device)
            .shader(folder.write("mended.wgsl", WGSL_TEMPLATE))
            .replay(&found.files[1])
            .unwrap()
            .passed()
    );
}
