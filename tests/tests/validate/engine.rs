//! The engine's own kernels.

use farshade::validate::{Tolerance, Validation};
use farshade::{Model, Scene};
use farshade_tests::{corpus, refusal, report};

use crate::{Folder, devices, fixture, on, one_dragon, run};

/// The digests change only if the dragon, its baking, the cases or a kernel's arithmetic does. Users'
/// golden files go stale then too. To pin new ones:
/// `farshade validate dragons --count 1 --quick --device cpu --save-golden tests/fixtures/dragon.golden.json`
#[test]
fn the_dragons_digest_is_pinned_at_every_lane_width_and_on_every_device() {
    let scene = Scene::dragons(1).unwrap();
    let lanes = Validation::new().quick().device("cpu");
    for validation in devices().iter().map(|device| on(device).rendering(false)).chain([lanes]) {
        let mut report = run(&validation, &scene);
        report.check_golden(fixture("dragon.golden.json")).unwrap();
        assert!(report.passed() && report.stages.len() >= 9, "{report}");
    }
}

#[test]
fn every_stage_passes_in_the_courtyard() {
    let scene = Scene::courtyard(1).unwrap();
    let mut digests = Vec::new();
    for device in devices() {
        let report =
            run(&Validation::new().device(device.index.to_string()).times(2).validation_layer(true), &scene);
        assert!(report.passed() && report.mismatches == 0, "{report}");
        assert_eq!((report.stages.len(), report.rasterised.len()), (12, 3));
        assert!(report.stages.iter().all(|stage| stage.values > 100));
        assert!(
            report
                .rasterised
                .iter()
                .all(|check| check.compared > if check.name == "visible_sets" { 1000 } else { 10_000 })
        );
        let error = report.reference_error.unwrap();
        assert!(
            error.max_position > 0.0 && error.max_relative < 1e-5 && error.max_normal_degrees < 0.01,
            "{report}"
        );
        digests.push(report.digest);
    }
    assert!(digests.iter().all(|digest| *digest == digests[0]));
}

#[test]
fn corpus_characters_pass() {
    let Some(corpus) = corpus() else { return };
    for file in ["fbx/quaternius/Alien.fbx", "gltf/Knight.glb"] {
        let scene = Scene::showcase(&Model::load(corpus.join(file)).unwrap(), 2).unwrap();
        for device in devices() {
            let report = run(&on(device).hard_cases(false), &scene);
            assert!(report.passed(), "{file}: {report}");
        }
    }
}

#[test]
fn one_flipped_bit_is_caught_shown_and_replayed() {
    let Some(device) = devices().first() else { return };
    let folder = Folder::new();
    let scene = one_dragon();
    for stage in ["hierarchy", "skin_dual", "shade"] {
        let validation = on(device).hard_cases(false).rendering(stage == "shade");
        let mut found = run(&validation.clone().flip_bit(stage), &scene);
        let divergence = found.divergence.clone().unwrap();
        assert_eq!((found.passed(), found.mismatches, divergence.stage.as_str()), (false, 1, stage));
        assert_eq!((divergence.ulp, divergence.bone.is_some()), (Some(1), stage == "hierarchy"));
        assert!(divergence.instance.is_some() && divergence.time.is_some() && !divergence.inputs.is_empty());

        found.save_evidence(folder.path(stage)).unwrap();
        assert!(image::open(&found.files[0]).unwrap().width() > 900);
        // A texel's case holds the whole sky that it mirrors.
        assert!(found.files[1].metadata().unwrap().len() < if stage == "shade" { 700_000 } else { 20_000 });
        assert!(validation.replay(&found.files[1]).unwrap().passed());
        let again = validation.flip_bit(stage).replay(&found.files[1]).unwrap();
        assert_eq!(again.mismatches, 1);
        if stage != "hierarchy" {
            assert_eq!(again.divergence.unwrap().expected, divergence.expected);
        }
    }
}

#[test]
fn a_tolerance_lets_a_flipped_bit_pass_and_still_shows_it() {
    let validation =
        Validation::new().device("cpu").quick().flip_bit("palette").tolerance(Tolerance::EXACT.ulp(1));
    let report = run(&validation, &one_dragon());
    assert!(report.passed());
    assert_eq!(report.ulp_histogram.iter().map(|bar| bar.ulp).collect::<Vec<_>>(), ["equal", "1"]);
}

