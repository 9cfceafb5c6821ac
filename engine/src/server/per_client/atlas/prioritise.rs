//! Lists all that could be shaded, each with the error that it would remove.

use std::collections::HashSet;

use farshade_net::wire::Tick;
use farshade_render::atlas::BlockSize;
use farshade_render::visible::PatchView;
use farshade_sim::detail::LONGEST_STRIDE;
use rayon::prelude::*;

use super::block::{PatchShading, Shaded, TileState, places};
use super::request::{HOLE_ERROR, TileRequest, Want};
use super::sizing::Blur;
use super::{CROWDED, FULL, ROOMY, ShadedCluster, ShadingControl, evict};
use crate::server::per_client::Update;
use crate::server::per_client::price::{LONGEST_LIFE, Price};

/// The error of a tile for which the client has only a stand-in.
const STAND_IN_ERROR: f32 = 120.0;

/// A drift that rounding to 8 bits could account for.
const ROUNDING_ERROR: f32 = 0.3;

/// The complexity that is assumed of a patch that has never been coded.
const USUAL_COMPLEXITY: f32 = 2.0;

/// The pixels that a patch with no block counts for at least: if it holds up a swap, and if it does not.
const LEAST_PIXELS: [f32; 2] = [8.0, 0.25];

/// All that the subjects could use, in no order. Each tile's debt grows by its drift since the last time.
pub(super) fn prioritise(
    shading: &mut ShadingControl,
    subjects: &mut [ShadedCluster],
    update: &Update,
) -> Vec<TileRequest> {
    let tick = update.tick;
    let ranker = Ranker {
        price: &shading.price,
        tick,
        is_roomy: shading.usage() < ROOMY,
        least_drift: if update.settings.shade_afresh { STAND_IN_ERROR } else { 0.0 },
    };
    let is_due = |subject: &ShadedCluster| {
        let is_noticed = subject.seen.is_visible(tick.0) || subject.seen.noticed == Some(tick.0);
        subject.blocks.is_incomplete
            || (is_noticed && (update.settings.shade_afresh || subject.is_new_since(subject.blocks.ranked)))
    };
    let due = subjects.par_iter_mut().enumerate().with_min_len(4).filter(|(_, subject)| is_due(subject));
    let mut requests: Vec<_> = due.flat_map_iter(|(index, subject)| ranker.rank(index, subject)).collect();
    shading.price.follow_atlas(shading.usage(), [CROWDED, FULL]);
    if shading.usage() > CROWDED {
        let shrunk = evict::shrink(subjects, shading, tick);
        // A patch's other requests are for the block that it is about to lose.
        let patches: HashSet<_> = shrunk.iter().map(|it| (it.subject, it.patch)).collect();
        requests.retain(|it| !patches.contains(&(it.subject, it.patch)));
        requests.extend(shrunk);
    }
    requests
}

/// What holds for every patch in one update.
struct Ranker<'a> {
    price: &'a Price,
    tick: Tick,
    is_roomy: bool,
    least_drift: f32,
}

/// What holds for one patch.
struct RankedPatch<'a> {
    view: &'a PatchView,
    is_visible: bool,
    /// The density of a first block, if the cluster waits to be swapped in.
    requested: Option<f32>,
    /// The ticks for which a drift has been on show unaccounted.
    elapsed: f32,
    /// A request of its own, to be filled in.
    blank: TileRequest,
}

impl RankedPatch<'_> {
    fn least_pixels(&self) -> f32 {
        LEAST_PIXELS[usize::from(self.requested.is_none())]
    }
}

