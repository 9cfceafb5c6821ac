//! Skinned vertices, in the layout that the CPU and GPU kernels both write.

use bytemuck::{Pod, Zeroable};
use farshade_assets::rig::BLOCK;
use glam::Vec3;

/// [`BLOCK`] consecutive slots of a level, in world space, one array per component.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct VertexBlock {
    /// x, y and z.
    pub position: [[f32; BLOCK]; 3],
    /// x, y and z.
    pub normal: [[f32; BLOCK]; 3],
}

/// The position in one slot.
#[inline]
pub fn position(blocks: &[VertexBlock], slot: u32) -> Vec3 {
    lane(&blocks[slot as usize / BLOCK].position, slot)
}

/// The normal in one slot.
#[inline]
pub fn normal(blocks: &[VertexBlock], slot: u32) -> Vec3 {
    lane(&blocks[slot as usize / BLOCK].normal, slot)
}

#[inline]
fn lane(components: &[[f32; BLOCK]; 3], slot: u32) -> Vec3 {
    let lane = slot as usize % BLOCK;
    Vec3::new(components[0][lane], components[1][lane], components[2][lane])
}
