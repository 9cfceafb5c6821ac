//! Finds how far shading has drifted from what a client has, by shading a sparse lattice of each block.

use farshade_assets::bake::stretch;
use farshade_render::atlas::{BlockSize, Part};
use farshade_render::backend::{Backend, ShadeItem};
use glam::Vec3;
use rayon::prelude::*;

use super::Subject;
use super::block::{Shaded, part};
use crate::Result;
use crate::server::library::PatchPlan;
use crate::server::spectator::Moment;

/// Every texel of a tile at rest is compared once in this many ticks, so that nothing stays wrong for good.
const SWEEP_EVERY: u32 = 90;

/// A patch that counts for less than this many pixels a texel is in the margin or mostly hidden.
const FAINT: f32 = 0.1;

/// A patch of fewer pixels is seldom worth its header, and is hardly dearer to shade than to probe.
const SMALL_PIXELS: f32 = 64.0;

/// The ticks from one probe of a faint or small patch to the next.
const FAINT_EVERY: u32 = 4;

/// A patch of fewer pixels is a speck, whose change of colour nobody follows.
const SPECK_PIXELS: f32 = 4.0;

/// The ticks between probes of a speck, and of scenery that no moving shadow touches, on which only highlights wander.
const CALM_EVERY: u32 = 16;

/// The most texels from one probe to the next.
const WIDEST_STEP: u16 = 6;

/// What one item of the backend's answer is compared with.
#[derive(Clone, Copy)]
struct Probe {
    patch: u32,
    part: Part,
    /// The one tile whose every texel it holds, or none for the block's lattice.
    sweep: Option<usize>,
}

/// Updates the drift of every visible tile.
pub(super) fn probe(
    backend: &mut dyn Backend,
    subjects: &mut [Subject],
    eye: Vec3,
    moment: &Moment,
    texels: &mut Vec<[u8; 4]>,
) -> Result<()> {
    let plans: Vec<Vec<Probe>> =
        subjects.par_iter().with_min_len(8).map(|subject| plan(subject, moment)).collect();
    let mut items = Vec::new();
    for (Subject { surface, actor, .. }, probes) in subjects.iter().zip(&plans) {
        items.extend(probes.iter().filter_map(|&Probe { patch, part, .. }| {
            let size = surface.patches[patch as usize].shaded.as_ref()?.block.size;
            Some(ShadeItem { posed: actor.posed, patch, size, part })
        }));
    }
    backend.shade(eye, &items, texels)?;
    let mut rest = &texels[..];
    let answers: Vec<&[[u8; 4]]> = plans
        .iter()
        .map(|probes| {
            rest.split_off(..probes.iter().map(|probe| probe.part.texels()).sum()).unwrap_or_default()
        })
        .collect();
    subjects.par_iter_mut().zip(&plans).zip(answers).for_each(|((subject, probes), mut fresh)| {
        subject.surface.probed = Some(moment.tick);
        for probe in probes {
            let shaded = subject.surface.patches[probe.patch as usize].shaded.as_mut();
            if let Some((shaded, fresh)) = shaded.zip(fresh.split_off(..probe.part.texels())) {
                compare(shaded, probe, fresh);
            }
        }
    });
    Ok(())
}

