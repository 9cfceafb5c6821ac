//! From local matrices to the matrix of each joint.
//!
//! A child waits for its parent, so lanes cannot be nodes here. They are the rows of one matrix instead:
//! a row of a product needs only the same row of its left factor.

use bytemuck::{Pod, Zeroable};
use farshade_assets::rig::BLOCK;
use farshade_assets::rig::{NONE, RankedJoint, Rig};
use farshade_math::lanes::Lanes;
use farshade_math::unroll;

use super::sample::LocalBlock;
use crate::exact::{mix, snap_all};
use crate::job::Ramp;

/// Three axes and a translation. The fourth float of each is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Matrix(pub [[f32; 4]; 4]);

impl Matrix {
    /// Pads the columns.
    pub fn new(columns: [[f32; 3]; 4]) -> Self {
        Self(columns.map(|[x, y, z]| [x, y, z, 0.0]))
    }

    /// The columns without their padding.
    pub fn columns(&self) -> [[f32; 3]; 4] {
        self.0.map(|[x, y, z, _]| [x, y, z])
    }

    #[inline(always)]
    fn rows<L: Lanes>(&self, first: usize) -> [L; 4] {
        unroll!(c in 4 => L::load(&self.0[c][first..]))
    }

    #[inline(always)]
    fn set_rows<L: Lanes>(&mut self, first: usize, rows: [L; 4]) {
        for (column, rows) in self.0.iter_mut().zip(&rows) {
            rows.store(&mut column[first..]);
        }
    }
}

/// `left · right`, not snapped.
#[inline(always)]
fn compose<L: Lanes>(left: [L; 4], right: [[f32; 3]; 4]) -> [L; 4] {
    let [x, y, z, t] = unroll!(c in 4 => {
        (left[0] * L::splat(right[c][0]) + left[1] * L::splat(right[c][1])) + left[2] * L::splat(right[c][2])
    });
    [x, y, z, t + left[3]]
}

/// Fills `nodes` with the first packed nodes' matrices, under the axes of `space`.
///
/// The translation of `space` waits for [`compose_joints`], so that a long chain of bones far from the
/// origin is not rounded at that magnitude at every link.
#[inline(always)]
pub fn compose_nodes<L: Lanes>(rig: &Rig, locals: &[LocalBlock], space: &Matrix, nodes: &mut [Matrix]) {
    let root = Matrix([space.0[0], space.0[1], space.0[2], [0.0; 4]]);
    for &node in &rig.by_depth {
        let node = node as usize;
        if node >= nodes.len() {
            continue;
        }
        let parent = rig.parents[node];
        let block = &locals[node / BLOCK];
        let local = unroll!(c in 4 => unroll!(r in 3 => block[c][r].0[node % BLOCK]));
        for row in (0..3).step_by(L::WIDTH) {
            let parent = if parent == NONE { &root } else { &nodes[parent as usize] };
            let rows = snap_all(compose::<L>(parent.rows(row), local));
            nodes[node].set_rows(row, rows);
        }
    }
}

/// Fills the matrix of each joint whose bone is active.
#[inline(always)]
pub fn compose_joints<L: Lanes>(
    bones: &[RankedJoint],
    nodes: &[Matrix],
    space: &Matrix,
    joints: &mut [Matrix],
) {
    for bone in bones {
        for row in (0..3).step_by(L::WIDTH) {
            let [x, y, z, t] = compose::<L>(nodes[bone.node as usize].rows(row), bone.inverse_bind);
            joints[bone.joint as usize].set_rows(row, snap_all([x, y, z, t + space.rows(row)[3]]));
        }
    }
}

/// Moves each bone that is partly on towards the whole bone that would otherwise stand in for it.
#[inline(always)]
pub fn fade_joints<L: Lanes>(bones: &[RankedJoint], ramp: Ramp, joints: &mut [Matrix]) {
    for bone in &bones[ramp.whole as usize..ramp.active as usize] {
        let mut source = bone.stand_in;
        while source >= ramp.whole {
            source = bones[source as usize].stand_in;
        }
        for row in (0..3).step_by(L::WIDTH) {
            let off = joints[bones[source as usize].joint as usize].rows::<L>(row);
            let on = joints[bone.joint as usize].rows::<L>(row);
            joints[bone.joint as usize]
                .set_rows(row, unroll!(c in 4 => mix(off[c], on[c], L::splat(ramp.share))));
        }
    }
}

/// Fills `sources` with the joint whose entry each bone uses: its own, or that of its nearest active stand-in.
#[inline(always)]
pub fn find_sources(bones: &[RankedJoint], active: usize, sources: &mut [u32]) {
    for (rank, bone) in bones.iter().enumerate() {
        sources[rank] = if rank < active { bone.joint } else { sources[bone.stand_in as usize] };
    }
}

/// Gives each of these bones the entry of its source.
#[inline(always)]
pub fn copy_entries<T: Copy>(bones: &[RankedJoint], sources: &[u32], entries: &mut [T]) {
    for (bone, &source) in bones.iter().zip(sources) {
        entries[bone.joint as usize] = entries[source as usize];
    }
}
