//! Vertices, sorted so that the lanes of a block mostly ask for the same joints.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use glam::Vec3;
use smallvec::SmallVec;

use super::BLOCK;
use super::{LEAST_WEIGHT, LaneRow, MOST_WEIGHTS, snap};
use crate::mesh::{Influence, SourceMesh};
use crate::model::SourceModel;

/// Positions and normals of a block in bind space, or offsets to them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct RestBlock {
    /// x, y and z.
    pub position: [LaneRow; 3],
    /// x, y and z.
    pub normal: [LaneRow; 3],
}

/// A block's runs of the layout's other arrays. Each is a start and an end.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct BlockSpan {
    /// Of [`SkinLayout::weights`] and [`SkinLayout::joints`]. Row `n` has each lane's influence `n`.
    pub rows: [u32; 2],
    /// Of [`SkinLayout::terms`].
    pub terms: [u32; 2],
    /// Of [`SkinLayout::morph_targets`] and [`SkinLayout::morph_offsets`].
    pub morphs: [u32; 2],
}

/// The lanes of one row that name one joint. SIMD kernels broadcast that joint, and so never gather.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Term {
    /// The palette entry.
    pub joint: u32,
    /// The row, counted from the block's first.
    pub row: u16,
    /// One bit for each lane.
    pub lanes: u16,
}

/// The vertices of one level, in blocks of [`BLOCK`] slots.
///
/// A vertex's result depends on its own influences alone, and never on the block that it is in.
#[derive(Clone, Debug, Default)]
pub struct SkinLayout {
    /// One for each block.
    pub spans: Vec<BlockSpan>,
    /// One for each block.
    pub rest: Vec<RestBlock>,
    /// One for each block, or empty if the mesh has none.
    pub dual_shares: Vec<LaneRow>,
    /// A lane's weights are multiples of 2^-24 that sum to exactly 1, with zeros after its last.
    pub weights: Vec<LaneRow>,
    /// The joint of each weight. Beside a zero it is 0.
    pub joints: Vec<[u32; BLOCK]>,
    /// The same joints by the lanes that share them, in the order of rows.
    pub terms: Vec<Term>,
    /// The morph targets that touch each block, in ascending order.
    pub morph_targets: Vec<u32>,
    /// What each of those adds to its block at weight 1.
    pub morph_offsets: Vec<RestBlock>,
}

type InfluenceList = SmallVec<[Influence; 4]>;

impl SkinLayout {
    /// Lays out some vertices of a repaired model, and gives the vertex in each slot.
    ///
    /// Slots past the number of vertices repeat the last vertex, to fill its block.
    pub fn new(model: &SourceModel, vertices: &[u32]) -> (Self, Vec<u32>) {
        let mut layout = Self::default();
        let slot_vertices = layout.extend(model, vertices);
        (layout, slot_vertices)
    }

    /// Appends blocks for more vertices, and gives the vertex in each new slot.
    pub fn extend(&mut self, model: &SourceModel, vertices: &[u32]) -> Vec<u32> {
        let mesh = &model.mesh;
        let first = self.blocks();
        let mut slots = sorted(mesh, vertices.iter().copied());
        if let Some(last) = slots.last().cloned() {
            slots.resize(slots.len().next_multiple_of(BLOCK), last);
        }
        for block in slots.chunks(BLOCK) {
            self.push_block(mesh, block);
        }
        let slot_vertices: Vec<u32> = slots.iter().map(|&(vertex, _)| vertex).collect();
        self.pack_morphs(mesh, first, &slot_vertices);
        slot_vertices
    }

    /// The number of slots that skinning writes.
    pub fn slots(&self) -> usize {
        self.blocks() * BLOCK
    }

    /// The number of blocks that skinning writes.
    pub fn blocks(&self) -> usize {
        self.spans.len()
    }

    /// The influences of one slot, as kernels see them.
    pub fn influences(&self, slot: u32) -> impl Iterator<Item = Influence> {
        let lane = slot as usize % BLOCK;
        let [start, end] = self.spans[slot as usize / BLOCK].rows;
        (start as usize..end as usize)
            .map(move |row| Influence { joint: self.joints[row][lane], weight: self.weights[row].0[lane] })
            .take_while(|influence| influence.weight > 0.0)
    }

    fn push_block(&mut self, mesh: &SourceMesh, slots: &[(u32, InfluenceList)]) {
        let mut rest = RestBlock::default();
        for (lane, &(vertex, _)) in slots.iter().enumerate() {
            rest.set(lane, mesh.positions[vertex as usize], mesh.normals[vertex as usize]);
        }
        self.rest.push(rest);
        if !mesh.dual_shares.is_empty() {
            let share = |lane: usize| snap(mesh.dual_shares[slots[lane].0 as usize].clamp(0.0, 1.0));
            self.dual_shares.push(LaneRow(std::array::from_fn(share)));
        }
        let first_row = self.weights.len();
        let first_term = self.terms.len();
        for row in 0..slots.iter().map(|(_, list)| list.len()).max().unwrap_or(0) {
            self.push_row(row, slots);
        }
        let rows = span(first_row..self.weights.len());
        let terms = span(first_term..self.terms.len());
        self.spans.push(BlockSpan { rows, terms, morphs: [0; 2] });
    }

