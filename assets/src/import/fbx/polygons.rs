//! A mesh's control points and polygons, and their triangulation.

use std::ops::Range;

use glam::{Vec2, Vec3};

use super::tree::Element;
use crate::import::corners::{area_normal, loose_points, smooth_normals};
use crate::import::error::{Result, ensure};
use crate::import::limits::{self, ImportBudget};

/// Ear clipping can take quadratic time, so a larger polygon becomes a fan.
const LARGEST_CLIPPED: usize = 4096;
/// The cosine of the angle from a point's mean normal beyond which a polygon keeps its own: 35 degrees.
const CREASE: f32 = 0.82;

pub struct Polygons {
    pub points: Vec<Vec3>,
    /// The point at each corner of each polygon.
    pub corner_points: Vec<u32>,
    /// The first corner of each polygon, and then the number of corners.
    starts: Vec<u32>,
}

impl Polygons {
    pub fn read(geometry: Element<'_>, budget: &ImportBudget) -> Result<Self> {
        limits::VERTICES.check(geometry.array_len("Vertices") / 3)?;
        let (points, indices) = rayon::join(
            || geometry.array::<f32>("Vertices", budget),
            || geometry.array::<i32>("PolygonVertexIndex", budget),
        );
        let points: Vec<Vec3> = points?.as_chunks().0.iter().copied().map(Vec3::from_array).collect();
        let indices = indices?;
        // A polygon's last index is stored complemented. Some exporters forget that on the very last.
        let ends =
            indices.iter().zip(1..).filter(|(index, end)| **index < 0 || *end as usize == indices.len());
        let starts = std::iter::once(0).chain(ends.map(|(_, end)| end)).collect();
        let corner_points: Vec<u32> = indices.into_iter().map(|index| index.max(!index) as u32).collect();
        let highest = corner_points.iter().max();
        let count = points.len();
        let known = highest.is_none_or(|highest| (*highest as usize) < count);
        ensure!(known, "a polygon names vertex {}, but there are {count} vertices", highest.unwrap_or(&0));
        let finite = corner_points.iter().all(|point| points[*point as usize].is_finite());
        ensure!(finite, "a position is not a finite number");
        let polygons = Self { points, corner_points, starts };
        budget.triangles.add(polygons.ranges().map(|corners| corners.len().saturating_sub(2)).sum())?;
        Ok(polygons)
    }

    /// Gives each point that no polygon uses a polygon of one corner, so that it becomes a vertex.
    pub fn keep_loose_points(&mut self) {
        for point in loose_points(&self.corner_points, self.points.len()) {
            self.corner_points.push(point);
            self.starts.push(self.corner_points.len() as u32);
        }
    }

    /// The corners of each polygon.
    pub fn ranges(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        self.starts.array_windows().map(|&[start, end]| start as usize..end as usize)
    }

    /// A normal for each corner: smooth, but for polygons that meet at a crease.
    pub fn corner_normals(&self) -> Vec<Vec3> {
        let polygons = || self.ranges().map(|corners| &self.corner_points[corners]);
        let smooth = smooth_normals(&self.points, polygons());
        let normals = polygons().flat_map(|polygon| {
            let own = area_normal(&self.points, polygon).try_normalize();
            let means = polygon.iter().map(|point| smooth[*point as usize]);
            means.map(move |mean| own.filter(|own| own.dot(mean) < CREASE).unwrap_or(mean))
        });
        normals.collect()
    }

    /// Calls `emit` with each triangle's polygon and corners. Points and lines have none.
    pub fn triangulate(&self, mut emit: impl FnMut(usize, [usize; 3])) {
        let mut clipper = earcut::Earcut::new();
        let mut outline = Vec::new();
        let mut ears = Vec::<u32>::new();
        for (polygon, corners) in self.ranges().enumerate() {
            let first = corners.start;
            let points = &self.corner_points[corners];
            let mut emit = |triangle: [usize; 3]| emit(polygon, triangle.map(|corner| first + corner));
            if let Ok(quad) = <[u32; 4]>::try_from(points) {
                split_quad(quad.map(|point| self.points[point as usize])).into_iter().for_each(emit);
                continue;
            }
            ears.clear();
            if (5..=LARGEST_CLIPPED).contains(&points.len()) {
                self.flatten(points, &mut outline);
                clipper.earcut(outline.iter().map(|point| point.as_dvec2().to_array()), &[], &mut ears);
                restore_skipped(points.len(), &mut ears);
            }
            if ears.is_empty() {
                (2..points.len()).for_each(|corner| emit([0, corner - 1, corner]));
            }
            for ear in ears.as_chunks_mut::<3>().0 {
                // In any triangulation of a polygon, corners in ascending order wind as the polygon does.
                ear.sort_unstable();
                emit(ear.map(|corner| corner as usize));
            }
        }
    }

