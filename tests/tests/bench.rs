//! The benchmarks run and report what they promise. Their figures are not judged here.

use farshade_tests::{farshade, needs, refusal, report};
use serde_json::Value;

fn bench(arguments: &str) -> std::process::Output {
    farshade().arg("bench").args(arguments.split(' ')).arg("--json").output().unwrap()
}

fn assert_ratio(found: &Value, over: &Value, under: &Value) {
    let [found, over, under] = [found, over, under].map(|value| value.as_f64().unwrap());
    assert!(under > 0.0 && (found * under / over - 1.0).abs() < 1e-9, "{found} is not {over} / {under}");
}

#[test]
fn skin_speedup_is_the_best_width_over_the_baseline_on_one_core() {
    let report = report(&bench("skin --count 2 --no-gpu"), 0);
    let rows = report["rows"].as_array().unwrap();
    let rate = |kernel: &str| {
        let row = rows
            .iter()
            .find(|row| row["kernel"] == kernel && row["threads"] == 1 && row["skinning"] == "linear");
        row.map(|row| &row["million_vertices_s"])
    };
    let widths = ["scalar", "ultraviolet", "avx2", "avx512"].into_iter().filter_map(rate);
    let best = widths.max_by(|a, b| a.as_f64().partial_cmp(&b.as_f64()).unwrap()).unwrap();
    assert_ratio(&report["speedup"], best, rate("baseline").unwrap());
    assert!(rate("copy").is_some() && rows.iter().any(|row| row["skinning"] == "dual_quaternion"));
    assert!(rate("baseline_128").is_some() && report["in_cache"][0]["kernel"] == "copy");
    assert!(report["posing"]["baseline_us"].as_f64().unwrap() > 0.0);
    assert_eq!([&report["instances"], &report["joints"]], [2, 136]);
}

/// The command itself fails if either baseline's vertices differ from the engine's.
#[test]
fn paper_has_a_row_for_each_crowd_and_a_baseline_on_each_device() {
    let report = report(&bench("paper --count 2,1 --size 96x96"), 0);
    let [one, two] = &report["rows"].as_array().unwrap()[..] else { panic!("{report}") };
    assert_eq!([&one["dragons"], &two["dragons"]], [1, 2]);
    assert_ratio(&report["speedup"], &two["cpu"]["paper_ms"], &two["cpu"]["farshade_ms"]);
    let updates = |kind: &str| &two[kind]["server_updates_s"];
    assert_ratio(&report["animated_over_static"], updates("static"), updates("animated"));
    assert!(two["animated"]["client_frames_s"].as_f64().unwrap() > 0.0);
    assert!((3.0..11.0).contains(&report["tenfold"]["clients"]["memory"].as_f64().unwrap()), "{report}");
    if needs("a Vulkan device", report["device"].as_str()).is_some() {
        assert_ratio(&report["vulkan_speedup"], &two["vulkan"]["paper_ms"], &two["vulkan"]["farshade_ms"]);
    }
}

#[test]
fn counts_that_cannot_be_run_are_refused() {
    for arguments in ["skin --count 0", "skin --count 100000", "paper --count 9,0", "paper --count 5000"] {
        assert!(refusal(&bench(&format!("{arguments} --no-gpu")), 2).contains("must be from 1 to"));
    }
    assert!(refusal(&bench("skin missing.glb"), 2).contains("missing.glb"));
}
