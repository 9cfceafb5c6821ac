//! What the end-to-end tests share.

mod gpus;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub use gpus::on_each_gpu;

/// The `farshade` binary of the profile that the tests were built with.
///
/// `cargo test --workspace` builds it. After `cargo test -p farshade-tests` alone it may be stale.
pub fn farshade() -> Command {
    let test = std::env::current_exe().unwrap();
    let profile = test.ancestors().nth(2).unwrap();
    let binary = profile.join("farshade").with_extension(std::env::consts::EXE_EXTENSION);
    assert!(binary.exists(), "{} is not built: run `cargo test --workspace`", binary.display());
    Command::new(binary)
}

/// The one JSON object that a command printed, given that it exited with `status`.
#[track_caller]
pub fn report(output: &Output, status: i32) -> serde_json::Value {
    let printed = String::from_utf8_lossy(&output.stdout);
    assert_eq!(output.status.code(), Some(status), "{}{printed}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_str(&printed).unwrap()
}

/// The one-line error of a command that exited with `status`.
#[track_caller]
pub fn refusal(output: &Output, status: i32) -> String {
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(status), "{message}");
    assert_eq!(message.lines().count(), 1, "{message}");
    message
}

/// The folder of third-party models: `FARSHADE_CORPUS`, or `shared/corpus` beside the checkout.
///
/// Only `FARSHADE_CORPUS=none` lets its tests skip in CI, for a fork that does not have it.
pub fn corpus() -> Option<PathBuf> {
    if std::env::var_os("FARSHADE_CORPUS").is_some_and(|folder| folder == "none") {
        say_skipped("the model corpus");
        return None;
    }
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/corpus");
    let folder = std::env::var_os("FARSHADE_CORPUS").map_or_else(beside, PathBuf::from);
    needs("the model corpus (set FARSHADE_CORPUS)", folder.join("cases.tsv").exists().then_some(folder))
}

/// Passes on what a test needs. If it is missing the test says that it is skipped, or fails in CI.
#[track_caller]
pub fn needs<T>(what: &str, found: Option<T>) -> Option<T> {
    if found.is_none() {
        assert!(std::env::var_os("CI").is_none(), "this test may not skip in CI, and needs {what}");
        say_skipped(what);
    }
    found
}

fn say_skipped(what: &str) {
    let thread = std::thread::current();
    // The harness would swallow `eprintln!` from a test that passes.
    let _ = writeln!(std::io::stderr(), "skipped {}: it needs {what}", thread.name().unwrap_or("a test"));
}

/// Builds the tutorial's examples with the doctests.
#[cfg(doctest)]
#[doc = include_str!("../../docs/tutorial.md")]
struct Tutorial;
