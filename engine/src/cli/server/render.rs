//! `farshade render`.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use super::args::{BackendArgs, Defaults, SceneArgs};
use super::{CommandOutcome, Console};
use crate::shared::check;
use crate::{Error, Picture, Renderer, Result};

/// A day. The scene is stepped all the way there.
const LATEST: f64 = 86_400.0;

/// Draw a scene with the forward renderer
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade render courtyard --time 2.5 --out courtyard.png")]
pub struct Args {
    /// The PNG to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The scene time, in seconds
    #[arg(long, value_name = "S", default_value_t = 0.0, allow_negative_numbers = true)]
    time: f64,
    /// Draw all round the head, as six faces in a cross, each as wide as --size is high
    #[arg(long)]
    cube: bool,
    #[command(flatten)]
    backend: BackendArgs,
    #[command(flatten)]
    scene: SceneArgs,
}

#[derive(Serialize)]
struct RenderReport {
    out: String,
    width: u32,
    height: u32,
    time: f64,
}

impl fmt::Display for RenderReport {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { out, width, height, time } = self;
        write!(formatter, "wrote {out}: {width}x{height} at {time} s")
    }
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let time = check::within("--time", args.time, 0.0..=LATEST)?;
    if args.out.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("png")) {
        return Err(Error::file(&args.out, "pictures are written as PNG; end the name in .png"));
    }
    let mut scene = args.scene.build(Defaults::STANDARD, console)?;
    while scene.time() + scene.step_seconds() <= time {
        scene.step()?;
    }
    let mut renderer = Renderer::new(&args.backend.backend()?)?;
    let picture = if args.cube {
        cross(renderer.render_cube(&scene, time)?)
    } else {
        renderer.render_at(&scene, time)?
    };
    picture.save_png(&args.out)?;
    let out = args.out.display().to_string();
    console.report(&RenderReport { out, width: picture.width(), height: picture.height(), time })?;
    Ok(CommandOutcome::Passed)
}

/// The faces side by side round the horizon, with the top and the bottom joined to that towards -Z.
fn cross(faces: [Picture; 6]) -> Picture {
    let side = faces[0].width();
    let mut rows = [(); 3].map(|()| farshade_render::picture::Picture::filled(4 * side, side, [0; 4]));
    for (face, (column, row)) in faces.iter().zip([(2, 1), (0, 1), (1, 0), (1, 2), (3, 1), (1, 1)]) {
        rows[row].paste(&face.0, column * side);
    }
    Picture(farshade_render::picture::Picture {
        width: 4 * side,
        height: 3 * side,
        pixels: rows.map(|row| row.pixels).concat(),
    })
}
