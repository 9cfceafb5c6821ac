//! `audit`, `diff` and `doctor`.

use farshade::validate::WGSL_TEMPLATE;
use farshade_tests::{refusal, report};

use crate::{Folder, devices, edited, fixture};

#[test]
fn audit_gives_the_line_and_the_mend() {
    let folder = Folder::new();
    let source = edited(WGSL_TEMPLATE, &[("weights * reciprocal(total)", "weights / total")]);
    folder.write("divides.wgsl", &source);
    let json = report(&folder.farshade("audit divides.wgsl --json"), 1);
    let finding = &json["findings"][0];
    let line = source.lines().position(|line| line.contains("/ total")).unwrap() + 1;
    assert_eq!(
        (&json["instructions"], &finding["instruction"], &finding["line"]),
        (&1.into(), &"OpFDiv".into(), &line.into())
    );
    assert!(finding["mend"].as_str().unwrap().contains("reciprocal"));

    let unmarked = report(&folder.farshade("audit divides.wgsl --exact-pass never --json"), 1);
    assert_eq!(unmarked["findings"][0]["hazard"], "contraction");
}

#[test]
fn a_shader_that_is_missing_or_broken_is_one_line() {
    let folder = Folder::new();
    folder.write("broken.wgsl", "fn main( {");
    folder.write("cut.spv", [3, 2, 0x23, 7, 0, 0]);
    for name in ["missing.wgsl", "broken.wgsl", "cut.spv"] {
        assert!(refusal(&folder.farshade(&format!("audit {name}")), 2).contains(name));
        assert!(refusal(&folder.farshade(&format!("validate --count 1 --shader {name}")), 2).contains(name));
    }
}

#[test]
fn diff_reports_a_capture_against_a_raw_buffer() {
    let folder = Folder::new();
    folder.write("cpu.bin", bytemuck::cast_slice::<f32, u8>(&[1.0, 2.0, 3.0, 9.0, 4.0, 5.000_001, 6.0, 9.0]));
    folder
        .write("gpu.csv", "VTX, IDX, p.x, p.y, p.z\n0, 7,  1.00,  2.00,  3.00\n1, 8,  4.00,  5.00,  6.00\n");
    let json = report(&folder.farshade("diff cpu.bin gpu.csv --stride 16 --out out --json"), 1);
    let divergence = &json["divergence"];
    assert_eq!((&json["values_compared"], &json["mismatches"]), (&6.into(), &1.into()));
    assert_eq!(
        (&divergence["vertex"], &divergence["component"], &divergence["ulp"]),
        (&1.into(), &"p.y".into(), &2.into())
    );
    assert_eq!(divergence["expected"]["hex"], "0x40a00002");
    assert!(folder.path("out/divergence.png").exists());

    for (tolerance, status) in
        [("--ulp 1", 1), ("--ulp 2", 0), ("--abs 1e-5", 0), ("--abs nan", 2), ("--ulp -1", 2)]
    {
        assert_eq!(
            folder.farshade(&format!("diff cpu.bin gpu.csv --stride 16 {tolerance}")).status.code(),
            Some(status)
        );
    }
}

#[test]
fn diff_reads_each_form_that_a_debugger_exports() {
    let diff = |arguments: &str, status| {
        let arguments = ["diff", "--json", "cpu.bin"].into_iter().chain(arguments.split(' '));
        report(
            &farshade_tests::farshade().current_dir(fixture("dumps")).args(arguments).output().unwrap(),
            status,
        )
    };
    for (file, values) in [
        ("mesh.csv", 3600),
        ("mesh_restart.csv", 3240),
        ("words.csv", 1200),
        ("hex.csv", 1200),
        ("half.bin", 2400),
        ("buffer_pool.csv", 2400),
    ] {
        for arguments in [file.to_owned(), format!("{file} --stride 32")] {
            assert_eq!(diff(&arguments, 0)["values_compared"], values, "{arguments}");
        }
    }
    assert_eq!(
        diff("mesh_bad.csv --stride 32 --columns outPos.x,outPos.y,outPos.z", 1)["divergence"]["vertex"],
        77
    );
    assert_eq!(diff("half.bin --format raw,f16 --stride 32,16 --components 3", 0)["values_compared"], 900);
    diff("mesh.csv --ulp 0", 1);
}

#[test]
fn doctor_measures_what_the_software_drivers_are_known_to_do() {
    for device in devices() {
        let floats = device.floats.as_ref().unwrap();
        assert!(floats.exact_arithmetic && floats.division_ulp <= 3);
        if device.name.contains("SwiftShader") {
            assert!(!floats.keeps_denormals);
        }
        if device.name.contains("llvmpipe") {
            assert!(floats.keeps_denormals);
        }
    }
}
