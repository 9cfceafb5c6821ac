//! Input over a bad link, and the server's own time.

use farshade_tests::{farshade, report};
use serde_json::Value;

fn soak(flags: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let mut command = farshade();
    command.arg("soak").arg(crate::small_scene()).args(flags.split(' ')).arg("--json");
    report(&command.current_dir(&folder).output().unwrap(), 0)
}

#[test]
fn input_arrives_once_and_in_order_at_20_percent_loss() {
    let found = soak("--seconds 6 --clients 2 --loss 0.2 --input-rate 100");
    assert!(found["violations"] == 0 && found["inputs"].as_u64() > Some(500), "{found}");
}

#[test]
fn on_a_lan_input_shows_within_70_ms() {
    let found = soak("--seconds 6 --link lan --input-rate 23");
    assert!((5.0..=70.0).contains(&found["input_delay_ms_p95"].as_f64().unwrap()), "{found}");
}

#[test]
fn charged_time_changes_what_is_sent_and_says_so() {
    let [free, charged] = ["--seconds 1", "--seconds 1 --charge-time"].map(soak);
    assert_eq!([&free["time"], &charged["time"]], ["virtual", "charged"]);
    assert_ne!(free["digest"], charged["digest"]);
}
