//! The system that gives every instance its detail.

use std::ops::RangeInclusive;

use farshade_assets::baked::Aabb;
use glam::Vec3;
use hecs::{Entity, World};
use rayon::prelude::*;

use super::body::{InstanceMotion, SelectionInput, SubjectQuery, TransformHistory};
use super::cells::VisibleCells;
use super::cost::{CostModel, Load};
use super::eye::EyeFrustum;
use super::knapsack::{Choices, Knapsack};
use super::sight::AllEyes;
use super::stride::take_turns;
use super::transition::DetailCandidate;
use super::{Cells, DetailEye, DetailSettings, InstanceDetail, SelectionMethod};
use crate::components::Instance;
use crate::plan::to_world;

/// The fewest instances worth handing to another thread.
const LEAST_BATCH: usize = 256;
/// Refining stops this share short of the budget, so that a small rise in cost undoes none of it.
const RESERVE: f64 = 0.1;
/// Selection by distance keeps the whole mesh within this many of the model's radii, and drops a level
/// each time that the distance grows by this factor.
const DISTANCE_STEP: f32 = 1.5;

/// What selection needs to know of one tick.
#[derive(Clone, Copy)]
pub struct SelectionContext<'a> {
    /// The scene time that is about to be posed.
    pub time: f64,
    /// The number of the tick.
    pub tick: u32,
    /// The seconds from one tick to the next.
    pub period: f64,
    /// Every view that may be shown. The finest need wins.
    pub eyes: &'a [DetailEye],
    /// The direction in which light that casts shadows travels.
    pub sunlight: Option<Vec3>,
    /// The scene's rooms.
    pub cells: &'a Cells,
}

/// What one tick's selection came to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SelectionOutcome {
    /// The instances that are posed.
    pub posed: u32,
    /// Those of them that may be seen, and not only by their shadows.
    pub in_view: u32,
    /// The triangles of the posed instances.
    pub triangles: u64,
    /// The largest error of an instance in view, in pixels, weighed by importance and acuity.
    pub error_px: f32,
    /// In the budget's unit, or in seconds if there is no budget.
    pub predicted_cost: f64,
}

/// Chooses detail, tick after tick.
#[derive(Clone, Debug)]
pub struct Selector {
    settings: DetailSettings,
    costs: CostModel,
    /// The last selection's work, and its cost: as predicted, until a measurement replaces that.
    last: Option<(Load, f64)>,
    last_eyes: Vec<DetailEye>,
    /// What the reactive method multiplies the error limit by.
    easing: f32,
}

impl Selector {
    /// A selector with the fixed cost model.
    pub fn new(settings: DetailSettings) -> Self {
        Self {
            settings,
            costs: CostModel::new(settings.budget),
            last: None,
            last_eyes: Vec::new(),
            easing: 1.0,
        }
    }

    /// The settings in force.
    pub fn settings(&self) -> DetailSettings {
        self.settings
    }

    /// Says what the update after the last selection really cost, in the budget's unit. The cost model
    /// learns from it. A run that must repeat never reports a time.
    pub fn observe(&mut self, cost: f64) {
        if let Some((load, last_cost)) = &mut self.last {
            self.costs.observe(*load, cost);
            *last_cost = cost;
        }
    }

