//! `validate`, `audit`, `diff` and `doctor`, as their users run them.

mod engine;
mod exchange;
mod faults;
mod forms;
mod rounding;
mod shaders;
mod tools;

use std::path::{Path, PathBuf};
use std::process::Output;
use std::sync::LazyLock;

use farshade::validate::{Device, Report, Validation};
use farshade::{Model, Scene};
use farshade_tests::needs;

/// Every Vulkan device. With none, the test that asks is skipped.
fn devices() -> &'static [Device] {
    static DEVICES: LazyLock<Vec<Device>> = LazyLock::new(|| farshade::validate::doctor().devices);
    needs("a Vulkan device", Some(&DEVICES[..]).filter(|devices| !devices.is_empty())).unwrap_or_default()
}

/// The same, for a test of GLSL or HLSL.
fn devices_with_glslang() -> &'static [Device] {
    static INSTALLED: LazyLock<bool> = LazyLock::new(|| farshade::validate::doctor().glslang);
    needs("glslang", INSTALLED.then(devices)).unwrap_or_default()
}

fn one_dragon() -> Scene {
    Scene::showcase(&Model::dragon(), 1).unwrap()
}

/// A quick validation of one device, with the validation layer listening.
fn on(device: &Device) -> Validation {
    Validation::new().device(device.index.to_string()).quick().validation_layer(true)
}

#[track_caller]
fn run(validation: &Validation, scene: &Scene) -> Report {
    let report = validation.run(scene).unwrap();
    assert!(!report.notes.iter().any(|note| note.contains("validation layer")), "{report}");
    report
}

/// A folder for one test's files, in which commands run.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    fn command(&self, arguments: &str) -> std::process::Command {
        let mut command = farshade_tests::farshade();
        command.current_dir(self.0.path()).args(arguments.split(' '));
        command
    }

    fn farshade(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)
}

/// A template with each of some passages replaced.
#[track_caller]
fn edited(template: &str, edits: &[(&str, &str)]) -> String {
    edits.iter().fold(template.to_owned(), |source, (from, to)| {
        assert!(source.contains(from), "the template no longer has `{from}`");
        source.replace(from, to)
    })
}
