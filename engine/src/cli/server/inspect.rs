//! `farshade inspect`.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use super::{CommandOutcome, Console};
use crate::tools::inspect::{Report, contact_sheet};
use crate::{ModelOptions, Result};

/// Show what a model file holds, and what was repaired
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade inspect hero.fbx --anim run.fbx --tree")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// List every node and morph target
    #[arg(long)]
    tree: bool,
    /// Draw its levels of detail side by side in this PNG
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

/// A model file, and how to read it.
#[derive(clap::Args)]
pub struct ModelArgs {
    /// An FBX, glTF or GLB file
    #[arg(value_name = "MODEL")]
    pub file: PathBuf,
    /// Take clips from this file too; may be repeated
    #[arg(long, value_name = "FILE")]
    anim: Vec<PathBuf>,
    /// How far resampling may move a vertex, as a fraction of the model's size [default: 0.001]
    #[arg(long, value_name = "FRACTION", allow_negative_numbers = true)]
    error_bound: Option<f32>,
    /// The most bones that move a vertex [default: 16]
    #[arg(long, value_name = "N")]
    max_weights: Option<usize>,
    /// Let the model read files outside its own folder
    #[arg(long)]
    allow_outside_files: bool,
}

impl ModelArgs {
    pub fn options(&self) -> ModelOptions {
        let options = ModelOptions::new().allow_outside_files(self.allow_outside_files);
        let options = self.anim.iter().fold(options, ModelOptions::animations);
        let options = self.error_bound.into_iter().fold(options, ModelOptions::error_bound);
        self.max_weights.into_iter().fold(options, ModelOptions::max_weights)
    }
}

/// A report that shows its tree of nodes.
#[derive(Serialize)]
struct WithTree(Report);

impl fmt::Display for WithTree {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:#}", self.0)
    }
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let model = args.model.options().load(&args.model.file)?;
    if let Some(file) = &args.out {
        contact_sheet(&model)?.save_png(file)?;
    }
    let report = Report::of(&model);
    if args.tree { console.report(&WithTree(report)) } else { console.report(&report) }?;
    Ok(CommandOutcome::Passed)
}
