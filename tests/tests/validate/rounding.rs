//! Shaders with the template's bindings, held to their error bounds.

use farshade::validate::{Conventions, Expect, Fault, GLSL_TEMPLATE, Report, Skin, audit};

use crate::{Folder, devices_with_glslang, edited, fixture, on, one_dragon, run};

fn source(name: &str) -> String {
    std::fs::read_to_string(fixture(&format!("shaders/{name}.comp"))).unwrap()
}

/// On every device.
fn reports(source: &str, expect: Expect, conventions: Conventions) -> Vec<Report> {
    let folder = Folder::new();
    let scene = one_dragon();
    let shader = folder.write("skin.comp", source);
    let check = |device| run(&on(device).shader(&shader).expect(expect).conventions(conventions), &scene);
    devices_with_glslang().iter().map(check).collect()
}

fn within_rounding(source: &str) -> Vec<Report> {
    reports(source, Expect::Rounding, Conventions::new())
}

#[test]
fn right_shaders_pass_and_their_conventions_are_found() {
    for (name, conventions) in [
        ("right/textbook", ["normalised", "plain", "kept"]),
        ("right/usual", ["as-given", "plain", "unit"]),
        ("right/inverse_transpose", ["normalised", "inverse-transpose", "kept"]),
    ] {
        for report in within_rounding(&source(name)) {
            assert!(
                report.passed() && report.verdicts.iter().all(|verdict| verdict.judged > 10_000),
                "{report}"
            );
            assert!(report.conventions.iter().map(|found| found.value).eq(conventions), "{report}");
            let is_warned = report.warnings.iter().any(|warning| warning.contains("degrees off"));
            assert_eq!(is_warned, conventions[1] == "plain", "{report}");
        }
    }
    for report in within_rounding(GLSL_TEMPLATE) {
        assert!(report.passed() && report.verdicts.len() == 4, "{report}");
    }
}

const WRONG: [(&str, Fault); 13] = [
    ("joint_48", Fault::JointLimit),
    ("joint_u8", Fault::TruncatedJointIndex),
    ("missing_barrier", Fault::MissingBarrier),
    ("no_bounds_check", Fault::WritePastEnd),
    ("normal_unskinned", Fault::NotSkinned),
    ("normal_w1", Fault::TranslatedDirection),
    ("palette_half", Fault::HalfPrecision),
    ("palette_mediump", Fault::Mediump),
    ("palette_off_by_one", Fault::JointOffByOne),
    ("uninitialised_sum", Fault::Uninitialised),
    ("usual_dropped_weight", Fault::DroppedWeight),
    ("vec3_padding", Fault::Vec3Padding),
    ("weights_u8", Fault::QuantisedWeights),
];

#[test]
fn each_wrong_shader_gets_its_own_name_and_no_other() {
    for (name, fault) in WRONG {
        for report in within_rounding(&source(&format!("wrong/{name}"))) {
            assert!(!report.passed(), "{name}: {report}");
            assert_eq!(report.diagnosis.as_ref().unwrap().faults, [fault], "{name}: {report}");
        }
    }
}

#[test]
fn a_check_of_bits_also_finds_what_only_the_new_cases_show() {
    let hidden = [Fault::TruncatedJointIndex, Fault::WritePastEnd, Fault::Mediump, Fault::Uninitialised];
    for (name, fault) in WRONG.into_iter().filter(|(_, fault)| hidden.contains(fault)) {
        for report in reports(&source(&format!("wrong/{name}")), Expect::Bits, Conventions::new()) {
            assert_eq!(report.diagnosis.as_ref().unwrap().faults, [fault], "{name}: {report}");
        }
    }
    for report in reports(&source("right/usual"), Expect::Bits, Conventions::new()) {
        assert!(!report.passed() && report.to_string().contains("`--expect rounding`"), "{report}");
    }
}

#[test]
fn a_fault_with_no_name_gets_its_pattern() {
    for (edit, pattern) in [
        (("mat3(m) * v.normal.xyz", "mat3(m) * v.normal.yzx"), "only normals"),
        (
            ("vec4 w = v.weights;", "vec4 w = v.weights * vec4(lessThan(v.joints, uvec4(128)));"),
            "only joints from 128 up",
        ),
        (("m * v.position,", "m * v.position + float(i % 64 == 63),"), "only vertex 63 of every 64"),
    ] {
        for report in within_rounding(&edited(&source("right/usual"), &[edit])) {
            let diagnosis = report.diagnosis.as_ref().unwrap();
            assert!(
                diagnosis.faults.is_empty() && diagnosis.patterns.iter().any(|found| found == pattern),
                "{report}"
            );
        }
    }
}

#[test]
fn a_pinned_convention_is_demanded() {
    for (name, value, fault) in [
        ("weights", "normalised", Some(Fault::WeightsNotNormalised)),
        ("normals", "inverse-transpose", Some(Fault::OtherConvention)),
        ("length", "unit", None),
    ] {
        for report in
            reports(&source("right/usual"), Expect::Rounding, Conventions::new().pin(name, value).unwrap())
        {
            assert_eq!(
                report.diagnosis.as_ref().map(|found| found.faults.clone()),
                fault.map(|fault| vec![fault]),
                "{report}"
            );
        }
    }
    assert!(Conventions::new().pin("weights", "heavy").unwrap_err().to_string().contains("as-given"));
}

#[test]
fn audit_sees_a_mediump_palette() {
    if !devices_with_glslang().is_empty() {
        let found = audit(fixture("shaders/wrong/palette_mediump.comp"), Default::default()).unwrap();
        assert!(
            !found.passed() && found.findings.iter().all(|finding| finding.hazard == "relaxed"),
            "{found}"
        );
    }
}

#[test]
fn slices_are_held_to_their_bounds_and_a_zero_normal_is_not_judged() {
    let far = glam::Mat4::from_translation(glam::Vec3::splat(1000.0)).to_cols_array();
    let skin = Skin::new(&[[0.5; 3]; 3], &[[0_u8; 4]; 3], &[[1.0, 0.0, 0.0, 0.0]; 3]).unwrap();
    let skin = skin
        .normals(&[[0.0, 2.0, 0.0], [3.0, 0.0, 0.0], [0.0; 3]])
        .unwrap()
        .matrices(&[far])
        .expect(Expect::Rounding);
    let normals = [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [f32::NAN; 3]];
    let report = skin.compare(&[[1000.5_f32.next_up(); 3]; 3], &normals).unwrap();
    assert!(report.passed() && report.verdicts[1].undefined == 1, "{report}");
    assert!(!skin.compare(&[[1000.51; 3]; 3], &normals).unwrap().passed());
}
