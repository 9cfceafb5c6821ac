//! The connected parts of a group: which are too thin to see, and how much of each a collapse has lost.

use glam::Vec3;

use crate::bake::points::Points;
use crate::baked::Aabb;

#[derive(Clone, Copy)]
struct ConnectedPart {
    area: f32,
    bounds: Aabb,
    triangles: usize,
}

/// The connected parts of some triangles.
pub(super) struct ConnectedParts {
    positions: Vec<Vec3>,
    /// For each point, the first of its part, where that part is kept.
    firsts: Vec<u32>,
    parts: Vec<ConnectedPart>,
}

impl ConnectedParts {
    pub fn new(positions: Vec<Vec3>, triangles: &[[u32; 3]]) -> Self {
        let firsts =
            Points { of_vertex: (0..positions.len() as u32).collect() }.parts(triangles.iter().copied());
        let empty =
            |&position: &Vec3| ConnectedPart { area: 0.0, bounds: Aabb::around([position]), triangles: 0 };
        let mut parts: Vec<ConnectedPart> = positions.iter().map(empty).collect();
        for triangle in triangles {
            let corners = triangle.map(|point| positions[point as usize]);
            let part = &mut parts[firsts[triangle[0] as usize] as usize];
            part.area += area(corners);
            part.bounds = part.bounds.union(Aabb::around(corners));
            part.triangles += 1;
        }
        Self { positions, firsts, parts }
    }

    /// For each triangle, whether its part is thicker than `girth` or has a locked point. The thinnest go
    /// first, and no more go than leave `target` triangles.
    ///
    /// Edge collapse judges a part by itself, and so keeps a tooth or a wing's finger that would be missed by
    /// no one, because another part lies right beside it. If its loss shows in the measured error, one of its
    /// points is locked, and it is back in the next attempt.
    pub fn prune(&self, triangles: &[[u32; 3]], girth: f32, target: usize, is_locked: &[bool]) -> Vec<bool> {
        let girth_of = |part: &ConnectedPart| part.area / part.bounds.size().length().max(f32::MIN_POSITIVE);
        let mut kept: Vec<bool> = self.parts.iter().map(|part| girth_of(part) >= girth).collect();
        for (&first, &is_locked) in self.firsts.iter().zip(is_locked) {
            kept[first as usize] |= is_locked;
        }
        let mut thin: Vec<usize> = (0..kept.len()).filter(|&part| !kept[part]).collect();
        thin.sort_by(|&a, &b| girth_of(&self.parts[a]).total_cmp(&girth_of(&self.parts[b])));
        let mut spare = triangles.len().saturating_sub(target);
        for part in thin {
            kept[part] = self.parts[part].triangles > spare;
            spare -= if kept[part] { 0 } else { self.parts[part].triangles };
        }
        triangles.iter().map(|triangle| kept[self.firsts[triangle[0] as usize] as usize]).collect()
    }

    /// The side of a square with the area that coarser triangles have lost or gained.
    ///
    /// No point strays far when a wire thins to nothing, or when every other leaf of a bush goes. Each part's
    /// change counts by its share of that part, so smoothing a large one counts for little.
    pub fn area_change(&self, coarse: &[[u32; 3]]) -> f32 {
        let mut areas = vec![0.0; self.parts.len()];
        for triangle in coarse {
            areas[self.firsts[triangle[0] as usize] as usize] +=
                area(triangle.map(|it| self.positions[it as usize]));
        }
        let change = |(part, now): (&ConnectedPart, f32)| {
            (part.area - now).powi(2) / part.area.max(now).max(f32::MIN_POSITIVE)
        };
        self.parts.iter().zip(areas).map(change).sum::<f32>().sqrt()
    }
}

fn area([a, b, c]: [Vec3; 3]) -> f32 {
    0.5 * (b - a).cross(c - a).length()
}
