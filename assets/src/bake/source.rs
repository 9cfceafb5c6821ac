//! What every stage of baking knows about the model.

use glam::{Affine3A, Vec3};
use rayon::prelude::*;

use super::points::{Points, mix};
use super::poses::{BakePose, BakePoser};
use crate::baked::Aabb;
use crate::mesh::SourceMesh;
use crate::model::SourceModel;

/// A triangle at some detail, over the model's own vertices.
#[derive(Clone, Copy)]
pub(super) struct SourceTriangle {
    pub vertices: [u32; 3],
    pub material: u32,
}

/// A model in its rest pose and in poses spread over its clips.
pub(super) struct BakeSource<'a> {
    pub poser: BakePoser<'a>,
    pub points: Points,
    /// Each vertex in the rest pose.
    pub positions: Vec<Vec3>,
    /// Each vertex's normal in the rest pose.
    pub normals: Vec<Vec3>,
    pub aabb: Aabb,
    /// Whether no clip moves anything.
    pub is_rigid: bool,
}

impl<'a> BakeSource<'a> {
    pub fn new(model: &'a SourceModel) -> Self {
        let poser = BakePoser::new(model, 0.0);
        let positions = poser.positions(poser.rest());
        let aabb = Aabb::around(positions.iter().copied());
        let is_rigid = is_rigid(model);
        // Walls that meet are one surface, though the file gave them to different nodes.
        let points = if is_rigid { Points::at(&positions) } else { Points::weld(&model.mesh) };
        Self { points, normals: poser.rest_normals(), positions, aabb, is_rigid, poser }
    }

    pub fn mesh(&self) -> &'a SourceMesh {
        &self.poser.model.mesh
    }

    /// The model's triangles, less those that have no area in any pose.
    pub fn triangles(&self) -> Vec<SourceTriangle> {
        let all = self.mesh().triangles.iter().zip(&self.mesh().triangle_materials);
        all.filter(|(vertices, _)| self.points.span(**vertices))
            .map(|(&vertices, &material)| SourceTriangle { vertices, material })
            .collect()
    }

    /// The lengths of a triangle's edges in the rest pose.
    pub fn edges(&self, vertices: [u32; 3]) -> [f32; 3] {
        let [a, b, c] = vertices.map(|vertex| self.positions[vertex as usize]);
        [a.distance(b), b.distance(c), c.distance(a)]
    }

    /// A triangle's area in the rest pose.
    pub fn area(&self, vertices: [u32; 3]) -> f32 {
        let [a, b, c] = vertices.map(|vertex| self.positions[vertex as usize]);
        0.5 * (b - a).cross(c - a).length()
    }

    /// For each vertex, a sum of its movements from rest in all the poses, under arbitrary fixed signs.
    ///
    /// Vertices that move alike get like sums, and others differ by about as much as their movements do.
    /// So two such sums say in six numbers what the skin weights and the clips together do to a vertex.
    pub fn motions(&self) -> Vec<[Vec3; 2]> {
        let poses = &self.poser.poses;
        let rest = self.poser.rest();
        let sums: [BakePose; 2] = [0, 1].map(|sum| {
            let mut total = rest.clone();
            for (index, pose) in poses.iter().enumerate() {
                let sign = if mix(sum, index as u32) & 1 == 0 { 1.0 } else { -1.0 };
                let share = sign / (poses.len() as f32).sqrt();
                for ((total, now), rest) in total.palette.iter_mut().zip(&pose.palette).zip(&rest.palette) {
                    *total = Affine3A {
                        matrix3: total.matrix3 + (now.matrix3 - rest.matrix3) * share,
                        translation: total.translation + (now.translation - rest.translation) * share,
                    };
                }
                for ((total, now), rest) in total.morphs.iter_mut().zip(&pose.morphs).zip(&rest.morphs) {
                    *total += (now - rest) * share;
                }
            }
            total
        });
        let motion = |(vertex, rest): (usize, &Vec3)| {
            [0, 1].map(|sum| self.poser.position(&sums[sum], vertex as u32) - *rest)
        };
        self.positions.par_iter().enumerate().map(motion).collect()
    }
}

/// Whether every pose of a model is its rest pose, however it is skinned.
pub(super) fn is_rigid(model: &SourceModel) -> bool {
    model.clips.iter().all(|clip| clip.tracks.is_empty())
        && model.mesh.dual_shares.iter().all(|&it| it == 0.0)
}