impl Ranker<'_> {
    fn rank(
        &self,
        subject: usize,
        ShadedCluster { seen, blocks, requested, .. }: &mut ShadedCluster,
    ) -> Vec<TileRequest> {
        let last = blocks.ranked.replace(self.tick);
        let elapsed = last.map_or(1, |last| self.tick.since(last).clamp(1, LONGEST_STRIDE)) as f32;
        let mut requests = Vec::new();
        blocks.is_incomplete = false;
        for (patch, (view, state)) in (0..).zip(seen.patches.iter().zip(&mut blocks.patches)) {
            let is_visible = view.is_visible(self.tick.0);
            let blank = TileRequest {
                subject,
                patch,
                want: Want::Block(BlockSize::SMALLEST),
                step: 0.0,
                complexity: state.shaded.as_ref().map_or(USUAL_COMPLEXITY, |shaded| shaded.complexity),
                gain: 0.0,
                since: state.wanting.unwrap_or(self.tick),
                fills_hole: is_visible && !state.is_delivered,
                worth: 0.0,
            };
            let candidate =
                RankedPatch { view, is_visible, requested: requested.map(|it| it.density), elapsed, blank };
            let PatchShading { shaded: Some(shaded), is_delivered, wanting } = state else {
                blocks.is_incomplete = true;
                state.wanting = Some(blank.since);
                requests.push(self.first_block(&candidate));
                continue;
            };
            let is_whole = shaded.tiles.iter().all(|tile| tile.sent.is_some());
            blocks.is_incomplete |= !is_whole;
            let first = requests.len();
            self.refresh(&candidate, shaded, *is_delivered, &mut requests);
            let is_around = self.is_roomy && view.noticed == Some(self.tick.0);
            // A block that a swap waits for is kept.
            let may_resize = is_whole && (is_visible || is_around) && (*is_delivered || requested.is_none());
            let resize = may_resize.then(|| self.resize(&candidate, shaded, &requests[first..])).flatten();
            *wanting = resize.map(|request| request.since);
            if let Some(resize) = resize {
                requests.truncate(first);
                requests.push(resize);
            }
        }
        requests
    }

    fn first_block(&self, candidate: &RankedPatch) -> TileRequest {
        let RankedPatch { view, requested, blank, .. } = *candidate;
        let life = 0.5 * LONGEST_LIFE;
        let price = self.price.of_texel(blank.complexity, self.price.usual_step()) + self.price.per_place;
        let intervals = Blur::of(view.span, None).best_intervals(life * view.pixels, price);
        let size = BlockSize::nearest(intervals.min(view.span * requested.unwrap_or(1.0)));
        let waited = self.tick.since(blank.since) as f32;
        TileRequest {
            want: if requested.is_some() { Want::Block(size) } else { Want::Cover(size) },
            step: self.step(life, view, size),
            gain: HOLE_ERROR * view.pixels.max(candidate.least_pixels()) * (life + waited),
            ..blank
        }
    }

    /// The step for a block that is to last so many ticks. A texel spread over many pixels is a blur, which a finer
    /// step does not mend.
    fn step(&self, life: f32, view: &PatchView, size: BlockSize) -> f32 {
        self.price.step(life * (view.pixels / size.texels() as f32).min(2.0))
    }

    /// A block of another size, if that would gain more than the `refreshes` of this one.
    fn resize(
        &self,
        candidate: &RankedPatch,
        shaded: &Shaded,
        refreshes: &[TileRequest],
    ) -> Option<TileRequest> {
        let RankedPatch { view, blank, .. } = *candidate;
        let life = LONGEST_LIFE / (1.0 + shaded.churn);
        let step = self.step(life, view, shaded.size);
        let upkeep =
            shaded.churn * self.price.of_texel(shaded.predicted_complexity, step) + self.price.per_place;
        let blur = Blur::of(view.span, Some(shaded));
        let exposure = LONGEST_LIFE * view.pixels;
        let intervals =
            blur.next_intervals(shaded.size, exposure, self.price.of_texel(shaded.complexity, step), upkeep);
        if shaded.size.suits(intervals) {
            return None;
        }
        let size = BlockSize::nearest(intervals);
        let freed = shaded.size.texels() as f32 - size.texels() as f32;
        let gain = exposure * (blur.error(shaded.size) - blur.error(size)) + upkeep * freed;
        let request = TileRequest {
            want: Want::Block(size),
            step: self.step(life, view, size),
            gain: gain + refreshes.iter().map(|refresh| refresh.gain).sum::<f32>(),
            fills_hole: false,
            ..blank
        };
        let spared: f32 = refreshes.iter().map(|refresh| refresh.gain.min(refresh.cost(self.price))).sum();
        (gain > 0.0 && gain + spared > request.cost(self.price) && (candidate.is_visible || freed < 0.0))
            .then_some(request)
    }

    /// Asks for the tiles of a block that are lacking, or visibly wrong.
    fn refresh(
        &self,
        candidate: &RankedPatch,
        shaded: &mut Shaded,
        is_delivered: bool,
        requests: &mut Vec<TileRequest>,
    ) {
        let RankedPatch { view, is_visible, elapsed, blank, .. } = *candidate;
        let size = shaded.size;
        shaded.churn *= 1.0 - elapsed / LONGEST_LIFE;
        for (index, place) in places(size).enumerate() {
            let complexity = shaded.complexity_of(index);
            let tile = &mut shaded.tiles[index];
            let pixels = view.pixels * (place.width * place.height) as f32 / size.texels() as f32;
            let (gain, step) = match tile.sent {
                None => {
                    let waited = tile.wanting.map_or(0, |since| self.tick.since(since)) as f32;
                    let error = if is_delivered { STAND_IN_ERROR } else { HOLE_ERROR };
                    let gain = error * pixels.max(candidate.least_pixels()) * (LONGEST_LIFE + waited);
                    (gain, self.step(LONGEST_LIFE / (1.0 + shaded.churn), view, size))
                }
                Some(sent) if is_visible => {
                    let Some((error, step)) =
                        self.staleness(tile, sent, elapsed, |life| self.step(life, view, size))
                    else {
                        tile.wanting = None;
                        continue;
                    };
                    (error * pixels, step)
                }
                Some(_) => continue,
            };
            requests.push(TileRequest {
                want: Want::Tile(index as u8, place),
                step,
                complexity,
                gain,
                since: *tile.wanting.get_or_insert(self.tick),
                fills_hole: blank.fills_hole && tile.sent.is_none(),
                ..blank
            });
        }
    }

    /// The error on each pixel, summed over time, that sending a tile again would remove, and the step to
    /// send it at. None if there is none.
    ///
    /// The past stands for the future: a tile that took long to drift this far will last long again, and
    /// the error that it has run up since it was sent is about half of what it will be spared.
    fn staleness(
        &self,
        tile: &mut TileState,
        sent: Tick,
        elapsed: f32,
        step_for: impl Fn(f32) -> f32,
    ) -> Option<(f32, f32)> {
        let drift = tile.drift.max(tile.swept).max(self.least_drift);
        let is_drifting = drift > ROUNDING_ERROR;
        tile.debt += if is_drifting { drift * elapsed } else { 0.0 };
        let life = if is_drifting { 2.0 * tile.debt / drift } else { self.tick.since(sent) as f32 };
        let life = life.clamp(1.0, LONGEST_LIFE);
        let step = step_for(life);
        let cleaned = tile.noise * (1.0 - step / tile.step).max(0.0);
        (is_drifting || step < 0.7 * tile.step).then_some((2.0 * tile.debt + cleaned * life, step))
    }
}
