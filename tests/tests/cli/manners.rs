use std::process::Stdio;

use farshade_tests::{farshade, refusal};

use crate::{commands, help};

#[test]
fn every_help_has_an_example_of_its_command() {
    let commands = commands(Vec::new());
    assert!(commands.len() > 16, "{commands:?}");
    for command in commands {
        let help = help(&command);
        let examples = help.split_once("\nExample").map_or("", |(_, examples)| examples);
        assert!(examples.contains(&format!("farshade {}", command.join(" "))), "{command:?}: {help}");
    }
}

#[test]
fn a_missing_truncated_or_foreign_scene_is_one_line_and_status_2() {
    let folder = tempfile::tempdir().unwrap();
    let contents: [(&str, &[u8]); 4] = [
        ("cut.glb", b"glTF\x02\0\0\0\0\x10\0\0\0\x01\0\0JSON{"),
        ("cut.fbx", b"Kaydara FBX Binary  \0\x1a\0\xe8\x1c\0\0\x40"),
        ("foreign.fbx", b"\x89PNG\r\n\x1a\n"),
        ("foreign.toml", b"\x1b[2J = = ="),
    ];
    contents.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    for name in contents.map(|(name, _)| name).into_iter().chain(["gone.glb", "gone.toml", "dargons"]) {
        for command in ["demo", "validate", "serve", "soak", "compare", "inspect", "render --out a.png"] {
            let output = farshade().current_dir(&folder).args(command.split(' ')).arg(name).output().unwrap();
            let message = refusal(&output, 2);
            assert!(
                message.starts_with(&format!("error: {name}")) && !message.contains('\x1b'),
                "{command}: {message}"
            );
        }
    }
}

#[test]
fn a_closed_pipe_is_quiet() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output =
        farshade().args(["completions", "bash"]).stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = farshade().args(["completions", shell]).output().unwrap().stdout;
        assert!(String::from_utf8(script).unwrap().contains("as-authored"), "{shell}");
    }
}

#[test]
fn timings_go_to_standard_error_and_progress_needs_a_terminal() {
    let folder = tempfile::tempdir().unwrap();
    let arguments = "soak dragons --count 1 --size 64x64 --seconds 0.5 --json --timings".split(' ');
    let output = farshade().current_dir(&folder).args(arguments).output().unwrap();
    farshade_tests::report(&output, 0);
    let table = String::from_utf8(output.stderr).unwrap();
    assert!(
        table.starts_with("stage") && table.contains("\nvisibility ") && !table.contains(['\r', '\x1b']),
        "{table}"
    );
}
