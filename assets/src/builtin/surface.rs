//! Turns a grid of points into smooth triangles.

use glam::{Affine3A, Vec2, Vec3};

use crate::mesh::{Influence, SourceMesh};
use crate::model::{Joint, Node, NodeTransform, SourceModel};
use crate::panorama::Panorama;

/// A model of one joint, with no mesh yet.
pub fn rigid_model(name: &str) -> SourceModel {
    SourceModel {
        name: name.to_owned(),
        nodes: vec![Node { name: name.to_owned(), parent: None, rest: NodeTransform::IDENTITY }],
        joints: vec![Joint { node: 0, inverse_bind: Affine3A::IDENTITY }],
        ..SourceModel::default()
    }
}

/// A grid of points, row after row. Its front is the side from which columns run right and rows up.
#[derive(Clone, Debug, Default)]
pub struct PointGrid {
    pub columns: usize,
    pub positions: Vec<Vec3>,
    pub uvs: Vec<Vec2>,
}

impl PointGrid {
    /// Samples `point(u, v)`, a position and a texture coordinate, over the unit square.
    pub fn new([across, along]: [usize; 2], mut point: impl FnMut(f32, f32) -> (Vec3, Vec2)) -> Self {
        let cells = (0..=along).flat_map(|row| (0..=across).map(move |column| (column, row)));
        let (positions, uvs) = cells
            .map(|(column, row)| point(column as f32 / across as f32, row as f32 / along as f32))
            .unzip();
        Self { columns: across + 1, positions, uvs }
    }

    /// A sphere whose texture coordinates are those of a [`Panorama`] round its centre.
    pub fn sphere(segments: [usize; 2], centre: Vec3, radius: f32) -> Self {
        Self::new(segments, |u, v| {
            let direction = Panorama::direction_at(Vec2::new(u.fract(), v));
            let direction = if v.fract() == 0.0 { Vec3::Y * direction.y } else { direction };
            (centre + direction * radius, Vec2::new(u, v))
        })
    }

    /// Adds the surface to the mesh of a [`rigid_model`].
    pub fn add_rigid(&self, mesh: &mut SourceMesh, material: u32) {
        self.add_to(mesh, material, |_, _| vec![Influence { joint: 0, weight: 1.0 }]);
    }

    /// The same points facing the other way.
    pub fn flipped(mut self) -> Self {
        self.positions.chunks_mut(self.columns).for_each(<[_]>::reverse);
        self.uvs.chunks_mut(self.columns).for_each(<[_]>::reverse);
        self
    }

    /// Adds the surface to `mesh`, asking `skin` for the influences at each position and coordinate.
    pub fn add_to(&self, mesh: &mut SourceMesh, material: u32, skin: impl Fn(Vec3, Vec2) -> Vec<Influence>) {
        let first = mesh.positions.len() as u32;
        let triangles = self.triangles();
        let mut normals = vec![Vec3::ZERO; self.positions.len()];
        for triangle in &triangles {
            let [a, b, c] = triangle.map(|vertex| self.positions[vertex]);
            for &vertex in triangle {
                normals[self.welded(vertex)] += (b - a).cross(c - a);
            }
        }
        for vertex in 0..self.positions.len() {
            let welded = self.welded(vertex);
            mesh.normals.push(normals[welded].normalize_or(Vec3::Y));
            mesh.influences.push(&skin(self.positions[welded], self.uvs[welded]));
        }
        mesh.positions.extend(&self.positions);
        mesh.uvs.extend(&self.uvs);
        mesh.triangles.extend(triangles.iter().map(|triangle| triangle.map(|vertex| first + vertex as u32)));
        mesh.triangle_materials.resize(mesh.triangles.len(), material);
    }

    /// A row that closes on itself or shrinks to a tip shares its first vertex's normal and skin.
    fn welded(&self, vertex: usize) -> usize {
        let row_start = vertex - vertex % self.columns;
        if self.positions[vertex] == self.positions[row_start] { row_start } else { vertex }
    }

    fn triangles(&self) -> Vec<[usize; 3]> {
        let corners =
            (0..self.positions.len() - self.columns).filter(|corner| (corner + 1) % self.columns != 0);
        let has_area = |triangle: &[usize; 3]| {
            let [a, b, c] = triangle.map(|vertex| self.welded(vertex));
            a != b && b != c && c != a
        };
        let halves =
            |a: usize| [[a, a + 1, a + self.columns + 1], [a, a + self.columns + 1, a + self.columns]];
        corners.flat_map(halves).filter(has_area).collect()
    }
}