    fn flatten(&self, polygon: &[u32], outline: &mut Vec<Vec2>) {
        // Dropping an axis, rather than projecting, keeps corners that are in line exactly so.
        let across = area_normal(&self.points, polygon).abs().max_position();
        let corners = polygon.iter().map(|point| self.points[*point as usize]);
        outline.clear();
        outline.extend(corners.map(|corner| Vec2::new(corner[(across + 1) % 3], corner[(across + 2) % 3])));
    }
}

/// Along the first diagonal, as modelling tools do, unless that lies outside the quad.
fn split_quad([a, b, c, d]: [Vec3; 4]) -> [[usize; 3]; 2] {
    let inside = (b - a).cross(c - a).dot((c - a).cross(d - a)) > 0.0;
    if inside { [[0, 1, 2], [0, 2, 3]] } else { [[0, 1, 3], [1, 2, 3]] }
}

/// Ear clipping skips corners that lie on a straight edge, where a skin would then tear open. Each
/// run of them is fanned back in, by splitting the triangle on that edge.
fn restore_skipped(corners: usize, ears: &mut Vec<u32>) {
    if ears.len() == 3 * (corners - 2) {
        return;
    }
    let mut used = vec![false; corners];
    ears.iter().for_each(|corner| used[*corner as usize] = true);
    let after = |corner: u32| (corner + 1) % corners as u32;
    for from in (0..corners as u32).filter(|corner| used[*corner as usize] && !used[after(*corner) as usize])
    {
        let run = || std::iter::successors(Some(after(from)), |corner| Some(after(*corner)));
        let to = run().find(|corner| used[*corner as usize]).unwrap_or(from);
        let triangles = ears.as_chunks_mut::<3>().0;
        let Some(ear) = triangles.iter_mut().find(|ear| ear.contains(&from) && ear.contains(&to)) else {
            continue;
        };
        let apex = ear.iter().copied().find(|corner| ![from, to].contains(corner)).unwrap_or(from);
        *ear = [from, after(from), apex];
        ears.extend(
            run().take_while(|corner| *corner != to).flat_map(|corner| [corner, after(corner), apex]),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The area of each triangle of one polygon in the plane, negative where it faces away.
    fn areas(outline: &[[f32; 2]]) -> Vec<f32> {
        let points: Vec<Vec3> = outline.iter().map(|[x, y]| Vec3::new(*x, *y, 0.0)).collect();
        let count = points.len() as u32;
        let polygons = Polygons { points, corner_points: (0..count).collect(), starts: vec![0, count] };
        let mut areas = Vec::new();
        polygons.triangulate(|_, corners| {
            areas.push(area_normal(&polygons.points, &corners.map(|corner| corner as u32)).z / 2.0)
        });
        areas
    }

    #[test]
    fn concave_polygons_are_covered_once_from_any_first_corner_and_either_side() {
        let dart = vec![[0.0, 0.0], [2.0, 1.0], [4.0, 0.0], [2.0, 3.0]];
        let ell = vec![[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [1.0, 1.0], [1.0, 3.0], [0.0, 3.0]];
        let with_corners_in_line =
            vec![[0.0, 0.0], [1.0, 0.0], [1.5, 0.0], [2.0, 0.0], [2.0, 2.0], [1.0, 2.0], [0.0, 2.0]];
        for mut outline in [dart, ell, with_corners_in_line] {
            for side in [1.0, -1.0] {
                for _ in 0..outline.len() {
                    let areas = areas(&outline);
                    assert_eq!(areas.len(), outline.len() - 2, "{outline:?}");
                    assert!(areas.iter().all(|area| area * side >= 0.0), "{outline:?}");
                    assert_eq!(areas.iter().sum::<f32>(), 4.0 * side);
                    outline.rotate_left(1);
                }
                outline.reverse();
            }
        }
    }
}
