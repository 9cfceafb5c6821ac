//! `export-case` and `check`, which need no device.

use std::process::Command;

use farshade::validate::{Check, Fault};
use farshade_tests::{needs, refusal, report};

use crate::{Folder, edited, fixture};

const EXAMPLE: &str = include_str!("../../../engine/examples/skin_cases.c");

/// Builds a C program, and runs it on the folder `cases`.
fn skin(folder: &Folder, source: &str) -> Option<()> {
    let source = folder.write("skin.c", source);
    let program = folder.path("skin");
    let flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-o"];
    let built =
        needs("a C compiler", Command::new("cc").args(flags).arg(&program).arg(source).status().ok())?;
    assert!(built.success() && Command::new(program).arg(folder.path("cases")).status().unwrap().success());
    Some(())
}

#[test]
fn the_c_example_passes_and_its_faults_are_named() {
    let folder = Folder::new();
    assert_eq!(report(&folder.farshade("export-case --quick --json"), 0)["outputs"][0], "skinned.out.bin");
    assert!(refusal(&folder.farshade("check cases"), 2).contains("skinned.out.bin"));
    let Some(()) = skin(&folder, EXAMPLE) else { return };
    assert_eq!(report(&folder.farshade("check cases --json"), 0)["conventions"][0]["value"], "as-given");
    assert!(
        report(&folder.farshade("check cases --expect bits --json"), 1)["notes"]
            .to_string()
            .contains("--expect rounding")
    );
    for (edit, fault) in [
        (("joints[i]]", "joints[i] & 255]"), Fault::TruncatedJointIndex),
        (("v < count;", "v < count / 2;"), Fault::UnwrittenTail),
        (
            ("skinned[v] = sum;", "skinned[v] = sum; if (count % 64) skinned[count] = sum;"),
            Fault::WritePastEnd,
        ),
    ] {
        skin(&folder, &edited(EXAMPLE, &[edit]));
        let found = Check::new().run_folder(folder.path("cases")).unwrap();
        assert_eq!(found.diagnosis.as_ref().unwrap().faults, [fault], "{found}");
    }
}

#[test]
fn loose_dumps_get_the_same_diagnosis_and_bad_ones_are_refused() {
    let folder = Folder::new();
    report(&folder.farshade("export-case --quick --json"), 0);
    let Some(()) = skin(&folder, &edited(EXAMPLE, &[("i < 4", "i < 3")])) else { return };
    let check = |more: &str| {
        let dumps = "--buffer vertices=cases/00/vertices.bin --output skinned=cases/00/skinned.out.bin";
        folder.farshade(&format!("check {dumps} {more}"))
    };
    let found = report(&check("--buffer palette=cases/00/palette.bin --json"), 1);
    assert_eq!(found["diagnosis"]["faults"], serde_json::json!(["dropped_weight"]));
    for (more, cause) in [
        ("--json", "`palette`, which is not given"),
        ("--buffer palete=cases/00/palette.bin", "did you mean \"palette\""),
        ("--buffer palette=cases/00/palette.bin --joints 2", "and the palette has 2"),
        ("--buffer palette=cases/00/palette.bin --vertices 5000", "5000 elements of input.position need"),
    ] {
        assert!(refusal(&check(more), 2).contains(cause), "{more}");
    }
}

#[test]
fn a_stored_folder_opens_and_a_newer_one_is_refused() {
    let found = Check::new().run_folder(fixture("cases-v1")).unwrap();
    assert!(found.passed() && found.verdicts[0].judged > 0, "{found}");
    let folder = Folder::new();
    folder.write("cases.txt", "farshade-cases 2\n");
    assert!(refusal(&folder.farshade("check ."), 2).contains("update farshade"));
}
