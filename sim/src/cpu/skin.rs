//! From a palette to world-space vertices: morph targets, then linear or dual-quaternion skinning.
//!
//! Lanes are vertices. A vertex sums its influences in order. Where the lanes of a row name several
//! joints, each joint is added to all lanes, with a weight of zero in those that do not name it. That can
//! change only the sign of a zero, and results carry none.
//!
//! It never gathers. Vertices are sorted by their joints and cut into blocks of 16, so the first influences
//! of a block mostly name one joint, and so do the second.

use farshade_assets::rig::{BLOCK, BlockSpan, LaneRow, MOST_WEIGHTS, RestBlock, SkinLayout, Term};
use farshade_math::lanes::{Kernel, Lanes};
use farshade_math::unroll;

use super::hierarchy::Matrix;
use super::writer::BlockWriter;
use super::{Palette, Stores};
use crate::exact::{
    LEAST_WEIGHT, cross, dot, mix, rsqrt, scaled, select_all, side, snap, snap_all, transform_point,
    transform_vector, unsigned_zero,
};
use crate::job::{Ramp, SkinningMode};
use crate::vertices::VertexBlock;

/// Skins consecutive blocks.
pub struct SkinBlocks<'a> {
    pub layout: &'a SkinLayout,
    pub palette: &'a Palette,
    pub stores: Stores,
    /// The block that `out` starts with.
    pub first: usize,
    pub out: &'a mut [VertexBlock],
}

#[derive(Clone, Copy)]
struct Vertex<L> {
    position: [L; 3],
    normal: [L; 3],
}

/// The influences of some lanes of a block.
#[derive(Clone, Copy)]
struct Influences<'a> {
    terms: &'a [Term],
    weights: &'a [LaneRow],
    lane: usize,
}

impl Influences<'_> {
    /// Whether a term's row was folded away. Those of all later terms then were too.
    #[inline(always)]
    fn ends_at(&self, term: &Term) -> bool {
        usize::from(term.row) >= self.weights.len()
    }

    /// Whether a term names none of these lanes. With many lanes that is too rare to be worth a branch.
    #[inline(always)]
    fn skips<L: Lanes>(&self, term: &Term) -> bool {
        L::WIDTH < 8 && (u32::from(term.lanes) >> self.lane) & ((1 << L::WIDTH) - 1) == 0
    }

    #[inline(always)]
    fn lanes<L: Lanes>(&self, term: &Term) -> L::Mask {
        L::mask(u32::from(term.lanes) >> self.lane)
    }

    #[inline(always)]
    fn weigh<L: Lanes>(&self, term: &Term) -> L {
        L::select(
            self.lanes::<L>(term),
            L::load(&self.weights[usize::from(term.row)].0[self.lane..]),
            L::zero(),
        )
    }
}

const LINEAR: u8 = 0;
const LINEAR_WITH_NORMAL_MATRICES: u8 = 1;
const DUAL: u8 = 2;
const BLENDED: u8 = 3;

impl Kernel for SkinBlocks<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self) {
        match self.palette.skinning {
            SkinningMode::Linear if self.palette.normals.is_empty() => self.skin::<L, LINEAR>(),
            SkinningMode::Linear => self.skin::<L, LINEAR_WITH_NORMAL_MATRICES>(),
            SkinningMode::DualQuaternion => self.skin::<L, DUAL>(),
            SkinningMode::Blended => self.skin::<L, BLENDED>(),
        }
    }
}

impl SkinBlocks<'_> {
    #[inline(always)]
    fn skin<L: Lanes, const MODE: u8>(self) {
        let Self { layout, palette, stores, first, out } = self;
        let blocks = first..first + out.len();
        let mut writer = BlockWriter::new(out, stores);
        let mut folded = [LaneRow::default(); MOST_WEIGHTS];
        for block in blocks {
            skin_block::<L, MODE>(layout, palette, block, &mut folded, &mut writer);
        }
    }
}

