//! A choice of clusters that makes a whole surface, and the steps from one such choice to another.

use std::collections::BTreeSet;

use farshade_assets::baked::Geometry;

/// The groups of one instance that are refined. Each has all those that it needs, so there are no cracks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cut {
    refined: BTreeSet<u32>,
}

impl Cut {
    /// The coarsest.
    pub fn roots(geometry: &Geometry) -> Self {
        Self { refined: (0..geometry.roots()).collect() }
    }

    /// Whether a group's own clusters, or finer ones, stand in place of its coarse ones.
    pub fn is_refined(&self, group: u32) -> bool {
        self.refined.contains(&group)
    }

    /// The refined group with the least error.
    pub fn finest(&self) -> u32 {
        self.refined.last().copied().unwrap_or(0)
    }

    /// Whether a cluster is drawn.
    pub fn holds(&self, geometry: &Geometry, cluster: u32) -> bool {
        let cluster = &geometry.clusters[cluster as usize];
        self.is_refined(cluster.group) && !cluster.source.is_some_and(|source| self.is_refined(source))
    }

    /// Those that are drawn, in ascending order.
    pub fn clusters(&self, geometry: &Geometry) -> impl Iterator<Item = u32> {
        let all = self.refined.iter().flat_map(|&group| geometry.groups[group as usize].fine.clone());
        all.filter(|&cluster| self.holds(geometry, cluster))
    }

    /// The groups that refining one takes: itself and those that it needs, in the order to refine them in.
    pub fn needed_for(&self, geometry: &Geometry, group: u32) -> BTreeSet<u32> {
        let mut needed = BTreeSet::new();
        let mut stack = vec![group];
        while let Some(group) = stack.pop() {
            if !self.is_refined(group) && needed.insert(group) {
                let coarse = geometry.groups[group as usize].coarse.iter();
                stack.extend(coarse.map(|&cluster| geometry.clusters[cluster as usize].group));
            }
        }
        needed
    }

    /// Refines a group, and those that it needs.
    pub fn refine(&mut self, geometry: &Geometry, group: u32) {
        self.refined.extend(self.needed_for(geometry, group));
    }

    /// Whether a group could be coarsened by itself: it is no root, and all its clusters are drawn.
    pub fn is_leaf(&self, geometry: &Geometry, group: u32) -> bool {
        let group = &geometry.groups[group as usize];
        !group.coarse.is_empty() && group.fine.clone().all(|cluster| self.holds(geometry, cluster))
    }

    /// The groups that are [leaves](Self::is_leaf).
    pub fn leaves(&self, geometry: &Geometry) -> impl Iterator<Item = u32> {
        self.refined.iter().copied().filter(|&group| self.is_leaf(geometry, group))
    }

    /// Coarsens a group that is no root, and those that need it.
    pub fn coarsen(&mut self, geometry: &Geometry, group: u32) {
        let mut stack = vec![group];
        while let Some(group) = stack.pop() {
            if self.refined.remove(&group) {
                let fine = geometry.groups[group as usize].fine.clone();
                stack.extend(fine.filter_map(|cluster| geometry.clusters[cluster as usize].source));
            }
        }
    }

    /// As much of the way to `wanted` as can be gone with the clusters that are drawn now, and those of
    /// `wanted` that are ready. A region that lacks one stays as it is, and the others do not wait for it.
    #[must_use]
    pub fn towards(&self, wanted: &Self, geometry: &Geometry, is_ready: impl Fn(u32) -> bool) -> Self {
        let can_draw =
            |cluster| self.holds(geometry, cluster) || (wanted.holds(geometry, cluster) && is_ready(cluster));
        let mut next = Self { refined: &self.refined | &wanted.refined };
        loop {
            let added = next.refined.difference(&self.refined).copied();
            let lacks = |&group: &u32| {
                geometry.groups[group as usize]
                    .fine
                    .clone()
                    .any(|it| next.holds(geometry, it) && !can_draw(it))
            };
            let lacking: Vec<u32> = added.filter(lacks).collect();
            if lacking.is_empty() {
                break;
            }
            for group in lacking {
                next.coarsen(geometry, group);
            }
        }
        for &group in self.refined.difference(&wanted.refined) {
            if next.is_leaf(geometry, group)
                && geometry.groups[group as usize].coarse.iter().all(|&it| can_draw(it))
            {
                next.coarsen(geometry, group);
            }
        }
        next
    }
}
