//! Drops connected parts that have become too thin to see.
//!
//! Edge collapse judges a part by itself, and so keeps a tooth or a wing's finger that would be missed by
//! no one, because another part lies right beside it. Here every thin part is tried without. If that
//! shows in the measured error, one of its points is locked, and it is back in the next attempt.

use std::collections::BTreeMap;

use crate::bake::source::{Source, Triangle};
use crate::baked::Aabb;

/// The connected parts of a mesh.
pub(super) struct Parts {
    /// Each triangle's points, and its part.
    triangles: Vec<([u32; 3], usize)>,
    /// Each part's area over its length: about the way round it.
    girths: Vec<f32>,
}

impl Parts {
    pub fn new(source: &Source, triangles: &[Triangle]) -> Self {
        let roots = source.points.parts(triangles.iter().map(|triangle| triangle.vertices));
        let (mut numbers, mut shapes) = (BTreeMap::new(), Vec::new());
        let triangles = (triangles.iter().map(|triangle| source.points.of_triangle(triangle.vertices)))
            .map(|points| {
                let [a, b, c] = points.map(|point| source.positions[point as usize]);
                let part = *numbers.entry(roots[points[0] as usize]).or_insert_with(|| {
                    shapes.push((0.0, Aabb::around([a])));
                    shapes.len() - 1
                });
                let (area, aabb) = &mut shapes[part];
                (*area, *aabb) =
                    (*area + 0.5 * (b - a).cross(c - a).length(), aabb.union(Aabb::around([a, b, c])));
                (points, part)
            })
            .collect();
        let girth = |(area, aabb): &(f32, Aabb)| area / aabb.size().length().max(f32::MIN_POSITIVE);
        Self { triangles, girths: shapes.iter().map(girth).collect() }
    }

    /// The mesh's indices, less those of parts that are thinner than `girth` and have no locked point.
    /// The thinnest go first, and no more go than leave `target` triangles.
    pub fn prune(
        &self,
        indices: &[u32],
        girth: f32,
        target: usize,
        is_locked: impl Fn(u32) -> bool,
    ) -> Vec<u32> {
        let mut kept: Vec<bool> = self.girths.iter().map(|&own| own >= girth).collect();
        let mut sizes = vec![0; kept.len()];
        for (points, part) in &self.triangles {
            kept[*part] = kept[*part] || points.iter().any(|&point| is_locked(point));
            sizes[*part] += 1;
        }
        let mut thin: Vec<usize> = (0..kept.len()).filter(|&part| !kept[part]).collect();
        thin.sort_by(|&a, &b| self.girths[a].total_cmp(&self.girths[b]));
        let mut spare = self.triangles.len().saturating_sub(target);
        for part in thin {
            kept[part] = sizes[part] > spare;
            spare -= if kept[part] { 0 } else { sizes[part] };
        }
        let triangles = indices.as_chunks::<3>().0.iter().zip(&self.triangles);
        triangles.filter(|(_, (_, part))| kept[*part]).flat_map(|(corners, _)| *corners).collect()
    }
}
