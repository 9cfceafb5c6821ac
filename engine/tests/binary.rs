//! Cargo builds a package's binary for testing only if the package has an integration test. The
//! workspace's end-to-end tests run that binary, so this one must stay.

use std::process::Command;

#[test]
fn the_binary_names_its_version() {
    let output = Command::new(env!("CARGO_BIN_EXE_farshade")).arg("--version").output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), format!("farshade {}\n", env!("CARGO_PKG_VERSION")));
}
