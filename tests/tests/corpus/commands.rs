//! `inspect` and `pose`, as a user runs them.

use std::fs::{self, File};
use std::process::Command;

use farshade_tests::{corpus, farshade, refusal, report};
use serde_json::json;

#[test]
fn inspect_reports_clips_their_error_and_repairs() {
    let Some(corpus) = corpus() else { return };
    let inspect = |flags: &[&str]| {
        let mut command = farshade();
        report(
            &command
                .args(["inspect", "--json"])
                .arg(corpus.join("fbx/quaternius/Alien.fbx"))
                .args(flags)
                .output()
                .unwrap(),
            0,
        )
    };
    let usual = inspect(&[]);
    let loose = inspect(&["--error-bound", "0.03", "--max-weights", "4"]);
    assert_eq!(usual["clips"].as_array().unwrap().len(), 14);
    assert_eq!([&usual["max_weights"], &loose["max_weights"]], [7, 4]);
    assert!(usual["warnings"].to_string().contains("did not sum to 1"));
    let [usual_error, loose_error] =
        [&usual, &loose].map(|report| report["resampling_error"].as_f64().unwrap());
    assert!(0.0 < usual_error && usual_error <= 1e-3 && 1e-3 < loose_error && loose_error <= 0.03);
    assert!(loose["clips"][0]["rate"].as_f64() < usual["clips"][0]["rate"].as_f64());
}

#[test]
fn pose_plays_the_first_clip_holds_it_at_its_end_and_suggests_a_name() {
    let Some(corpus) = corpus() else { return };
    let folder = tempfile::tempdir().unwrap();
    let pose = |flags: &[&str]| {
        let mut command = farshade();
        command.arg("pose").arg(corpus.join("gltf/Fox.glb")).arg("--out").arg(folder.path().join("fox.obj"));
        command.args(flags).output().unwrap()
    };
    let held = report(&pose(&["--json", "--time", "99"]), 0);
    assert_eq!(held["clip"], "Survey");
    assert!(
        (held["time"].as_f64().unwrap() - 3.4167).abs() < 1e-3
            && held["warnings"].to_string().contains("is held")
    );
    assert_eq!(report(&pose(&["--json", "--as-authored"]), 0)["clip"], json!(null));
    assert!(refusal(&pose(&["--clip", "walk"]), 2).contains("Walk"));
    assert!(refusal(&pose(&["--time", "NaN"]), 2).contains("the time must be"));
}

#[cfg(unix)]
#[test]
fn missing_foreign_and_oversized_files_are_refused_in_one_line_under_a_2_gib_cap() {
    let folder = tempfile::tempdir().unwrap();
    let gltf = |rest: &str| format!("{{\"asset\":{{\"version\":\"2.0\"}},{rest}}}");
    let mesh = r#""nodes":[{"mesh":0}],"meshes":[{"primitives":[{"attributes":{"POSITION":0}}]}]"#;
    let files = [
        ("notes.fbx", "shopping list".to_owned(), "not an FBX, glTF or GLB file"),
        ("cut.fbx", "; FBX 7.4.0\nObjects: {\n".to_owned(), "cut short"),
        ("values.fbx", format!("; FBX 7.4.0\nA: {}", "0,".repeat(17 << 20)), "FBX elements and values"),
        ("objects.gltf", gltf(&format!("\"materials\":[{}{{}}]", "{},".repeat(2 << 20))), "JSON objects"),
        (
            "count.gltf",
            gltf(&format!(
                r#"{mesh},"accessors":[{{"componentType":5126,"type":"VEC3","count":4000000000}}]"#
            )),
            "vertices",
        ),
    ];
    files.iter().for_each(|(name, text, _)| fs::write(folder.path().join(name), text).unwrap());
    File::create(folder.path().join("huge.glb")).unwrap().set_len(3 << 30).unwrap();
    let others = [("huge.glb", "bytes in a file"), ("absent.fbx", "No such file"), (".", "directory")];
    for (name, cause) in files.iter().map(|(name, _, cause)| (*name, *cause)).chain(others) {
        let mut shell = Command::new("sh");
        shell.current_dir(&folder).args(["-c", "ulimit -v 2097152 && exec \"$0\" inspect \"$1\""]);
        let message = refusal(&shell.arg(farshade().get_program()).arg(name).output().unwrap(), 2);
        assert!(message.contains(name) && message.contains(cause), "{message}");
    }
}
