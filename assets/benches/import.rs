//! The time and memory of loading binary FBX, beside ufbx: `cargo bench -p farshade-assets [-- FILE...]`.
//!
//! Without files, it loads generated sheets of up to a million triangles. Each measurement has a
//! process of its own, so that its peak memory is its own.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/import/samples/mod.rs"]
mod samples;

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use farshade_assets::import::{ImportOptions, load};

const RUNS: usize = 3;
/// Each with its number of threads, where 0 is all.
const LOADERS: [(&str, &str); 4] =
    [("farshade", "0"), ("farshade", "1"), ("ufbx parse", "1"), ("ufbx ready", "1")];

fn main() {
    let args: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    if let [flag, loader, file] = &args[..]
        && flag == "--measure"
    {
        return measure(loader, file);
    }
    let files: Vec<PathBuf> = if args.is_empty() {
        [177, 354, 708].map(sheet).into()
    } else {
        args.iter().map(PathBuf::from).collect()
    };
    let titles = LOADERS
        .map(|(name, threads)| format!("{name}, {}", if threads == "0" { "all cores" } else { "one core" }));
    println!("| File | {} |", titles.join(" | "));
    for file in files {
        let cells = LOADERS.map(|(loader, threads)| {
            let mut command = Command::new(std::env::current_exe().unwrap());
            let output = command
                .args(["--measure", loader])
                .arg(&file)
                .env("RAYON_NUM_THREADS", threads)
                .output()
                .unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            String::from_utf8(output.stdout).unwrap()
        });
        println!("| {} | {} |", file.file_name().unwrap().display(), cells.join(" | "));
    }
}

/// A file of `side` by `side` quads on 64 bones, kept from one run to the next.
fn sheet(side: usize) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{}-triangles.fbx", 2 * side * side));
    if !path.exists() {
        let partial = path.with_extension("partial");
        std::fs::write(&partial, samples::fbx_binary::compressed(&samples::fbx::Fbx::sheet(side, 64).text()))
            .unwrap();
        std::fs::rename(partial, &path).unwrap();
    }
    path
}

/// Prints the best time of a few runs, and the peak resident memory of the first.
fn measure(loader: &str, file: &str) {
    let run = || {
        let start = Instant::now();
        match loader {
            "farshade" => drop(black_box(load(file.as_ref(), &ImportOptions::default()).unwrap())),
            "ufbx parse" => drop(black_box(ufbx::load_file(file, ufbx::LoadOpts::default()).unwrap())),
            _ => make_ready(&ufbx::load_file(file, ufbx::LoadOpts::default()).unwrap()),
        }
        start.elapsed()
    };
    let first = run();
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse::<f64>().ok());
    let best = (1..RUNS).map(|_| run()).fold(first, Ord::min);
    print!("{:.0} ms, {:.0} MiB", best.as_secs_f64() * 1e3, peak.unwrap_or(f64::NAN) / 1024.0);
}

/// The nearest that ufbx comes to what `load` gives: indexed triangles and baked clips, but no textures.
fn make_ready(scene: &ufbx::Scene) {
    for mesh in &scene.meshes {
        let mut corners = vec![0; 3 * mesh.max_face_triangles];
        let mut vertices: Vec<[f32; 6]> = Vec::with_capacity(3 * mesh.num_triangles);
        for face in &mesh.faces {
            let triangles = mesh.triangulate_face(&mut corners, *face) as usize;
            vertices.extend(corners[..3 * triangles].iter().map(|corner| {
                let corner = *corner as usize;
                let normal = if mesh.vertex_normal.exists {
                    mesh.vertex_normal[corner]
                } else {
                    ufbx::Vec3::default()
                };
                let uv = if mesh.vertex_uv.exists { mesh.vertex_uv[corner] } else { ufbx::Vec2::default() };
                [mesh.vertex_indices[corner].into(), normal.x, normal.y, normal.z, uv.x, uv.y]
                    .map(|x| x as f32)
            }));
        }
        let mut indices = vec![0; vertices.len()];
        let streams = &mut [ufbx::VertexStream::new(&mut vertices)];
        black_box(ufbx::generate_indices(streams, &mut indices, ufbx::AllocatorOpts::default()).unwrap());
    }
    for stack in &scene.anim_stacks {
        black_box(ufbx::bake_anim(scene, &stack.anim, ufbx::BakeOpts::default()).unwrap());
    }
}
