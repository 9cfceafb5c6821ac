//! Flags and report keys, against their listings. `FARSHADE_BLESS=1` rewrites the listings instead.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Stdio;

use farshade_tests::{farshade, needs};
use serde_json::Value;

use crate::{commands, help};

/// One triangle under one node, which one clip moves.
const MODEL: &str = r#"{"asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0, "name": "a"}],
    "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
    "animations": [{"channels": [{"sampler": 0, "target": {"node": 0, "path": "translation"}}],
                    "samplers": [{"input": 1, "output": 0}]}],
    "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3", "min": [0, 0, 0], "max": [1, 2, 0]},
                  {"bufferView": 0, "byteOffset": 36, "componentType": 5126, "count": 3, "type": "SCALAR"}],
    "bufferViews": [{"buffer": 0, "byteLength": 48}], "buffers": [{"byteLength": 48, "uri": "model.bin"}]}"#;
const MODEL_FLOATS: [f32; 12] = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 1.0, 2.0];
const SHADER: &str = "@group(0) @binding(0) var<storage, read_write> x: array<f32>;
    @compute @workgroup_size(1) fn main() { x[0] = x[1] / x[2]; }";

/// The smallest run of each command that fills in its report, and the name that its keys are listed under.
const RUNS: [(&str, &str); 16] = [
    ("demo", "demo model.gltf --size 64x64 --seconds 1"),
    ("validate", "validate model.gltf --size 64x64 --no-hard-cases --times 1 --flip-bit skin_linear"),
    ("check", "check --buffer vertices=ones.bin --buffer palette=ones.bin --output skinned=ones.bin"),
    ("export-case", "export-case model.gltf --no-hard-cases"),
    ("audit", "audit divide.wgsl"),
    ("diff", "diff a.csv b.csv"),
    ("doctor", "doctor"),
    ("soak", "soak model.gltf --size 64x64 --seconds 1 --max-memory 0.001"),
    ("relay", "relay --listen 0 --to 127.0.0.1:9 --seconds 0"),
    ("render", "render model.gltf --size 64x64 --out a.png"),
    ("compare", "compare model.gltf --size 64x64 --seconds 0.2"),
    ("bench skin", "bench skin model.gltf --count 1"),
    ("bench paper", "bench paper --count 1 --size 64x64"),
    ("bench crowd", "bench crowd --count 1 --size 64x64 --updates 10"),
    ("inspect", "inspect model.gltf"),
    ("pose", "pose model.gltf --out a.obj"),
];

fn check(listing: &str, found: &BTreeSet<String>) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("surface").join(listing);
    if std::env::var_os("FARSHADE_BLESS").is_some() {
        std::fs::write(&path, found.iter().map(|line| format!("{line}\n")).collect::<String>()).unwrap();
    }
    let listed: BTreeSet<String> =
        std::fs::read_to_string(&path).unwrap().lines().map(str::to_owned).collect();
    let (gone, new): (Vec<_>, Vec<_>) =
        (listed.difference(found).collect(), found.difference(&listed).collect());
    assert!(gone.is_empty(), "users rely on these, and they are gone: {gone:#?}");
    assert!(new.is_empty(), "list these in {listing} by running with FARSHADE_BLESS=1: {new:#?}");
}

#[test]
fn no_flag_is_gone_or_unlisted() {
    let mut flags = BTreeSet::new();
    for command in commands(Vec::new()) {
        let name = command.join(" ");
        let help = help(&command);
        let mut flag = String::new();
        for line in help.lines().take_while(|line| !line.starts_with("Example")) {
            let start = line.trim_start().split("  ").next().unwrap_or_default();
            if line.starts_with("  ")
                && (start.starts_with("--") || start.contains(", --"))
                && !line.starts_with("        ")
            {
                flag = format!("{name}: {start}");
                flags.insert(flag.clone());
            }
            let values = line.split_once("[possible values: ").and_then(|(_, rest)| rest.split_once(']'));
            let values = values.into_iter().flat_map(|(values, _)| values.split(", "));
            flags.extend(
                values.map(|value| format!("{} {value}", if flag.is_empty() { &name } else { &flag })),
            );
        }
    }
    check("flags.txt", &flags);
}

/// Adds the path of every key. A key whose value is null here still counts.
fn add_keys(path: &str, value: &Value, keys: &mut BTreeSet<String>) {
    match value {
        Value::Object(object) => {
            for (key, value) in object {
                keys.insert(format!("{path}.{key}"));
                add_keys(&format!("{path}.{key}"), value, keys);
            }
        }
        Value::Array(items) => items.iter().for_each(|item| add_keys(&format!("{path}[]"), item, keys)),
        _ => {}
    }
}

/// The reports of a server and of a client that watches it.
fn served_and_viewed() -> [(&'static str, Vec<u8>); 2] {
    let address = std::net::UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let serve = ["serve", "dragons", "--count", "1", "--seconds", "4", "--json", "--bind", &address];
    let server = farshade().args(serve).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let view = ["view", &address, "--headless", "--size", "64x64", "--frames", "5", "--json"];
    let viewed = farshade().args(view).output().unwrap();
    [("serve", server.wait_with_output().unwrap().stdout), ("view", viewed.stdout)]
}

#[test]
fn no_report_key_is_gone_or_unlisted() {
    let folder = tempfile::tempdir().unwrap();
    let files: [(&str, &[u8]); 6] = [
        ("model.gltf", MODEL.as_bytes()),
        ("model.bin", bytemuck::cast_slice(&MODEL_FLOATS)),
        ("divide.wgsl", SHADER.as_bytes()),
        // One vertex, whose joints are 0, and one matrix.
        ("ones.bin", bytemuck::cast_slice(&[[1.0_f32; 4], [1.0; 4], [0.0; 4], [1.0; 4]])),
        ("a.csv", b"x,y\n1,2\n"),
        ("b.csv", b"x,y\n1,3\n"),
    ];
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    let mut reports = Vec::from(served_and_viewed());
    for (name, arguments) in RUNS {
        let output =
            farshade().current_dir(&folder).args(arguments.split(' ')).arg("--json").output().unwrap();
        let complaint = String::from_utf8_lossy(&output.stderr);
        if needs(&complaint, (output.status.code() != Some(3)).then_some(())).is_none() {
            return;
        }
        assert!(matches!(output.status.code(), Some(0 | 1)), "{arguments}: {complaint}");
        reports.push((name, output.stdout));
    }
    let mut keys = BTreeSet::new();
    for (name, printed) in reports {
        add_keys(&format!("{name}: "), &serde_json::from_slice(&printed).expect(name), &mut keys);
    }
    // Whether the client has left by the time that the server reports is a race.
    keys.retain(|key| !key.starts_with("serve: .clients[]"));
    check("report-keys.txt", &keys);
}
