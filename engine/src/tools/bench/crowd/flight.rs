//! A fly-through with sudden turns, under a budget of time.

use std::time::Duration;

use farshade_sim::detail::{DetailBudget, DetailSettings, SelectionMethod};
use glam::Vec3;
use serde::Serialize;

use super::grid;
use crate::tools::bench::Bench;
use crate::tools::bench::session::BenchSession;
use crate::tools::harness::Updated;
use crate::tools::judge::percentile;
use crate::{Path, Repeat, Result, Scene, Transform};

/// The seconds from one turn to the next.
const LEG: f64 = 1.0;
/// The seconds that a turn takes. A half turn is then 900 degrees a second, about a head's fastest.
const TURN: f64 = 0.2;
/// Where the head looks on each leg: degrees from its heading, and degrees up. It swings between the whole
/// crowd, its edge and the empty sky.
const LOOKS: [(f32, f32); 8] = [
    (0.0, -20.0),
    (170.0, 10.0),
    (10.0, -25.0),
    (90.0, -15.0),
    (0.0, 70.0),
    (-60.0, -30.0),
    (110.0, 0.0),
    (-70.0, -10.0),
];
/// The head's height in metres, which clears the dragons' wings by about a span.
const HEIGHT: f32 = 14.0;
/// An update keeps the budget if it takes no more than this many times it.
const GRACE: f64 = 1.1;

/// The same flight under each rule.
#[derive(Clone, Debug, Serialize)]
pub(super) struct FlightFigures {
    pub updates: usize,
    pub budget_ms: f64,
    /// With no budget.
    pub unlimited: RuleRun,
    /// With every dragon at its coarsest: the least that selection could spend.
    pub coarsest: RuleRun,
    pub predictive: RuleRun,
    pub reactive: RuleRun,
    pub distance: RuleRun,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct RuleRun {
    /// The share of updates that took at most 110% of the budget.
    pub within_budget: f64,
    pub median_ms: f64,
    pub p99_ms: f64,
    /// The mean over updates.
    pub triangles: u64,
    /// What each update took, and what selection had expected it to.
    pub update_ms: Vec<f32>,
    pub predicted_ms: Vec<f32>,
}

/// The grid, with a head that flies over it from one edge to the other and back.
#[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
pub(super) fn scene(bench: &Bench, count: usize) -> Result<Scene> {
    let mut scene = grid(bench, count, SelectionMethod::Predictive)?;
    let reach = 5.0 * (count as f32).sqrt();
    let duration = LEG * LOOKS.len() as f64;
    let key = |time: f64, (yaw, pitch): (f32, f32)| {
        let turn = glam::Quat::from_euler(glam::EulerRot::YXZ, yaw.to_radians(), pitch.to_radians(), 0.0);
        let place = Vec3::new(0.0, HEIGHT, reach * (1.0 - 2.0 * (time / duration) as f32));
        (time, Transform { rotation: turn, ..Transform::from(place) })
    };
    let legs = (0..)
        .zip(LOOKS)
        .flat_map(|(leg, look)| [0.0, LEG - TURN].map(|time| key(f64::from(leg) * LEG + time, look)));
    scene.head().place(Transform::IDENTITY)?.follow(&Path::new(legs)?.straight().repeat(Repeat::PingPong))?;
    Ok(scene)
}

pub(super) fn measure(bench: &Bench, count: usize, progress: impl Fn(f32)) -> Result<FlightFigures> {
    let fly = |done: u8, settings: DetailSettings| {
        progress(f32::from(done) / 5.0);
        let mut scene = scene(bench, count)?;
        scene.detail = settings;
        BenchSession::start_clocked(scene, bench.mbit)?.updates(bench.updates)
    };
    let plain = DetailSettings { error_px: bench.error_px, ..DetailSettings::default() };
    let unlimited = fly(0, plain)?;
    let coarsest = fly(1, DetailSettings { error_px: 1000.0, ..plain })?;
    // Halfway from the least that can be spent to the most that is wanted: it binds, and can be kept.
    let fitted = 0.5 * (quantile_ms(&coarsest, 0.95) + quantile_ms(&unlimited, 0.95));
    let budget = bench.budget.unwrap_or(Duration::from_secs_f64(fitted / 1e3));
    let under = |method| DetailSettings { method, budget: Some(DetailBudget::Time(budget)), ..plain };
    let summary = |updates: Vec<Updated>| RuleRun {
        within_budget: updates.iter().filter(|update| update.effort <= budget.mul_f64(GRACE)).count() as f64
            / updates.len() as f64,
        median_ms: quantile_ms(&updates, 0.5),
        p99_ms: quantile_ms(&updates, 0.99),
        triangles: updates.iter().map(|update| update.selection.triangles).sum::<u64>()
            / updates.len() as u64,
        update_ms: updates.iter().map(|update| 1e3 * update.effort.as_secs_f32()).collect(),
        predicted_ms: updates.iter().map(|update| 1e3 * update.selection.predicted_cost as f32).collect(),
    };
    Ok(FlightFigures {
        updates: bench.updates,
        budget_ms: 1e3 * budget.as_secs_f64(),
        unlimited: summary(unlimited),
        coarsest: summary(coarsest),
        predictive: summary(fly(2, under(SelectionMethod::Predictive))?),
        reactive: summary(fly(3, under(SelectionMethod::Reactive))?),
        distance: summary(fly(4, under(SelectionMethod::Distance))?),
    })
}

/// The time within which a share of some updates ended.
fn quantile_ms(updates: &[Updated], share: f64) -> f64 {
    let mut efforts: Vec<_> = updates.iter().map(|update| 1e3 * update.effort.as_secs_f32()).collect();
    percentile(&mut efforts, share).into()
}
