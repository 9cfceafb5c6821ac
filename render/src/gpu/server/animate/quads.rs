//! A skin's influences as `skin.wgsl` takes them: by quads of vertices, where the CPU goes by blocks.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use farshade_assets::rig::BLOCK;
use farshade_assets::rig::SkinLayout;

/// The vertices that one invocation skins.
const QUAD: usize = 4;

/// About the invocations that keep a large device busy: 512 on each of 48 cores.
const ENOUGH_INVOCATIONS: usize = 48 * 512;

/// lavapipe ends an invocation after 65,535 turns of its loops, and real devices have a watchdog.
const MOST_TURNS: usize = 16_384;

/// A job takes a turn for each of up to 64 terms, in each kind of skinning.
const TERM_TURNS: usize = 128;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct QuadSpan {
    terms: [u32; 2],
    morphs: [u32; 2],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct QuadTerm {
    weight: [f32; QUAD],
    joint: u32,
    row: u32,
    /// WGSL rounds a structure up to the alignment of its vectors.
    padding: [u32; 2],
}

/// The quads in so many blocks.
pub fn count(blocks: u32) -> u32 {
    blocks * (BLOCK / QUAD) as u32
}

/// A span for each quad, and the terms that name any of its lanes.
pub fn influences(skin: &SkinLayout) -> (Vec<QuadSpan>, Vec<QuadTerm>) {
    let mut spans = Vec::new();
    let mut terms = Vec::new();
    for block in &skin.spans {
        for first_lane in (0..BLOCK).step_by(QUAD) {
            let start = terms.len() as u32;
            for term in &skin.terms[block.terms[0] as usize..block.terms[1] as usize] {
                let weights = &skin.weights[block.rows[0] as usize + usize::from(term.row)].0;
                let named = |lane: usize| if term.lanes >> lane & 1 == 1 { weights[lane] } else { 0.0 };
                let weight = std::array::from_fn(|lane| named(first_lane + lane));
                if weight != [0.0; QUAD] {
                    terms.push(QuadTerm { weight, joint: term.joint, row: term.row.into(), padding: [0; 2] });
                }
            }
            spans.push(QuadSpan { terms: [start, terms.len() as u32], morphs: block.morphs });
        }
    }
    (spans, terms)
}

/// Cuts jobs into the runs that invocations take, given how each folds its weights. `all_blocks` counts those
/// of other batches too, which run beside this one.
///
/// Long runs load the mesh less often, and short ones leave more invocations to run side by side.
pub fn runs(folds: &[impl PartialEq], all_blocks: usize, morphs: u32) -> Vec<[u32; 2]> {
    let busy = all_blocks * (BLOCK / QUAD) / ENOUGH_INVOCATIONS;
    let longest = busy.min(MOST_TURNS / (TERM_TURNS + morphs as usize)).max(1);
    // Runs of like length end together, and so leave no part of the device idle.
    let even = |alike: usize| alike.div_ceil(alike.div_ceil(longest));
    let lengths =
        folds.chunk_by(PartialEq::eq).flat_map(|alike| alike.chunks(even(alike.len()))).map(<[_]>::len);
    let next = |run: &mut Range<u32>, length: usize| {
        *run = run.end..run.end + length as u32;
        Some([run.start, run.end])
    };
    lengths.scan(0..0, next).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_ends_where_the_folding_changes_or_the_device_would_idle() {
        let folds = [4, 4, 4, 4, 1, 4];
        let blocks = 3 * ENOUGH_INVOCATIONS / (BLOCK / QUAD);
        assert_eq!(runs(&folds, blocks, 0), [[0, 2], [2, 4], [4, 5], [5, 6]]);
        assert_eq!(runs(&folds, 10, 0).len(), 6);
        assert_eq!(runs(&folds, blocks, 10_000).len(), 6);
    }
}