    /// Sets the [`InstanceDetail`] of every instance. Call it once a tick, before posing.
    pub fn select(&mut self, world: &mut World, outlook: &SelectionContext) -> SelectionOutcome {
        enrol(world, outlook.time);
        if self.settings.method == SelectionMethod::Off {
            return restore_full_detail(world);
        }
        self.react();
        let mut query = world.query::<(SubjectQuery, &mut InstanceDetail, &mut TransformHistory)>();
        let mut rows: Vec<_> = query.iter().collect();
        let mut candidates = self.survey(world, &mut rows, outlook);
        let mut chosen: Vec<&mut InstanceDetail> = rows.into_iter().map(|(_, detail, _)| detail).collect();
        // Scenery is posed once, and its part of the shadow map is kept, so culling it would only cost.
        let needed = |candidate: &DetailCandidate| {
            let DetailCandidate { sight, model, .. } = candidate;
            sight.in_view || sight.shadow_in_view || model.has_scenery() && outlook.sunlight.is_some()
        };
        for (candidate, detail) in candidates.iter().zip(&mut chosen) {
            detail.culled = !needed(candidate);
            detail.in_view = candidate.sight.in_view;
        }
        candidates.retain(needed);
        chosen.retain(|detail| !detail.culled);

        let targets = self.targets(&candidates);
        let plan = self.plan(&candidates, &targets, outlook);
        let mut load = Load { updates: 1.0, ..Load::default() };
        let mut selection = SelectionOutcome { posed: chosen.len() as u32, ..SelectionOutcome::default() };
        for ((candidate, detail), planned) in candidates.iter().zip(chosen).zip(plan) {
            *detail = planned;
            load = load + candidate.load(detail.level);
            selection.triangles += candidate.model.levels[detail.level as usize].triangles as u64;
            if detail.in_view {
                selection.in_view += 1;
                selection.error_px = selection.error_px.max(candidate.error_px(detail.shape.ceil() as u32));
            }
        }
        selection.predicted_cost = self.costs.predict(load);
        self.last = Some((load, selection.predicted_cost));
        self.last_eyes = outlook.eyes.to_vec();
        selection
    }

    /// The reactive method's feedback: triangles go about as the inverse of the error limit.
    fn react(&mut self) {
        if let (SelectionMethod::Reactive, Some(budget), Some((_, cost))) =
            (self.settings.method, self.settings.budget, self.last)
        {
            let excess = (cost / (budget.amount() * (1.0 - RESERVE))) as f32;
            self.easing = (self.easing * excess.clamp(0.8, 2.0)).clamp(1.0, 1e3);
        }
    }