#[inline(always)]
fn skin_block<L: Lanes, const MODE: u8>(
    layout: &SkinLayout,
    palette: &Palette,
    block: usize,
    folded: &mut [LaneRow; MOST_WEIGHTS],
    writer: &mut BlockWriter,
) {
    let span = &layout.spans[block];
    let terms = &layout.terms[span.terms[0] as usize..span.terms[1] as usize];
    let mut weights = &layout.weights[span.rows[0] as usize..span.rows[1] as usize];
    if (palette.weights.whole as usize) < weights.len() {
        weights = fold_weights::<L>(weights, palette.weights, folded);
    }
    for part in 0..BLOCK / L::WIDTH {
        let lane = part * L::WIDTH;
        let influences = Influences { terms, weights, lane };
        let rest = morph::<L>(layout, span, &palette.morphs, load(&layout.rest[block], lane), lane);
        let vertex = match MODE {
            LINEAR | LINEAR_WITH_NORMAL_MATRICES => skin_linear(palette, influences, rest, MODE != LINEAR),
            DUAL => place(palette, skin_dual(palette, influences, rest)),
            _ => {
                let share = layout.dual_shares.get(block).copied().unwrap_or_default();
                place(palette, skin_blended(palette, influences, rest, L::load(&share.0[lane..])))
            }
        };
        let ([x, y, z], [nx, ny, nz]) = (vertex.position, vertex.normal);
        writer.push(&unroll!(c in [0, 1, 2, 3, 4, 5] => unsigned_zero([x, y, z, nx, ny, nz][c])));
    }
}

#[inline(always)]
fn load<L: Lanes>(block: &RestBlock, lane: usize) -> Vertex<L> {
    Vertex {
        position: unroll!(c in 3 => L::load(&block.position[c].0[lane..])),
        normal: unroll!(c in 3 => L::load(&block.normal[c].0[lane..])),
    }
}

/// The rows of weights that are on. The first takes whatever the others leave.
#[inline(always)]
fn fold_weights<'a, L: Lanes>(
    rows: &[LaneRow],
    ramp: Ramp,
    folded: &'a mut [LaneRow; MOST_WEIGHTS],
) -> &'a [LaneRow] {
    let kept = rows.len().min(ramp.active as usize);
    for lane in (0..BLOCK).step_by(L::WIDTH) {
        let mut left = L::splat(1.0);
        for row in 1..kept {
            let mut weight = L::load(&rows[row].0[lane..]);
            if row >= ramp.whole as usize {
                weight = weight * L::splat(ramp.share);
                weight = L::select(weight.less(L::splat(LEAST_WEIGHT)), L::zero(), weight);
            }
            left = left - weight;
            weight.store(&mut folded[row].0[lane..]);
        }
        left.store(&mut folded[0].0[lane..]);
    }
    &folded[..kept]
}

#[inline(always)]
fn morph<L: Lanes>(
    layout: &SkinLayout,
    span: &BlockSpan,
    weights: &[f32],
    rest: Vertex<L>,
    lane: usize,
) -> Vertex<L> {
    if span.morphs[0] == span.morphs[1] {
        return rest;
    }
    let Vertex { mut position, mut normal } = rest;
    for entry in span.morphs[0] as usize..span.morphs[1] as usize {
        let weight = weights[layout.morph_targets[entry] as usize];
        if weight != 0.0 {
            let offset = load::<L>(&layout.morph_offsets[entry], lane);
            position = unroll!(c in 3 => position[c] + offset.position[c] * L::splat(weight));
            normal = unroll!(c in 3 => normal[c] + offset.normal[c] * L::splat(weight));
        }
    }
    Vertex { position: snap_all(position), normal: snap_all(normal) }
}

/// Adds `weight` times the first `N` of `values` to `sum`.
#[inline(always)]
fn accumulate<L: Lanes, const N: usize>(sum: &mut [L; N], values: &[f32; 4], weight: L) {
    for (sum, &value) in sum.iter_mut().zip(values) {
        *sum = *sum + weight * L::splat(value);
    }
}

/// The weighted sum of the first `COLUMNS` columns.
#[inline(always)]
fn blend_matrices<L: Lanes, const COLUMNS: usize>(
    matrices: &[Matrix],
    influences: Influences,
) -> [[L; 3]; COLUMNS] {
    let mut sum = [[L::zero(); 3]; COLUMNS];
    let first = &influences.terms[0];
    if influences.terms.len() == 1 {
        // Every lane has this joint alone, at a weight of exactly 1.
        for (sum, column) in sum.iter_mut().zip(&matrices[first.joint as usize].0) {
            *sum = unroll!(r in 3 => L::splat(column[r]));
        }
        return sum;
    }
    let weight = influences.weigh::<L>(first);
    for (sum, column) in sum.iter_mut().zip(&matrices[first.joint as usize].0) {
        *sum = unroll!(r in 3 => weight * L::splat(column[r]));
    }
    for term in &influences.terms[1..] {
        if influences.ends_at(term) {
            break;
        } else if influences.skips::<L>(term) {
            continue;
        }
        let weight = influences.weigh::<L>(term);
        for (sum, column) in sum.iter_mut().zip(&matrices[term.joint as usize].0) {
            accumulate(sum, column, weight);
        }
    }
    sum
}