#[test]
fn a_failure_exits_with_1_and_writes_junit_and_evidence() {
    let folder = Folder::new();
    let json = report(
        &folder.farshade("validate --count 1 --quick --device cpu --flip-bit sample --junit a.xml --json"),
        1,
    );
    let first = &json["stages"][0];
    assert_eq!((&first["name"], &first["mismatches"]), (&"sample".into(), &1.into()));
    assert!(json["device"].is_string() && json["digest"].is_string());
    assert!(json["values_compared"].as_u64() > first["values"].as_u64());
    assert!(std::fs::read_to_string(folder.path("a.xml")).unwrap().contains("<failure message=\"1 of "));
    report(&folder.farshade("validate --replay out/divergence.case.json --device cpu --json"), 0);
}

#[test]
fn golden_digests_match_until_the_run_changes() {
    let folder = Folder::new();
    let scene = one_dragon();
    let validation = Validation::new().device("cpu").quick();
    let mut same = run(&validation, &scene);
    same.save_golden(folder.path("golden.json")).unwrap();
    same.check_golden(folder.path("golden.json")).unwrap();
    assert!(same.passed());

    let mut other = run(&validation.clone().seed(2), &scene);
    other.check_golden(folder.path("golden.json")).unwrap();
    assert!(!other.passed() && other.mismatches == 0);
    assert!(other.golden.unwrap().cause.unwrap().contains("seed 2"));
    assert!(run(&validation.flip_bit("morph"), &scene).save_golden(folder.path("wrong.json")).is_err());
}

#[test]
fn golden_digests_are_compared_for_the_stages_in_common() {
    let folder = Folder::new();
    let whole = run(&Validation::new().device("cpu").quick(), &one_dragon());
    whole.save_golden(folder.path("whole.json")).unwrap();
    let mut first = whole.clone();
    let mut rest = whole.clone();
    let name = &whole.stages[0].name;
    first.stages.retain(|stage| stage.name == *name);
    rest.stages.retain(|stage| stage.name != *name);
    rest.digest = "of fewer stages".into();
    rest.check_golden(folder.path("whole.json")).unwrap();
    assert!(rest.passed() && rest.to_string().contains(&format!("did not run: {name}.")), "{rest}");

    rest.save_golden(folder.path("rest.json")).unwrap();
    first.check_golden(folder.path("rest.json")).unwrap();
    assert!(!first.passed(), "{first}");
}

#[test]
fn digests_from_another_baker_say_so() {
    let mut report = run(&Validation::new().quick().device("cpu"), &Scene::dragons(1).unwrap());
    report.check_golden(fixture("golden-v1-dragon.json")).unwrap();
    assert!(
        report.golden.unwrap().cause.unwrap().contains("baked models and shaded materials in another way")
    );
}

#[test]
fn files_of_version_1_still_open() {
    let mut pose = Validation::new().device("cpu").replay(fixture("case-pose-v1.json")).unwrap();
    pose.check_golden(fixture("golden-v1.json")).unwrap();
    assert!(pose.passed(), "{pose}");
    for device in devices() {
        assert!(on(device).replay(fixture("case-texel-v1.json")).unwrap().passed());
        assert!(!on(device).replay(fixture("case-shader-v1.json")).unwrap().passed());
    }
}

#[test]
fn newer_foreign_and_cut_files_are_refused() {
    let folder = Folder::new();
    let case = std::fs::read_to_string(fixture("case-pose-v1.json")).unwrap();
    for (content, cause) in [
        (case.replace("\"version\": 1", "\"version\": 2"), "it has version 2"),
        (case.replace("farshade-case", "farshade-golden"), "its format is `farshade-golden`"),
        (case.replace("\"parent\": 0", "\"parent\": 900"), "the case is damaged"),
        (case[..case.len() / 2].to_owned(), "EOF"),
    ] {
        folder.write("case.json", content);
        let message = refusal(&folder.farshade("validate --replay case.json --device cpu"), 2);
        assert!(message.contains("case.json") && message.contains(cause), "{message}");
    }
}

#[test]
fn with_no_driver_it_exits_with_3_and_says_how_to_get_one() {
    let folder = Folder::new();
    let without_driver = |arguments| {
        let nowhere = folder.path("none.json");
        folder
            .command(arguments)
            .env("VK_ICD_FILENAMES", &nowhere)
            .env("VK_DRIVER_FILES", &nowhere)
            .output()
            .unwrap()
    };
    assert!(refusal(&without_driver("validate --count 1"), 3).contains("mesa-vulkan-drivers"));
    let machine = report(&without_driver("doctor --json"), 3);
    assert_eq!((&machine["lanes"][0], &machine["devices"]), (&"scalar".into(), &serde_json::json!([])));
}
