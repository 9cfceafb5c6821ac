//! Finds how far shading has drifted from what a client has, by shading a sparse lattice of each block.

use farshade_net::wire::Tick;
use farshade_render::atlas::{BlockSize, TexelLattice};
use rayon::prelude::*;

use super::ShadedCluster;
use super::block::{Shaded, part, places};
use crate::Result;
use crate::server::per_client::Update;
use crate::server::shading_cache::ClientShader;
use crate::shared::footprint::tile_of;

/// Every texel of a tile at rest is compared once in this many ticks, so that nothing stays wrong for good.
const SWEEP_EVERY: u32 = 90;

/// The most ticks between probes of a patch: those of scenery on which no shadow, lamp or reflection moves.
const CALM_EVERY: u32 = 16;

/// A patch that changes is probed on every tick if it has this many pixels and is in plain view. A smaller
/// one is seldom worth its header, and is probed less often, as is one in the margin or mostly hidden.
const PLAIN_PIXELS: f32 = 64.0;

/// A patch is in plain view if it counts for this many pixels a texel.
const PLAIN_SHARE: f32 = 0.1;

/// A drift of some 37 dB, which is worth watching.
const PLAIN_DRIFT: f32 = 12.0;

/// The most texels from one probe to the next. A closer lattice costs time, and gains nothing on the tours.
const WIDEST_STEP: u16 = 10;

/// What one item of the backend's answer is compared with.
#[derive(Clone, Copy)]
struct DriftProbe {
    patch: u32,
    part: TexelLattice,
    /// The one tile whose every texel it holds, or none for the block's lattice.
    sweep: Option<usize>,
}

/// Updates the drift of every visible tile.
pub(super) fn probe(
    shader: &mut ClientShader,
    subjects: &mut [ShadedCluster],
    update: &Update,
    texels: &mut Vec<[u8; 4]>,
) -> Result<()> {
    let plans: Vec<Vec<DriftProbe>> =
        subjects.par_iter_mut().with_min_len(8).map(|subject| plan(subject, update)).collect();
    let mut items = Vec::new();
    for (subject, probes) in subjects.iter().zip(&plans) {
        items.extend(probes.iter().filter_map(|&DriftProbe { patch, part, .. }| {
            subject.item(patch, subject.blocks.patches[patch as usize].shaded.as_ref()?.size, part)
        }));
    }
    shader.shade(&items, texels)?;
    let mut rest = &texels[..];
    let answers: Vec<&[[u8; 4]]> = plans
        .iter()
        .map(|probes| {
            rest.split_off(..probes.iter().map(|probe| probe.part.texels()).sum()).unwrap_or_default()
        })
        .collect();
    subjects.par_iter_mut().zip(&plans).zip(answers).for_each(|((subject, probes), mut fresh)| {
        for probe in probes {
            let shaded = subject.blocks.patches[probe.patch as usize].shaded.as_mut();
            if let Some((shaded, fresh)) = shaded.zip(fresh.split_off(..probe.part.texels())) {
                compare(shaded, probe, fresh);
                if probe.sweep.is_none() {
                    adapt_interval(shaded);
                }
            }
        }
    });
    Ok(())
}

fn plan(subject: &mut ShadedCluster, update: &Update) -> Vec<DriftProbe> {
    let mut probes = Vec::new();
    let tick = update.tick;
    let pose = subject.pose;
    if !subject.seen.is_visible(tick.0) || !subject.is_new_since(subject.blocks.probed) {
        return probes;
    }
    let elapsed = subject.blocks.probed.replace(tick).map_or(1, |last| tick.since(last).min(CALM_EVERY));
    let bounds = subject.source.model.geometry.clusters[subject.source.cluster as usize].bounds;
    let changed =
        |bounds| if pose.is_scenery() { update.shadows.changed(bounds, &pose.pose.to_world) } else { tick };
    let latest = changed(bounds);
    let patches = subject.seen.patches.iter().zip(&subject.surface.coded.patches);
    for (patch, ((view, coded), state)) in (0_u32..).zip(patches.zip(&mut subject.blocks.patches)) {
        let Some(shaded) = state.shaded.as_mut().filter(|_| view.is_visible(tick.0)) else { continue };
        let waited = tick.since(shaded.probed);
        let before = shaded.probed;
        // Small patches of scenery lie side by side, and a shadow that lags on all of them shows.
        let size = if pose.is_scenery() { 1.0 } else { (view.pixels / PLAIN_PIXELS).sqrt() };
        let urgency = size.min(view.pixels / (PLAIN_SHARE * shaded.size.texels() as f32));
        // Patches take their turns at different ticks, which spreads the work, and all clients take the same.
        let turn = |Tick(tick)| tick.wrapping_add(patch).wrapping_add(subject.source.cluster);
        if turn(tick) / shaded.probe_interval != turn(before) / shaded.probe_interval
            || (latest > before && urgency * waited as f32 >= 1.0 && changed(coded.bounds) > before)
        {
            shaded.probed = tick;
            probes.push(DriftProbe { patch, part: lattice(shaded.size, tick), sweep: None });
        }
        // On what moves, a change does not stay between the probes.
        if pose.is_still {
            let firsts = (0..elapsed).map(|ago| (turn(tick).wrapping_sub(ago) % SWEEP_EVERY) as usize);
            let swept = firsts.flat_map(|first| (first..shaded.tiles.len()).step_by(SWEEP_EVERY as usize));
            probes.extend(swept.filter_map(|tile| {
                Some(DriftProbe { patch, part: part(tile_of(shaded.size, tile)?), sweep: Some(tile) })
            }));
        }
    }
    probes
}