    fn push_row(&mut self, row: usize, slots: &[(u32, InfluenceList)]) {
        let mut weights = LaneRow::default();
        let mut joints = [0; BLOCK];
        let first_term = self.terms.len();
        for (lane, (_, list)) in slots.iter().enumerate() {
            let Some(&Influence { joint, weight }) = list.get(row) else { continue };
            weights.0[lane] = weight;
            joints[lane] = joint;
            match self.terms[first_term..].iter_mut().find(|term| term.joint == joint) {
                Some(term) => term.lanes |= 1 << lane,
                None => self.terms.push(Term { joint, row: row as u16, lanes: 1 << lane }),
            }
        }
        self.weights.push(weights);
        self.joints.push(joints);
    }

    /// `slot_vertices` are those of the blocks from `first` on.
    fn pack_morphs(&mut self, mesh: &SourceMesh, first: usize, slot_vertices: &[u32]) {
        if mesh.morphs.is_empty() {
            return;
        }
        let mut vertex_slots: Vec<SmallVec<[u32; 2]>> = vec![SmallVec::new(); mesh.positions.len()];
        for (slot, &vertex) in (0..).zip(slot_vertices) {
            vertex_slots[vertex as usize].push(slot);
        }
        let mut blocks: Vec<Vec<(u32, RestBlock)>> = vec![Vec::new(); self.blocks() - first];
        for (target, morph) in (0..).zip(&mesh.morphs) {
            for offset in &morph.offsets {
                for &slot in &vertex_slots[offset.vertex as usize] {
                    let block = &mut blocks[slot as usize / BLOCK];
                    if block.last().is_none_or(|&(last, _)| last != target) {
                        block.push((target, RestBlock::default()));
                    }
                    let newest = block.len() - 1;
                    block[newest].1.set(slot as usize % BLOCK, offset.position, offset.normal);
                }
            }
        }
        for (block, morphs) in self.spans[first..].iter_mut().zip(blocks) {
            block.morphs = span(self.morph_targets.len()..self.morph_targets.len() + morphs.len());
            for (target, offsets) in morphs {
                self.morph_targets.push(target);
                self.morph_offsets.push(offsets);
            }
        }
    }
}

impl RestBlock {
    fn set(&mut self, lane: usize, position: Vec3, normal: Vec3) {
        for axis in 0..3 {
            self.position[axis].0[lane] = snap(position[axis]);
            self.normal[axis].0[lane] = snap(normal[axis]);
        }
    }
}

/// Vertices with their weights, ordered by their first joint, then by their second, and so on.
fn sorted(mesh: &SourceMesh, vertices: impl Iterator<Item = u32>) -> Vec<(u32, InfluenceList)> {
    let mut slots: Vec<(u32, InfluenceList)> =
        vertices.map(|vertex| (vertex, quantise(mesh.influences.of(vertex as usize)))).collect();
    slots.sort_by(|(_, a), (_, b)| a.iter().map(|a| a.joint).cmp(b.iter().map(|b| b.joint)));
    slots
}

/// The bytes that the whole mesh's morph offsets take in a layout.
pub(super) fn morph_bytes(mesh: &SourceMesh) -> usize {
    if mesh.morphs.is_empty() {
        return 0;
    }
    let mut vertex_blocks = vec![0; mesh.positions.len()];
    for (slot, (vertex, _)) in sorted(mesh, 0..mesh.positions.len() as u32).into_iter().enumerate() {
        vertex_blocks[vertex as usize] = slot / BLOCK;
    }
    let mut last_targets = vec![usize::MAX; mesh.positions.len().div_ceil(BLOCK)];
    let mut count = 0;
    for (target, morph) in mesh.morphs.iter().enumerate() {
        for offset in &morph.offsets {
            let last = std::mem::replace(&mut last_targets[vertex_blocks[offset.vertex as usize]], target);
            count += usize::from(last != target);
        }
    }
    count * size_of::<RestBlock>()
}

fn span(range: Range<usize>) -> [u32; 2] {
    [range.start as u32, range.end as u32]
}

/// Rounds weights to multiples of 2^-24, and gives the first whatever the others leave.
///
/// Sums of such weights are exact, so folding none of them into the first changes no bit.
fn quantise(influences: &[Influence]) -> InfluenceList {
    const STEPS: f32 = (1u32 << 24) as f32;
    let mut list = InfluenceList::from_slice(&[Influence { joint: influences[0].joint, weight: 1.0 }]);
    for influence in influences.iter().take(MOST_WEIGHTS).skip(1) {
        let weight = libm::roundf(influence.weight * STEPS) / STEPS;
        if weight >= LEAST_WEIGHT && list[0].weight - weight >= LEAST_WEIGHT {
            list[0].weight -= weight;
            list.push(Influence { joint: influence.joint, weight });
        }
    }
    list
}
