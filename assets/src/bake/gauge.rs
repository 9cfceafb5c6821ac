//! Measures what a skin loses with fewer bones or weights.

use glam::Vec3;
use rayon::prelude::*;

use super::BoneOrder;
use super::poses::BakePoser;
use crate::model::SourceModel;

/// How far vertices stray from where the whole skin puts them, in model units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SkinError {
    /// The worst vertex in the worst pose.
    pub max: f32,
    /// The root of the mean square over all vertices and poses.
    pub rms: f32,
}

/// Some vertices of a model in poses spread over its clips.
pub struct SkinGauge<'a> {
    poser: BakePoser<'a>,
    vertices: Vec<u32>,
    /// For each pose, where the whole skin puts the vertices.
    truth: Vec<Vec<Vec3>>,
}

impl<'a> SkinGauge<'a> {
    /// Watches every vertex, in other poses than those that baking orders bones by.
    pub fn new(model: &'a SourceModel) -> Self {
        Self::of_vertices(BakePoser::new(model, 0.37), (0..model.mesh.positions.len() as u32).collect())
    }

    pub(super) fn of_vertices(poser: BakePoser<'a>, vertices: Vec<u32>) -> Self {
        let positions = |pose| vertices.iter().map(|&vertex| poser.position(pose, vertex)).collect();
        Self { truth: poser.poses.par_iter().map(positions).collect(), poser, vertices }
    }

    /// The error with the first `bones` of an order active, and `weights` kept for each vertex.
    pub fn error(&self, order: &BoneOrder, bones: u32, weights: u32) -> SkinError {
        let in_pose = |(pose, truth): (_, &Vec<Vec3>)| {
            let pose = order.collapsed(pose, bones);
            let gaps = (self.vertices.iter().zip(truth))
                .map(|(&vertex, truth)| self.poser.folded(&pose, vertex, weights).distance_squared(*truth));
            gaps.fold((0.0f32, 0.0f64), |(max, sum), gap| (max.max(gap), sum + f64::from(gap)))
        };
        let poses: Vec<(f32, f64)> = self.poser.poses.par_iter().zip(&self.truth).map(in_pose).collect();
        let count = (poses.len() * self.vertices.len()).max(1) as f64;
        SkinError {
            max: poses.iter().map(|pose| pose.0).fold(0.0, f32::max).sqrt(),
            rms: (poses.iter().map(|pose| pose.1).sum::<f64>() / count).sqrt() as f32,
        }
    }
}