/// Reflections move with the eye, which nothing else announces. So a patch that is found to have drifted is
/// looked at sooner, and one that has not, later.
fn adapt_interval(shaded: &mut Shaded) {
    let has_drifted = shaded.tiles.iter().any(|tile| tile.drift > PLAIN_DRIFT);
    shaded.probe_interval = if has_drifted {
        shaded.probe_interval.div_ceil(4)
    } else {
        (shaded.probe_interval + 4).min(CALM_EVERY)
    };
}

/// About half a dozen texels of a small block, and one in a hundred of a large one. It moves from tick to tick, by
/// Roberts's sequence, so that no edge stays between its points.
fn lattice(size: BlockSize, Tick(tick): Tick) -> TexelLattice {
    let step = ((size.texels() / 6).isqrt() as u16)
        .clamp(1, WIDEST_STEP)
        .min(size.width().min(size.height()) as u16);
    let [x, y] = [193, 146].map(|turn: u32| (tick.wrapping_mul(turn) % 256) as u16 * step / 256);
    let count = |side: u32, first: u16| (side as u16 - first).div_ceil(step);
    TexelLattice { x, y, width: count(size.width(), x), height: count(size.height(), y), step }
}

fn compare(shaded: &mut Shaded, probe: &DriftProbe, fresh: &[[u8; 4]]) {
    let TexelLattice { x, y, width, step, .. } = probe.part;
    let stride = shaded.size.width() as usize;
    let step = usize::from(step);
    let held = &shaded.texels;
    let error = |row: usize, columns: std::ops::Range<usize>| -> u32 {
        let sent = &held[(usize::from(y) + row * step) * stride + usize::from(x)..];
        let fresh = &fresh[row * usize::from(width)..];
        columns.map(|column| squared_distance(sent[column * step], fresh[column])).sum()
    };
    if let Some(tile) = probe.sweep {
        let sum: u32 = (0..probe.part.height.into()).map(|row| error(row, 0..width.into())).sum();
        shaded.tiles[tile].swept = sum as f32 / (3 * fresh.len()) as f32;
        return;
    }
    // The lattice's rows or columns that fall within a tile's.
    let within = |first: u16, start: usize, length: usize| {
        let index = |texel: usize| texel.saturating_sub(first.into()).div_ceil(step);
        index(start)..index(start + length)
    };
    for (place, tile) in places(shaded.size).zip(&mut shaded.tiles) {
        let columns = within(x, place.x, place.width);
        let rows = within(y, place.y, place.height);
        let count = (3 * columns.len() * rows.len()).max(1);
        let drift = rows.map(|row| error(row, columns.clone())).sum::<u32>() as f32 / count as f32;
        // What the last lattice found may lie between the points of this one.
        tile.drift = drift.max(0.5 * tile.drift);
    }
}

fn squared_distance(a: [u8; 4], b: [u8; 4]) -> u32 {
    (0..4).map(|channel| u32::from(a[channel].abs_diff(b[channel])).pow(2)).sum()
}

#[cfg(test)]
mod tests {
    use glam::Vec2;

    use super::*;

    #[test]
    fn every_lattice_lies_within_its_block() {
        for (size, tick) in (0..=u8::MAX).map(BlockSize::from_byte).zip(0..) {
            let TexelLattice { x, y, width, height, step } = lattice(size, Tick(tick));
            assert!(u32::from(x + (width - 1) * step) < size.width(), "{size:?}");
            assert!(u32::from(y + (height - 1) * step) < size.height(), "{size:?}");
        }
    }

    #[test]
    fn a_change_is_charged_to_the_tile_that_it_lies_in() {
        let size = BlockSize::nearest(Vec2::new(63.0, 31.0));
        let mut shaded = Shaded::new(size, 1.0, Tick(0));
        let probe = DriftProbe { patch: 0, part: lattice(size, Tick(1)), sweep: None };
        let TexelLattice { x, width, height, step, .. } = probe.part;
        let row: Vec<_> =
            (0..width).map(|column| if x + column * step < 32 { [0; 4] } else { [10, 10, 10, 0] }).collect();
        compare(&mut shaded, &probe, &row.repeat(height.into()));
        assert_eq!(shaded.tiles.iter().map(|tile| tile.drift).collect::<Vec<_>>(), [0.0, 100.0]);
    }
}
