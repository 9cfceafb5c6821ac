//! Times the paper's table beside the paper's method.

mod animation;
mod report;
mod streaming;
mod tenfold;
mod walk;

use farshade_render::gpu::Gpu;

use self::animation::AnimationCase;
pub use self::report::PaperReport;
use self::report::PaperRow;
use crate::shared::check;
use crate::{Result, Scene};

/// The paper's crowds.
pub const COUNTS: [usize; 6] = [9, 25, 49, 81, 121, 169];

/// At full detail a dragon has half a megabyte of vertices, and this many stay under 2 GiB.
const MOST_DRAGONS: usize = 1000;

/// Times each crowd on the CPU, and the animation of the largest on `gpu` too. There is at least one.
pub fn run(
    counts: &[usize],
    size: [u32; 2],
    gpu: Option<&Gpu>,
    progress: impl Fn(f32),
) -> Result<PaperReport> {
    for &count in counts {
        check::within("the count", count, 1..=MOST_DRAGONS)?;
    }
    let mut counts = counts.to_vec();
    counts.sort_unstable();
    counts.dedup();
    let mut rows = Vec::new();
    let mut done = 0;
    for &count in &counts {
        progress(done as f32 / counts.iter().sum::<usize>() as f32);
        rows.push(measure(count, size, gpu.filter(|_| counts.last() == Some(&count)))?);
        done += count;
    }
    let tenfold = tenfold::measure(counts[0].min(COUNTS[0]), size)?;
    progress(1.0);
    Ok(PaperReport::new(size, gpu, rows, tenfold))
}

fn measure(dragons: usize, [width, height]: [u32; 2], gpu: Option<&Gpu>) -> Result<PaperRow> {
    let scene = || {
        let mut scene = Scene::dragons(dragons)?;
        scene.set_size(width, height).map(|()| scene)
    };
    let still = streaming::still(scene()?)?;
    let animated = streaming::animated(scene()?)?;
    let afresh = streaming::afresh(scene()?)?;
    let scene = scene()?;
    let mut contest = AnimationCase::new(&scene);
    let vulkan = gpu.map(|gpu| contest.on_device(gpu)).transpose()?;
    Ok(PaperRow { dragons, still, animated, afresh, cpu: contest.on_cpu()?, vulkan })
}
