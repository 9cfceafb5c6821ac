//! `farshade soak`, as users run it.

use std::fs;
use std::process::Command;

use farshade_tests::{farshade, refusal, report};

fn soak(arguments: &str) -> Command {
    let mut command = farshade();
    command.arg("soak").arg(crate::small_scene()).arg("--json").args(arguments.split_whitespace());
    command
}

#[test]
fn a_seed_gives_one_digest_on_any_number_of_threads() {
    let digest = |seed: u32, threads: &str| {
        let mut command = soak(&format!("--seconds 1.5 --link bad-wifi --churn --seed {seed}"));
        let found = report(&command.env("RAYON_NUM_THREADS", threads).output().unwrap(), 0);
        for key in ["psnr_db", "missing_pixels", "vertex_error_px_p99", "bytes_per_vertex", "mbit_s"] {
            assert!(found[key].is_f64(), "{key}");
        }
        assert_eq!(found["violations"], 0);
        found["digest"].as_str().unwrap().to_owned()
    };
    let first = digest(3, "1");
    assert_eq!(digest(3, "3"), first);
    assert_ne!(digest(4, "1"), first);
}

#[cfg(unix)]
#[test]
fn a_violation_exits_1_with_reports_and_a_command_that_reproduces_it() {
    let folder = tempfile::tempdir().unwrap();
    let scene = folder.path().join("Bob's <b>.toml");
    fs::copy(crate::small_scene(), &scene).unwrap();
    let mut command = farshade();
    command
        .arg("soak")
        .arg(&scene)
        .args("--json --seconds 1 --seeds 4..6 --loss 0.1 --blackout 0.8.. --out".split(' '));
    let found = report(&command.arg(folder.path()).output().unwrap(), 1);
    let failure = &found["failures"][1];
    assert_eq!(
        (&found["violations"], &failure["check"], &failure["seed"]),
        (&2.into(), &"rest".into(), &5.into())
    );

    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(serde_json::from_str::<serde_json::Value>(&read("soak.json")).unwrap(), found);
    let xml = read("soak.xml");
    let root = xml.lines().find(|line| line.starts_with("<testsuites ")).unwrap();
    assert!(root.contains(r#"tests="22""#) && root.contains(r#"failures="2""#), "{root}");
    let page = read("soak.html");
    assert!(page.contains("Bob&#39;s &lt;b&gt;: FAILED, 2 violations") && page.contains("<polyline"));
    assert!(!page.contains("<b>") && !page.contains("http"));
    assert_eq!(page.matches("src=").count(), page.matches("src=\"data:image/png").count());

    let binary = std::path::Path::new(command.get_program());
    let mut shell = Command::new("/bin/sh");
    shell.env("PATH", binary.parent().unwrap()).arg("-c").arg(failure["reproduce"].as_str().unwrap());
    let again = report(&shell.output().unwrap(), 1);
    assert_eq!((&again["failures"][0], &again["digest"]), (failure, &found["runs"][1]["digest"]));
}

#[cfg(unix)]
#[test]
fn ctrl_c_still_writes_the_reports() {
    use std::process::Stdio;
    use std::time::Duration;

    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out");
    let mut command = soak("--seconds 600 --out");
    let mut child = command.arg(&out).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The folder is made once the signal is being handled.
    while !out.exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(20));
    }
    let signal = format!("kill -INT {}", child.id());
    assert!(Command::new("/bin/sh").args(["-c", &signal]).status().unwrap().success());
    assert_eq!(report(&child.wait_with_output().unwrap(), 130)["interrupted"], true);
    for name in ["soak.json", "soak.xml", "soak.html"] {
        assert!(fs::read_to_string(out.join(name)).unwrap().contains("interrupted"), "{name}");
    }
}

#[test]
fn real_sockets_carry_a_lossy_stream() {
    let found = report(&soak("--real --seconds 2 --loss 0.05 --clients 2").output().unwrap(), 0);
    assert!(found["elapsed_s"].as_f64() > Some(2.0) && found["violations"] == 0, "{found}");
}

#[test]
fn bad_settings_are_refused_by_name() {
    for (arguments, message) in [
        ("--loss 5", "--loss: loss must be from 0 to 1"),
        ("--seconds nan", "the seconds of a soak must be from 0.1"),
        ("--warm-up 10", "the warm-up must be shorter"),
        ("--clients 0", "the number of clients must be from 1 to 32"),
        ("--max-missing 5", "the most missing pixels, as a fraction, must be from 0 to 1"),
        ("--link wlan", "the presets are clean, lan, wifi, bad-wifi, cellular"),
        ("--link absent.csv", "absent.csv: "),
        ("--blackout 4..2", "must end after it starts"),
        ("--html .", "it is a folder"),
    ] {
        let said = refusal(&soak(arguments).output().unwrap(), 2);
        assert!(said.contains(message), "{arguments}: {said}");
    }
}

#[test]
fn figures_that_were_not_measured_say_so() {
    let arguments = "soak dragons --count 1 --size 64x64 --seconds 1 --loss 1".split(' ');
    let text =
        String::from_utf8(farshade_tests::farshade().args(arguments).output().unwrap().stdout).unwrap();
    assert!(text.contains("vertices  not measured") && text.contains("loss not measured"), "{text}");
}
