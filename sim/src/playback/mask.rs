//! The part of a model that a player moves.

use farshade_assets::rig::Rig;

use crate::job::PoseLayer;

/// Whole subtrees of one model's nodes. Morph targets belong to [`NodeMask::all`] and to no subtree.
///
/// A subtree is one range of depth-first places, so kernels test a mask with two comparisons and no table.
#[derive(Clone, Debug, PartialEq)]
pub struct NodeMask {
    /// In ascending order, with gaps between them.
    ranges: Vec<[f32; 2]>,
}

impl Default for NodeMask {
    fn default() -> Self {
        Self::all()
    }
}

impl NodeMask {
    /// Every node and morph target.
    pub fn all() -> Self {
        Self { ranges: vec![PoseLayer::EVERYWHERE] }
    }

    /// Nothing.
    pub fn none() -> Self {
        Self { ranges: Vec::new() }
    }

    /// Adds one of the model's nodes, and all below it.
    #[must_use]
    pub fn with(self, rig: &Rig, node: u32) -> Self {
        self.including(subtree(rig, node))
    }

    /// Adds all morph targets.
    #[must_use]
    pub fn with_morphs(self, rig: &Rig) -> Self {
        self.including([rig.morph_place(), PoseLayer::EVERYWHERE[1]])
    }

    /// Takes out one of the model's nodes, and all below it.
    #[must_use]
    pub fn without(self, rig: &Rig, node: u32) -> Self {
        self.excluding(subtree(rig, node))
    }

    pub(super) fn holds(&self, rig: &Rig, packed_node: u32) -> bool {
        self.ranges.iter().any(|&[from, to]| (from..to).contains(&rig.place(packed_node)))
    }

    pub(super) fn ranges(&self) -> &[[f32; 2]] {
        &self.ranges
    }

    fn excluding(self, [start, end]: [f32; 2]) -> Self {
        let pieces = self.ranges.iter().flat_map(|&[from, to]| [[from, to.min(start)], [from.max(end), to]]);
        Self { ranges: pieces.filter(|[from, to]| from < to).collect() }
    }

    fn including(self, range: [f32; 2]) -> Self {
        let mut ranges = self.excluding(range).ranges;
        ranges.insert(ranges.partition_point(|other| other[0] < range[0]), range);
        ranges.dedup_by(|later, earlier| {
            let touch = earlier[1] == later[0];
            if touch {
                earlier[1] = later[1];
            }
            touch
        });
        Self { ranges }
    }
}

fn subtree(rig: &Rig, node: u32) -> [f32; 2] {
    let packed = rig.packed_nodes[node as usize];
    let start = rig.place(packed);
    [start, start + rig.subtree_sizes[packed as usize] as f32]
}
