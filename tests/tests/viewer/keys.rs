//! Key files.

use farshade::server::ServerOptions;
use farshade_tests::{farshade, refusal, report};

use super::Serving;

#[test]
fn keygen_writes_a_private_file_once_and_never_the_same_key() {
    let folder = tempfile::tempdir().unwrap();
    let keygen = |name: &str| farshade().args(["keygen", name]).current_dir(&folder).output().unwrap();
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(keygen("a.key").status.success() && keygen("b.key").status.success());
    let first = read("a.key");
    assert_eq!(first.trim().strip_prefix("farshade-key-1-").map(str::len), Some(64));
    assert_ne!(first, read("b.key"));
    assert!(refusal(&keygen("a.key"), 2).contains("a.key"));
    assert_eq!(read("a.key"), first);
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        assert_eq!(folder.path().join("a.key").metadata().unwrap().permissions().mode() & 0o077, 0);
    }
}

#[test]
fn a_key_file_admits_a_client_however_an_editor_saved_it() {
    let key = include_str!("../../fixtures/version-1.key").trim();
    let folder = tempfile::tempdir().unwrap();
    let server = Serving::start(ServerOptions::new().key(key));
    let view = |content: &[u8]| {
        std::fs::write(folder.path().join("k"), content).unwrap();
        let flags = ["--key-file=k", "--headless", "--frames=2", "--size=64x64", "--json"];
        farshade().args(["view", &server.address]).args(flags).current_dir(&folder).output().unwrap()
    };
    assert_eq!(report(&view(format!("\u{feff}{key}\r\n").as_bytes()), 0)["frames"], 2);
    assert!(refusal(&view(b"\n"), 2).contains("empty"));
    assert!(refusal(&view(b"\xff\xfef\0"), 2).contains("UTF-8"));
}

#[test]
fn a_server_warns_of_a_weak_key_and_of_no_other() {
    let warns = |key: &str| {
        let flags = ["serve", "dragons", "--count=1", "--bind=127.0.0.1:0", "--seconds=0.01", "--key", key];
        String::from_utf8(farshade().args(flags).output().unwrap().stderr).unwrap().contains("key is weak")
    };
    assert!(warns("a") && warns("aaaaaaaaaaaaaaaaaaaaaaaa") && !warns("quartz heron mandolin drift"));
}
