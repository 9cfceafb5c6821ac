//! What `bench skin` found.

use std::fmt;

use farshade_sim::job::SkinningMode;
use serde::Serialize;

use crate::Model;

pub(super) const BASELINE: &str = "baseline";
pub(super) const PORTABLE_BASELINE: &str = "baseline_128";
pub(super) const COPY: &str = "copy";
const LINEAR: &str = "linear";

#[derive(Clone, Debug, Serialize)]
pub struct SkinBenchReport {
    model: String,
    vertices: usize,
    joints: usize,
    mean_weights: f64,
    instances: usize,
    device: Option<String>,
    rows: Vec<SkinRow>,
    /// The rows of one core again, with every instance written to the same memory.
    pub(super) in_cache: Vec<SkinRow>,
    pub(super) posing: PosingTimes,
    progressive: Vec<Progressive>,
    /// The best lane width over the baseline, on one core.
    pub speedup: f64,
    /// All cores over one, at the widest lanes.
    scaling: Option<f64>,
    /// The same for the plain copy, which shows how far memory lets anything scale.
    copy_scaling: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct SkinRow {
    kernel: &'static str,
    skinning: &'static str,
    /// None on a Vulkan device.
    threads: Option<usize>,
    million_vertices_s: f64,
}

/// The time to sample one instance and compose its hierarchy.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct PosingTimes {
    pub farshade_us: f64,
    pub baseline_us: f64,
}

/// The cost of one instance on one core, with its output in the cache.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Progressive {
    pub bones: u32,
    pub weights: u32,
    pub pose_us: f64,
    pub skin_us: f64,
}

impl SkinRow {
    pub fn new(
        kernel: &'static str,
        skinning: SkinningMode,
        threads: Option<usize>,
        vertices_s: f64,
    ) -> Self {
        let skinning = if skinning == SkinningMode::Linear { LINEAR } else { "dual_quaternion" };
        Self { kernel, skinning, threads, million_vertices_s: vertices_s / 1e6 }
    }
}

/// The best linear rate among the CPU rows of some kernels, on one core or on several.
fn best(rows: &[SkinRow], parallel: bool, wanted: impl Fn(&str) -> bool) -> Option<f64> {
    let fits = |row: &&SkinRow| {
        row.threads.is_some_and(|threads| (threads > 1) == parallel) && row.skinning == LINEAR
    };
    rows.iter()
        .filter(fits)
        .filter(|row| wanted(row.kernel))
        .map(|row| row.million_vertices_s)
        .reduce(f64::max)
}

impl SkinBenchReport {
    pub(super) fn new(
        model: &Model,
        instances: usize,
        device: Option<String>,
        rows: Vec<SkinRow>,
        progressive: Vec<Progressive>,
    ) -> Self {
        let mesh = &model.0.model.mesh;
        let ours =
            |parallel| best(&rows, parallel, |kernel| ![BASELINE, PORTABLE_BASELINE, COPY].contains(&kernel));
        let named = |parallel, name| best(&rows, parallel, |kernel| kernel == name);
        let ratio = |over: Option<f64>, under: Option<f64>| Some(over? / under?);
        Self {
            model: model.name().to_owned(),
            vertices: mesh.positions.len(),
            joints: model.0.rig.bones.len(),
            mean_weights: mesh.influences.iter().map(<[_]>::len).sum::<usize>() as f64
                / mesh.positions.len() as f64,
            speedup: ratio(ours(false), named(false, BASELINE)).unwrap_or(0.0),
            scaling: ratio(ours(true), ours(false)),
            copy_scaling: ratio(named(true, COPY), named(false, COPY)),
            instances,
            device,
            rows,
            in_cache: Vec::new(),
            posing: PosingTimes::default(),
            progressive,
        }
    }
}

/// The rate of the row that is like another but for its skinning.
fn rate(rows: &[SkinRow], like: &SkinRow, skinning: &str) -> String {
    let same =
        |row: &&SkinRow| (row.kernel, row.threads, row.skinning) == (like.kernel, like.threads, skinning);
    rows.iter().find(same).map_or_else(|| "-".to_owned(), |row| format!("{:.0}", row.million_vertices_s))
}

impl fmt::Display for SkinBenchReport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { model, vertices, joints, mean_weights, instances, speedup, .. } = self;
        writeln!(
            out,
            "{instances} x {model}: {vertices} vertices, {joints} joints, {mean_weights:.1} weights a vertex\n"
        )?;
        writeln!(out, "million vertices/s   threads   linear   dual quaternion   linear, in cache")?;
        for row in self.rows.iter().filter(|row| row.skinning == LINEAR) {
            let name = match row.kernel {
                BASELINE => "ozz-style baseline",
                PORTABLE_BASELINE => "the same, 128 bits",
                COPY => "plain copy",
                other => other,
            };
            let threads = row.threads.map_or_else(|| "-".to_owned(), |threads| threads.to_string());
            let linear = rate(&self.rows, row, LINEAR);
            let dual = rate(&self.rows, row, "dual_quaternion");
            let cached = rate(&self.in_cache, row, LINEAR);
            writeln!(out, "{name:<20} {threads:>7} {linear:>8} {dual:>17} {cached:>18}")?;
        }
        if let Some(device) = &self.device {
            writeln!(out, "The gpu is {device}.")?;
        }
        writeln!(out, "\none instance   bones   weights   pose (us)   skin (us)")?;
        for Progressive { bones, weights, pose_us, skin_us } in &self.progressive {
            writeln!(out, "{bones:>20} {weights:>9} {pose_us:>11.2} {skin_us:>11.2}")?;
        }
        let PosingTimes { farshade_us, baseline_us } = self.posing;
        writeln!(
            out,
            "\nSampling and hierarchy take {farshade_us:.2} us, and {baseline_us:.2} in an ozz-style baseline."
        )?;
        write!(out, "On one core, {speedup:.2}x the baseline.")?;
        if let Some((scaling, copy)) = self.scaling.zip(self.copy_scaling) {
            write!(out, " On all, {scaling:.2}x more, where the copy gains {copy:.2}x.")?;
        }
        Ok(())
    }
}
