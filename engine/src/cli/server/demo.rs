//! `farshade demo`.

use std::path::PathBuf;

use super::args::{BackendArgs, Defaults, SceneArgs};
use super::{CommandOutcome, Console};
use crate::shared::check;
use crate::tools::demo::Demo;
use crate::tools::soak::{Link, Setting};
use crate::{Error, Result};

/// What a server and a client hold in real time while they share two cores.
const DEFAULTS: Defaults = Defaults { scene: "courtyard", count: 25, size: [960, 540] };

/// Check the GPU against the CPU, stream a scene over lossy loopback UDP, and show the result
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade demo knight.glb --count 9 --loss 0.1 --out out")]
pub struct Args {
    /// How long to stream
    #[arg(long, value_name = "S", default_value_t = 5.0, allow_negative_numbers = true)]
    seconds: f64,
    /// The fraction of packets lost at random
    #[arg(long, value_name = "P", default_value_t = 0.05, allow_negative_numbers = true)]
    loss: f64,
    /// The most that the server sends, in Mbit/s with all headers
    #[arg(long, value_name = "R", default_value_t = 30.0, allow_negative_numbers = true)]
    mbit: f64,
    /// The folder for demo.png and demo.gif
    #[arg(long, value_name = "DIR", default_value = "out")]
    out: PathBuf,
    #[command(flatten)]
    backend: BackendArgs,
    #[command(flatten)]
    scene: SceneArgs,
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let loss = check::within("--loss", args.loss, 0.0..=1.0)?;
    let link = Link::default().with(Setting::Loss, loss)?;
    let demo = Demo::new().seconds(args.seconds).link(link).mbit(args.mbit).backend(args.backend.backend()?);
    demo.check()?;
    let scene = args.scene.build(DEFAULTS, console)?;
    // Better found out now than after the stream.
    std::fs::create_dir_all(&args.out).map_err(|cause| {
        Error::file(&args.out, format_args!("cannot make the folder: {cause}")).caused_by(cause)
    })?;
    let mut report = demo.progress(console.progress("demo")).run(scene)?;
    report.save_pictures(&args.out)?;
    console.report(&report)?;
    Ok(CommandOutcome::of(report.passed()))
}
