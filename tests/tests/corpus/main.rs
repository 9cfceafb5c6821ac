//! Real files from many exporters, against their authoring tools' own output and against ufbx.

mod commands;
mod engine;
mod oracle;
mod points;
mod poses;
mod retargeting;

use std::path::{Path, PathBuf};

/// The lines of one of the corpus's tables, without its header.
fn table(corpus: &Path, name: &str) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(corpus.join(name)).unwrap();
    text.lines().skip(1).map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

/// Fails with every complaint at once.
#[track_caller]
fn assert_none(complaints: &[String]) {
    assert!(complaints.is_empty(), "{} failed:\n{}", complaints.len(), complaints.join("\n"));
}

/// Every model that the corpus poses.
fn models(corpus: &Path) -> Vec<PathBuf> {
    let mut models: Vec<PathBuf> =
        table(corpus, "cases.tsv").iter().map(|row| corpus.join(&row[0])).collect();
    models.sort();
    models.dedup();
    models
}
