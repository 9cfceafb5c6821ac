//! Shaders in the forms that engines ship, each as it is and with a fault planted.

use farshade::validate::{Fault, Layout, ShaderOptions, Validation};
use farshade_tests::{refusal, report};

use crate::{Folder, devices_with_glslang, edited, fixture, on, one_dragon, run};

struct Form {
    file: &'static str,
    layout: Option<&'static str>,
    /// How many of positions, normals and tangents it writes.
    attributes: usize,
    /// A passage, what replaces it, and the name that this should get.
    faults: &'static [(&'static str, &'static str, Fault)],
}

fn options() -> ShaderOptions {
    ShaderOptions::new().define("SKINNED").define("EIGHT_WEIGHTS").include(fixture("shaders/forms/library"))
}

fn source(file: &str) -> String {
    std::fs::read_to_string(fixture("shaders/forms").join(file)).unwrap()
}

fn check(Form { file, layout, attributes, faults }: Form) {
    let folder = Folder::new();
    let scene = one_dragon();
    for device in devices_with_glslang() {
        let validate = |source: String| {
            let validation = on(device).shader(folder.write(file, source)).shader_options(options());
            let layout = layout.map(|layout| Layout::load(fixture(layout)).unwrap());
            run(&layout.into_iter().fold(validation, Validation::layout), &scene)
        };
        let report = validate(source(file));
        assert!(report.passed() && report.verdicts.len() == attributes, "{report}");
        assert!(report.verdicts.iter().all(|verdict| verdict.judged > 4 * verdict.undefined), "{report}");
        for &(from, to, fault) in faults {
            let report = validate(edited(&source(file), &[(from, to)]));
            assert_eq!(
                report.diagnosis.as_ref().map(|found| &found.faults[..]),
                Some(&[fault][..]),
                "{to}: {report}"
            );
        }
    }
}

#[test]
fn a_vertex_shader_needs_no_layout() {
    let faults = &[
        ("mat4(0.0)", "mat4(1.0)", Fault::SumStartsAtIdentity),
        ("inTangent.w)", "1.0)", Fault::LostHandedness),
        ("draw.model * skin", "draw.model * transpose(skin)", Fault::TransposedPalette),
    ];
    check(Form { file: "attributes.vert", layout: None, attributes: 3, faults });
}

#[test]
fn opengl_es_with_a_texture_and_a_second_palette() {
    let faults = &[
        ("a_joints1, a_weights1", "a_joints1, vec4(0.0)", Fault::DroppedWeight),
        ("in vec4 a_weights0", "in mediump vec4 a_weights0", Fault::Mediump),
    ];
    check(Form { file: "texture.vert", layout: None, attributes: 2, faults });
}

#[test]
fn webgl_with_inverse_binds_and_morphs() {
    let faults = &[
        (" * inverseBinds[int(index)]", "", Fault::MissingInverseBind),
        ("vec4(position + offset, 1.0))", "vec4(position, 1.0) + vec4(offset, 0.0))", Fault::MorphsAfterSkin),
        ("joint(skinIndex.z)", "joint(skinIndex.y)", Fault::MismatchedInfluence),
    ];
    check(Form { file: "legacy.vert", layout: None, attributes: 1, faults });
}

#[test]
fn wgsl_with_imports_and_conditions() {
    let faults = &[("normal, 1.0)", "normal, 0.0)", Fault::MissingTranslation)];
    check(Form { file: "imports.wgsl", layout: None, attributes: 2, faults });
}

#[test]
fn wgsl_that_skins_in_place() {
    let faults = &[("i < 4u", "i < 3u", Fault::DroppedWeight)];
    check(Form { file: "in_place.wgsl", layout: None, attributes: 2, faults });
}

#[test]
fn packed_words_with_morphs() {
    let faults = &[
        ("uint s = 0", "uint s = 1", Fault::DroppedMorph),
        ("v >= job.count", "v > job.count", Fault::WritePastEnd),
    ];
    check(Form { file: "packed.comp", layout: Some("layout-v1.toml"), attributes: 3, faults });
}

#[test]
fn hlsl_with_planes_of_bytes() {
    let faults = &[("(joints >> i) & 255", "(joints >> i) & 127", Fault::TruncatedJointIndex)];
    check(Form { file: "planar.hlsl", layout: Some("shaders/forms/planar.toml"), attributes: 2, faults });
}

#[test]
fn an_hlsl_vertex_shader_needs_no_layout() {
    let faults = &[("mul(vertex.Normal, (float3x3)skin)", "vertex.Normal", Fault::NotSkinned)];
    check(Form { file: "semantics.hlsl", layout: None, attributes: 2, faults });
}

#[test]
fn bindless_buffers_with_bit_fields() {
    let faults = &[("job.first + (", "job.first + 1 + (", Fault::JointOffByOne)];
    check(Form { file: "bindless.comp", layout: Some("shaders/forms/bindless.toml"), attributes: 2, faults });
}

#[test]
fn specialisation_constants_are_set_by_name_or_id() {
    let Some(device) = devices_with_glslang().first() else { return };
    let validation = |file: &str, name, value| {
        on(device).shader(fixture("shaders/forms").join(file)).shader_options(options().constant(name, value))
    };
    for (file, name) in
        [("attributes.vert", "INFLUENCES"), ("attributes.vert", "7"), ("imports.wgsl", "inflate")]
    {
        assert!(!run(&validation(file, name, 3.0), &one_dragon()).passed(), "{name}");
    }
    let unknown = validation("attributes.vert", "BONES", 1.0).run(&one_dragon()).unwrap_err();
    assert!(unknown.to_string().contains("only [7, INFLUENCES]"), "{unknown}");
}

#[test]
fn what_cannot_be_guessed_is_asked_for_and_a_whole_draft_runs() {
    if devices_with_glslang().is_empty() {
        return;
    }
    let folder = Folder::new();
    let validate =
        |arguments: &str| folder.farshade(&format!("validate --count 1 --quick --shader {arguments}"));
    for file in ["packed.comp", "attributes.vert"] {
        folder.write(file, source(file));
        folder.write(&format!("{file}.toml"), validate(&format!("{file} --draft-layout")).stdout);
    }
    for arguments in ["packed.comp", "packed.comp --layout packed.comp.toml"] {
        assert!(refusal(&validate(arguments), 2).contains("input.position, input.joints"));
    }
    assert_eq!(
        report(&validate("attributes.vert --layout attributes.vert.toml --json"), 0)["expect"],
        "rounding"
    );
}

#[test]
fn a_stored_case_fails_with_its_own_shader_and_passes_with_a_mended_one() {
    let Some(device) = devices_with_glslang().first() else { return };
    let folder = Folder::new();
    let mended = fixture("shaders/forms/attributes.vert");
    let faulty = folder
        .write("faulty.vert", edited(&source("attributes.vert"), &[("inPosition, 1.0", "inPosition, 0.0")]));
    let mut found = run(&on(device).shader(faulty), &one_dragon());
    found.save_evidence(folder.path("out")).unwrap();
    for case in [&found.files[1], &fixture("case-layout-v1.json")] {
        assert!(!on(device).replay(case).unwrap().passed());
        assert!(on(device).shader(&mended).replay(case).unwrap().passed());
    }
}