#[inline(always)]
fn skin_linear<L: Lanes>(
    palette: &Palette,
    influences: Influences,
    rest: Vertex<L>,
    stretched: bool,
) -> Vertex<L> {
    let matrix = blend_matrices::<L, 4>(&palette.joints, influences);
    let position = transform_point(&matrix, rest.position);
    let axes = if stretched {
        blend_matrices(&palette.normals, influences)
    } else {
        [matrix[0], matrix[1], matrix[2]]
    };
    Vertex { position, normal: transform_vector(&axes, rest.normal) }
}

/// Snapped, in model space.
#[inline(always)]
fn skin_dual<L: Lanes>(palette: &Palette, influences: Influences, rest: Vertex<L>) -> Vertex<L> {
    let [mut pivot, mut real, mut dual] = [[L::zero(); 4]; 3];
    let [mut scale, mut normal_scale] = [[L::zero(); 3]; 2];
    for term in influences.terms {
        if influences.ends_at(term) {
            break;
        } else if influences.skips::<L>(term) {
            continue;
        }
        let weight = influences.weigh::<L>(term);
        let joint = &palette.duals[term.joint as usize];
        let rotation = unroll!(c in 4 => L::splat(joint.real[c]));
        // q and -q are one rotation. Taking the one on the first joint's side blends the short way round.
        let signed = if term.row == 0 {
            pivot = select_all(influences.lanes::<L>(term), rotation, pivot);
            weight
        } else {
            weight * side(dot(pivot, rotation))
        };
        accumulate(&mut real, &joint.real, signed);
        accumulate(&mut dual, &joint.dual, signed);
        accumulate(&mut scale, &joint.scale, weight);
        accumulate(&mut normal_scale, &joint.normal_scale, weight);
    }
    let real = snap_all(real);
    let inverse_length = rsqrt(dot(real, real));
    let (real, dual) = (scaled(real, inverse_length), scaled(dual, inverse_length));
    Vertex {
        position: move_rigidly(real, dual, unroll!(c in 3 => snap(scale[c] * rest.position[c]))),
        normal: rotate(real, unroll!(c in 3 => snap(normal_scale[c] * rest.normal[c]))),
    }
}

#[inline(always)]
fn rotate<L: Lanes>([x, y, z, w]: [L; 4], v: [L; 3]) -> [L; 3] {
    let across = cross([x, y, z], v);
    let half = cross([x, y, z], unroll!(c in 3 => snap(across[c] + w * v[c])));
    unroll!(c in 3 => snap(v[c] + (half[c] + half[c])))
}

/// After Kavan, Collins, Zara and O'Sullivan, "Geometric Skinning with Approximate Dual Quaternion Blending".
#[inline(always)]
fn move_rigidly<L: Lanes>(real: [L; 4], dual: [L; 4], p: [L; 3]) -> [L; 3] {
    let [x, y, z, w] = real;
    let across = cross([x, y, z], p);
    let turned = cross([x, y, z], unroll!(c in 3 => snap((across[c] + w * p[c]) + dual[c])));
    let half = unroll!(c in 3 => turned[c] + (w * dual[c] - dual[3] * real[c]));
    unroll!(c in 3 => snap(p[c] + (half[c] + half[c])))
}

#[inline(always)]
fn skin_blended<L: Lanes>(palette: &Palette, influences: Influences, rest: Vertex<L>, share: L) -> Vertex<L> {
    let linear = skin_linear(palette, influences, rest, true);
    let dual = skin_dual(palette, influences, rest);
    Vertex {
        position: unroll!(c in 3 => mix(snap(linear.position[c]), dual.position[c], share)),
        normal: unroll!(c in 3 => mix(snap(linear.normal[c]), dual.normal[c], share)),
    }
}

/// From model space into the world. Only a linear palette can have this folded into it.
#[inline(always)]
fn place<L: Lanes>(palette: &Palette, vertex: Vertex<L>) -> Vertex<L> {
    let [to_world, normal_to_world] = &palette.placing;
    let to_world = unroll!(c in 4 => unroll!(r in 3 => L::splat(to_world.0[c][r])));
    let axes = unroll!(c in 3 => unroll!(r in 3 => L::splat(normal_to_world.0[c][r])));
    Vertex {
        position: transform_point(&to_world, vertex.position),
        normal: transform_vector(&axes, vertex.normal),
    }
}