    fn survey<'a>(
        &self,
        world: &World,
        rows: &mut [(SelectionInput<'a>, &mut InstanceDetail, &mut TransformHistory)],
        outlook: &SelectionContext,
    ) -> Vec<DetailCandidate<'a>> {
        let body =
            |(subject, detail, trail): &mut (SelectionInput, &mut InstanceDetail, &mut TransformHistory)| {
                let body = InstanceMotion::new(world, *subject, **trail, outlook);
                // What happens while a sample lies ahead must still show when the next is planned.
                if detail.sample_time < outlook.time {
                    **trail = TransformHistory { to_world: body.to_world, time: outlook.time };
                }
                body
            };
        let bodies: Vec<InstanceMotion> = rows.par_iter_mut().with_min_len(LEAST_BATCH).map(body).collect();
        let before = if self.last_eyes.len() == outlook.eyes.len() { &self.last_eyes } else { outlook.eyes };
        let eyes = outlook.eyes.iter().zip(before);
        let audience = AllEyes {
            eyes: eyes
                .map(|(&eye, &before)| {
                    (VisibleCells::new(EyeFrustum::new(eye), outlook.cells), EyeFrustum::new(before))
                })
                .collect(),
            acuity: self.settings.acuity,
            period: outlook.period as f32,
            sunlight: outlook.sunlight,
            scene: bodies.iter().map(|body| body.extent).reduce(Aabb::union).unwrap_or(Aabb::around([])),
        };
        let candidate =
            |((subject, detail, _), body): (
                &(SelectionInput<'a>, &mut InstanceDetail, &mut TransformHistory),
                InstanceMotion,
            )| { DetailCandidate::new(&subject.1.model, body, audience.sight(&body), **detail) };
        rows.par_iter().zip(bodies).with_min_len(LEAST_BATCH).map(candidate).collect()
    }

    /// What instances may cost together, if the knapsack is to keep to a budget.
    fn allowance(&self) -> Option<f64> {
        let budget = self.settings.budget.filter(|_| self.settings.method == SelectionMethod::Predictive)?;
        Some(
            budget.amount() * self.costs.caution()
                - self.costs.predict(Load { updates: 1.0, ..Load::default() }),
        )
    }

    /// The level that each instance should come to.
    fn targets(&self, candidates: &[DetailCandidate]) -> Vec<u32> {
        let wanted = candidates.iter().map(|candidate| match self.settings.method {
            SelectionMethod::Distance => level_by_distance(candidate),
            _ => candidate.level_within(self.settings.error_px * self.easing),
        });
        let Some(allowance) = self.allowance() else { return wanted.collect() };
        let ranges: Vec<_> =
            wanted.zip(candidates).map(|(level, candidate)| level..=candidate.coarsest()).collect();
        let last = |(range, candidate): (&RangeInclusive<u32>, &DetailCandidate)| {
            candidate.detail.target.max(*range.start())
        };
        let mut levels: Vec<u32> = ranges.iter().zip(candidates).map(last).collect();
        let market =
            KnapsackItems { candidates, ranges, costs: &self.costs, load: DetailCandidate::steady_load };
        let mut knapsack = Knapsack::new(&market, &mut levels, allowance);
        knapsack.shed();
        knapsack.fill(RESERVE * allowance);
        levels
    }

    /// Each instance's detail on this tick.
    ///
    /// A coarser mesh saves nothing until the shape has got there, while a finer one costs at once. So
    /// if this tick would be over budget, refinements wait, and what has just come into view starts coarse.
    fn plan(
        &self,
        candidates: &[DetailCandidate],
        targets: &[u32],
        outlook: &SelectionContext,
    ) -> Vec<InstanceDetail> {
        let reachable = |(candidate, &target): (&DetailCandidate, &u32)| candidate.reachable(target, outlook);
        let ranges: Vec<_> = candidates.iter().zip(targets).map(reachable).collect();
        let mut levels: Vec<u32> = ranges.iter().map(|range| *range.start()).collect();
        if let Some(allowance) = self.allowance() {
            let market =
                KnapsackItems { candidates, ranges, costs: &self.costs, load: DetailCandidate::load };
            Knapsack::new(&market, &mut levels, allowance).shed();
        }
        let limit_px = self.settings.error_px * self.easing;
        let advanced = |((candidate, &target), level): ((&DetailCandidate, &u32), u32)| {
            candidate.advanced(target, level, limit_px, outlook)
        };
        let mut plan: Vec<InstanceDetail> =
            candidates.iter().zip(targets).zip(levels).map(advanced).collect();
        take_turns(candidates, &mut plan, outlook);
        plan
    }
}

/// Gives new instances the components that selection keeps.
fn enrol(world: &mut World, time: f64) {
    let newcomers: Vec<Entity> = world
        .query_mut::<Entity>()
        .with::<&Instance>()
        .without::<(&InstanceDetail, &TransformHistory)>()
        .into_iter()
        .collect();
    for entity in newcomers {
        let trail = TransformHistory { to_world: to_world(world, entity, time), time };
        // It was found a moment ago, so it is still there.
        let _ = world.insert(
            entity,
            (InstanceDetail { culled: true, in_view: false, ..InstanceDetail::at_level(0) }, trail),
        );
    }
}

fn restore_full_detail(world: &mut World) -> SelectionOutcome {
    let mut selection = SelectionOutcome::default();
    for (instance, detail) in world.query_mut::<(&Instance, &mut InstanceDetail)>() {
        *detail = InstanceDetail::at_level(0);
        selection.posed += 1;
        selection.triangles += instance.model.levels[0].triangles as u64;
    }
    SelectionOutcome { in_view: selection.posed, ..selection }
}

fn level_by_distance(candidate: &DetailCandidate) -> u32 {
    let radii = candidate.sight.distance / candidate.body.aabb.radius();
    (libm::logf(radii.max(1.0)) / libm::logf(DISTANCE_STEP)).min(candidate.coarsest() as f32) as u32
}

/// The candidates as the knapsack sees them.
struct KnapsackItems<'a, 'b> {
    candidates: &'a [DetailCandidate<'b>],
    ranges: Vec<RangeInclusive<u32>>,
    costs: &'a CostModel,
    load: fn(&DetailCandidate<'b>, u32) -> Load,
}

impl Choices for KnapsackItems<'_, '_> {
    fn levels(&self, item: usize) -> RangeInclusive<u32> {
        self.ranges[item].clone()
    }

    fn cost(&self, item: usize, level: u32) -> f64 {
        self.costs.predict((self.load)(&self.candidates[item], level))
    }

    /// The pixels that are wrong: a band as wide as the error, along an outline that grows with size.
    fn loss(&self, item: usize, level: u32) -> f64 {
        let candidate = &self.candidates[item];
        f64::from(candidate.error_px(level))
            * f64::from(candidate.body.aabb.radius() * candidate.sight.demand)
    }
}
