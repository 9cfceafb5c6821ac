//! The paired nodes of two rigs, as one tree.

use super::humanoid::Humanoid;
use super::names::Pair;
use super::skeleton::Skeleton;

/// A paired node. A list of them has parents first.
pub struct PairedBone {
    pub pair: Pair,
    /// The bone that it hangs from in a body, whatever the files' hierarchies say.
    pub parent: Option<usize>,
    /// In order. A bone points at its first.
    pub children: Vec<usize>,
    pub kind: BoneKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BoneKind {
    /// Its direction at rest is a matter of pose, as an arm's is.
    Limb,
    /// Its direction at rest is a matter of build, as a spine's or a foot's is.
    Trunk,
    /// It was paired by its name alone.
    Unknown,
}

#[derive(Default)]
struct BoneTree(Vec<PairedBone>);

impl BoneTree {
    fn add(&mut self, pair: Pair, parent: Option<usize>, kind: BoneKind) -> usize {
        let index = self.0.len();
        if let Some(parent) = parent {
            self.0[parent].children.push(index);
        }
        self.0.push(PairedBone { pair, parent, children: Vec::new(), kind });
        index
    }

    /// Gives the chain's last bone.
    fn chain<'a>(&mut self, from: usize, pairs: impl IntoIterator<Item = &'a Pair>, kind: BoneKind) -> usize {
        pairs.into_iter().fold(from, |parent, pair| self.add(*pair, Some(parent), kind))
    }

    fn add_humanoid(&mut self, body: &Humanoid) {
        let hips = self.add(body.hips, None, BoneKind::Trunk);
        let chest = self.chain(hips, &body.spine, BoneKind::Trunk);
        self.chain(chest, &body.head, BoneKind::Trunk);
        for side in &body.sides {
            let clavicle = self.chain(chest, &side.clavicle, BoneKind::Trunk);
            let hand = self.chain(clavicle, &side.arm, BoneKind::Limb);
            for finger in &side.fingers {
                self.chain(hand, finger, BoneKind::Limb);
            }
            let shin = self.chain(hips, &side.leg[..2], BoneKind::Limb);
            self.chain(shin, side.leg[2..].iter().chain(&side.toes), BoneKind::Trunk);
        }
    }
}

/// A humanoid's bones, and then whatever else has the same name and hangs from the same bone in both rigs.
pub fn tree(body: Option<&Humanoid>, named: &[Pair], model: &Skeleton, source: &Skeleton) -> Vec<PairedBone> {
    let mut tree = BoneTree::default();
    let mut in_model = vec![None; model.parents.len()];
    let mut is_taken = vec![false; source.parents.len()];
    if let Some(body) = body {
        tree.add_humanoid(body);
    }
    for (index, bone) in tree.0.iter().enumerate() {
        in_model[bone.pair.model] = Some(index);
        is_taken[bone.pair.source] = true;
    }
    // Each node's nearest bone, itself included. Names come in the model's order.
    let mut nearest: Vec<Option<usize>> = Vec::with_capacity(in_model.len());
    let mut named = named.iter().peekable();
    for (node, parent) in model.parents.iter().enumerate() {
        let above = parent.and_then(|parent| nearest[parent]);
        let pair = named.next_if(|pair| pair.model == node);
        if let Some(pair) = pair.filter(|pair| in_model[node].is_none() && !is_taken[pair.source]) {
            let parent = above.filter(|&above| source.is_ancestor(tree.0[above].pair.source, pair.source));
            if parent.is_some() || body.is_none() {
                in_model[node] = Some(tree.add(*pair, parent, BoneKind::Unknown));
            }
        }
        nearest.push(in_model[node].or(above));
    }
    tree.0
}
