//! Every row of `cases.tsv`.

use std::collections::HashMap;
use std::path::Path;

use farshade::ModelOptions;
use farshade::inspect::Pose;
use farshade_assets::import::{self, ImportOptions};
use farshade_tests::{corpus, farshade};
use glam::{Mat3, Vec3};
use rayon::prelude::*;

use crate::points::{diagonal, farthest, read_obj};
use crate::{assert_none, table};

/// As a fraction of the diagonal of the box around the true points.
const TOLERANCE: f32 = 1e-3;

struct Row {
    model: String,
    animation_file: Option<String>,
    clip: String,
    time: f64,
    truth: Vec<Vec3>,
}

fn rows(corpus: &Path) -> Vec<Row> {
    let row = |cells: Vec<String>| Row {
        model: cells[0].clone(),
        animation_file: Some(cells[1].clone()).filter(|file| !file.is_empty()),
        clip: cells[2].clone(),
        time: cells[3].parse().unwrap(),
        truth: read_obj(&corpus.join(&cells[4])),
    };
    let rows: Vec<Row> = table(corpus, "cases.tsv").into_iter().map(row).collect();
    assert!(rows.len() >= 353, "the corpus has only {} rows", rows.len());
    rows
}

impl Row {
    fn complaint(&self, error: f32) -> Option<String> {
        let holds = error <= TOLERANCE;
        (!holds)
            .then(|| format!("{}, {} at {}: off by {error} of its size", self.model, self.clip, self.time))
    }
}

/// From each FBX file's axes and unit to Y-up metres.
fn conversions(corpus: &Path) -> HashMap<String, Mat3> {
    let axis = |name: &str| {
        let sign = if name.starts_with('-') { -1.0 } else { 1.0 };
        Vec3::AXES["XYZ".find(&name[1..]).unwrap()] * sign
    };
    let conversion = |cells: Vec<String>| {
        let axes: Vec<Vec3> = cells[3].split(',').map(axis).collect();
        (
            cells[0].clone(),
            Mat3::from_cols(axes[0], axes[1], axes[2]).transpose() * cells[4].parse::<f32>().unwrap(),
        )
    };
    table(corpus, "fbx_models.tsv").into_iter().map(conversion).collect()
}

#[test]
fn every_row_holds_through_the_pose_command() {
    let Some(corpus) = corpus() else { return };
    let folder = tempfile::tempdir().unwrap();
    let error = |(index, row): (usize, &Row)| {
        let out = folder.path().join(format!("{index}.obj"));
        let mut command = farshade();
        command.current_dir(&corpus).args(["pose", &row.model, "--as-authored", "--out"]).arg(&out);
        command.args(row.animation_file.iter().flat_map(|file| ["--anim", file]));
        if row.clip != "-" {
            command.args(["--clip", &row.clip, "--time", &row.time.to_string()]);
        }
        let output = command.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let posed = read_obj(&out);
        farthest(&posed, &row.truth).max(farthest(&row.truth, &posed)) / diagonal(&row.truth)
    };
    let rows = rows(&corpus);
    let errors: Vec<f32> = rows.par_iter().enumerate().map(error).collect();
    println!("the worst row is off by {} of its size", errors.iter().copied().fold(0.0, f32::max));
    assert_none(&rows.iter().zip(errors).filter_map(|(row, error)| row.complaint(error)).collect::<Vec<_>>());
}

#[test]
fn every_row_holds_in_y_up_metres_timed_from_the_start_of_its_clip() {
    let Some(corpus) = corpus() else { return };
    let conversions = conversions(&corpus);
    let complaints = |rows: &[Row]| {
        let path = corpus.join(&rows[0].model);
        let animation_files: Vec<_> = rows[0].animation_file.iter().map(|file| corpus.join(file)).collect();
        let options = animation_files.iter().fold(ModelOptions::new(), ModelOptions::animations);
        let model =
            import::load(&path, &ImportOptions { animation_files, ..ImportOptions::default() }).unwrap();
        let conversion = conversions.get(&rows[0].model).copied().unwrap_or_default();
        let complaint = |row: &Row| {
            let start = model.clips.iter().find(|clip| clip.name == row.clip).map_or(0.0, |clip| clip.start);
            let posed = Pose::new().clip(&row.clip).time(row.time - start).of_file(&path, &options).unwrap();
            let truth: Vec<Vec3> = row.truth.iter().map(|point| conversion * *point).collect();
            // The truth of the slime includes a mesh that is hidden, and so left out.
            let lacking = if row.model.contains("slime") { 0.0 } else { farthest(&truth, &posed.positions) };
            row.complaint(lacking.max(farthest(&posed.positions, &truth)) / diagonal(&truth))
        };
        rows.iter().filter_map(complaint).collect::<Vec<_>>()
    };
    let rows = rows(&corpus);
    let by_file = rows.par_chunk_by(|a, b| (&a.model, &a.animation_file) == (&b.model, &b.animation_file));
    assert_none(&by_file.flat_map(complaints).collect::<Vec<_>>());
}
