//! `bench crowd`: what choosing detail saves, and what it costs the picture.

mod bones;
mod flight;
mod jumps;
mod likeness;
mod report;

use farshade_sim::detail::{DetailSettings, SelectionMethod};

use self::likeness::OutlineMatch;
use self::report::CrowdFigures;
pub use self::report::CrowdReport;
use super::session::{BenchSession, quickest_ms};
use super::{Bench, USUAL_COUNT};
use crate::shared::check;
use crate::tools::memory;
use crate::{Detail, Model, Result, Scene};

/// The larger crowd has this many times the dragons.
const GROWTH: usize = 10;

/// Runs the real server, with one client on a clean link.
pub fn run(bench: &Bench, models: &[Model]) -> Result<CrowdReport> {
    let count = check::within("the count", bench.counts.last().copied().unwrap_or(USUAL_COUNT), 1..=10_000)?;
    check::within("the number of updates", bench.updates, 10..=100_000)?;
    if let Some(budget) = bench.budget {
        check::within("the budget in seconds", budget.as_secs_f64(), 1e-6..=1e3)?;
    }
    let progress = |done| bench.progress.tell(done);
    let serve = |count, method| BenchSession::start(grid(bench, count, method)?, bench.mbit, 1);
    // The larger crowd goes first, so that the process's peak memory is its own.
    let mut large = serve(GROWTH * count, SelectionMethod::Predictive)?;
    let peak_memory_mib = memory::peak().map(|bytes| bytes / f64::from(1 << 20));
    progress(0.1);
    let mut full = serve(count, SelectionMethod::Off)?;
    let mut small = serve(count, SelectionMethod::Predictive)?;
    progress(0.2);
    let [large_ms, full_ms, small_ms] = quickest_ms([&mut large, &mut full, &mut small])?;
    progress(0.4);
    let tenfold = crowd(large, large_ms);
    let without = OutlineMatch::measure(&mut full)?;
    let with = OutlineMatch::measure(&mut small)?;
    let detail_off = crowd(full, full_ms);
    let detail_on = crowd(small, small_ms);
    let flight = flight::measure(bench, count, |done| progress(0.5 + 0.4 * done))?;
    let jumps = jumps::measure(flight::scene(bench, count)?, bench.mbit, bench.updates)?;
    progress(0.98);
    Ok(CrowdReport {
        size: bench.size,
        error_px: bench.error_px,
        link_mbit_s: bench.mbit,
        threads: rayon::current_num_threads(),
        speedup: full_ms / small_ms,
        outline_within_1px: with.outline_within_1px,
        psnr_db: with.psnr_db,
        detail_off_psnr_db: without.psnr_db,
        growth: large_ms / small_ms,
        peak_memory_mib,
        detail_off,
        detail_on,
        tenfold,
        flight,
        jumps,
        bones: [Model::dragon()].iter().chain(models).flat_map(bones::measure).collect(),
    })
}

/// The paper's grid, all in view.
fn grid(bench: &Bench, count: usize, method: SelectionMethod) -> Result<Scene> {
    let mut scene = Scene::dragons(count)?;
    scene.set_size(bench.size[0], bench.size[1])?;
    scene.set_detail(Detail(DetailSettings {
        method,
        error_px: bench.error_px,
        ..DetailSettings::default()
    }))?;
    Ok(scene)
}

fn crowd(session: BenchSession, update_ms: f64) -> CrowdFigures {
    let selection = session.harness.scene_server().streamer.selection;
    CrowdFigures { dragons: selection.posed, update_ms, triangles: selection.triangles }
}
