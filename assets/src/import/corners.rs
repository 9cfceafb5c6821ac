//! Makes vertices from the corners of faces, and normals where there are none.

use glam::Vec3;

/// Corners gathered into vertices.
pub struct Welded {
    /// The vertex of each corner.
    pub corner_vertices: Vec<u32>,
    /// The first corner of each vertex.
    pub vertex_corners: Vec<u32>,
}

/// Gives one vertex to the corners that lie on one point and that `same` cannot tell apart.
pub fn weld(corner_points: &[u32], points: usize, same: impl Fn(usize, usize) -> bool) -> Welded {
    const NONE: u32 = u32::MAX;
    /// The tip of a flat-shaded cone would otherwise take quadratic time. A miss costs only a vertex.
    const SEARCHED: usize = 32;
    let mut newest = vec![NONE; points];
    let mut older: Vec<u32> = Vec::with_capacity(points);
    let mut vertex_corners: Vec<u32> = Vec::with_capacity(points);
    let mut corner_vertices = Vec::with_capacity(corner_points.len());
    for (corner, &point) in corner_points.iter().enumerate() {
        let known = |vertex: u32| (vertex != NONE).then_some(vertex);
        let found =
            std::iter::successors(known(newest[point as usize]), |vertex| known(older[*vertex as usize]))
                .take(SEARCHED)
                .find(|vertex| same(vertex_corners[*vertex as usize] as usize, corner));
        corner_vertices.push(found.unwrap_or_else(|| {
            let vertex = vertex_corners.len() as u32;
            older.push(std::mem::replace(&mut newest[point as usize], vertex));
            vertex_corners.push(corner as u32);
            vertex
        }));
    }
    Welded { corner_vertices, vertex_corners }
}

/// The normal of a polygon, with a length of twice its area.
pub fn area_normal(positions: &[Vec3], polygon: &[u32]) -> Vec3 {
    let edge = |point: u32| positions[point as usize] - positions[polygon[0] as usize];
    polygon.windows(2).skip(1).map(|pair| edge(pair[0]).cross(edge(pair[1]))).sum()
}

/// For each point, the mean normal of the polygons around it, weighted by their areas.
pub fn smooth_normals<'a>(positions: &[Vec3], polygons: impl Iterator<Item = &'a [u32]>) -> Vec<Vec3> {
    let mut sums = vec![Vec3::ZERO; positions.len()];
    for polygon in polygons {
        let normal = area_normal(positions, polygon);
        polygon.iter().for_each(|point| sums[*point as usize] += normal);
    }
    sums.into_iter().map(|sum| sum.normalize_or(Vec3::Y)).collect()
}

/// The points that no corner lies on.
pub fn loose_points(corner_points: &[u32], points: usize) -> Vec<u32> {
    let mut loose = vec![true; points];
    corner_points.iter().for_each(|point| loose[*point as usize] = false);
    (0..).zip(loose).filter_map(|(point, loose)| loose.then_some(point)).collect()
}

/// `values[index]` for each index. An absent attribute stays absent.
pub fn gather<T: Copy>(values: &[T], indices: &[u32]) -> Vec<T> {
    if values.is_empty() { Vec::new() } else { indices.iter().map(|index| values[*index as usize]).collect() }
}