fn plan(subject: &Subject, moment: &Moment) -> Vec<Probe> {
    let (mut probes, tick) = (Vec::new(), moment.tick);
    let to_world = &subject.actor.job.pose.to_world;
    let scale = stretch(to_world);
    let elapsed = subject.surface.probed.map_or(1, |probed| tick.since(probed).min(CALM_EVERY));
    for (index, patch) in (0_u32..).zip(&subject.surface.patches).filter(|(_, patch)| patch.is_visible(tick))
    {
        let Some(shaded) = &patch.shaded else { continue };
        // Patches take their turns at different ticks, which spreads the work.
        let turn = tick.0.wrapping_add(index).wrapping_add(subject.surface.id.0);
        let is_stirred = || {
            let PatchPlan { center, radius, .. } = subject.surface.mesh.patches[index as usize];
            !subject.actor.is_scenery()
                || moment.stir.touches(to_world.transform_point3(center), scale * radius)
        };
        let is_faint = patch.pixels < FAINT * shaded.block.size.texels() as f32;
        let has_come = |every: u32| turn % every < elapsed;
        let is_due = match patch.pixels {
            // Small patches of scenery lie side by side, and a shadow that lags on all of them shows.
            _ if subject.actor.is_scenery() => !is_faint || has_come(FAINT_EVERY),
            pixels if pixels < SPECK_PIXELS => false,
            pixels => has_come(if is_faint || pixels < SMALL_PIXELS { FAINT_EVERY } else { 1 }),
        };
        if has_come(CALM_EVERY) || (is_due && is_stirred()) {
            probes.push(Probe { patch: index, part: lattice(shaded.block.size), sweep: None });
        }
        // On what moves, a change does not stay between the probes.
        if !subject.actor.is_still {
            continue;
        }
        let firsts = (0..elapsed).map(|ago| (turn.wrapping_sub(ago) % SWEEP_EVERY) as usize);
        let swept = firsts.flat_map(|first| (first..shaded.tiles.len()).step_by(SWEEP_EVERY as usize));
        probes.extend(swept.filter_map(|tile| {
            let place = crate::client::tile_of(shaded.block.size, tile)?;
            Some(Probe { patch: index, part: part(place), sweep: Some(tile) })
        }));
    }
    probes
}

/// About half a dozen texels of a small block, and one in 36 of a large one.
fn lattice(size: BlockSize) -> Part {
    let step = ((size.texels() / 6).isqrt() as u16)
        .clamp(1, WIDEST_STEP)
        .min(size.width().min(size.height()) as u16);
    let count = |side: u32| (side as u16 - step / 2).div_ceil(step);
    Part { x: step / 2, y: step / 2, width: count(size.width()), height: count(size.height()), step }
}

fn compare(shaded: &mut Shaded, probe: &Probe, fresh: &[[u8; 4]]) {
    let Part { x, y, width, step, .. } = probe.part;
    let (stride, step) = (shaded.block.size.width() as usize, usize::from(step));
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
    for (place, tile) in shaded.places().zip(&mut shaded.tiles) {
        let (columns, rows) = (within(x, place.x, place.width), within(y, place.y, place.height));
        let count = (3 * columns.len() * rows.len()).max(1);
        tile.drift = rows.map(|row| error(row, columns.clone())).sum::<u32>() as f32 / count as f32;
    }
}

fn squared_distance(a: [u8; 4], b: [u8; 4]) -> u32 {
    (0..3).map(|channel| u32::from(a[channel].abs_diff(b[channel])).pow(2)).sum()
}

#[cfg(test)]
mod tests {
    use farshade_render::atlas::Atlas;
    use glam::Vec2;

    use super::*;

    #[test]
    fn every_lattice_lies_within_its_block() {
        for size in (0..=u8::MAX).map(BlockSize::from_byte) {
            let Part { x, y, width, height, step } = lattice(size);
            assert!(u32::from(x + (width - 1) * step) < size.width(), "{size:?}");
            assert!(u32::from(y + (height - 1) * step) < size.height(), "{size:?}");
        }
    }

    #[test]
    fn a_change_is_charged_to_the_tile_that_it_lies_in() {
        let size = BlockSize::nearest(Vec2::new(63.0, 31.0));
        let mut shaded = Shaded::new(Atlas::new(64).place(size).unwrap(), 1.0);
        let probe = Probe { patch: 0, part: lattice(size), sweep: None };
        let Part { x, width, height, step, .. } = probe.part;
        let row: Vec<_> =
            (0..width).map(|column| if x + column * step < 32 { [0; 4] } else { [10; 4] }).collect();
        compare(&mut shaded, &probe, &row.repeat(height.into()));
        assert_eq!(shaded.tiles.iter().map(|tile| tile.drift).collect::<Vec<_>>(), [0.0, 100.0]);
    }
}
