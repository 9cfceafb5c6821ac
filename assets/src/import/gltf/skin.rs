//! Binds a primitive's vertices to joints.

use glam::{Affine3A, Mat4};
use gltf::json::mesh::Semantic;
use gltf::json::{Index, Skin};

use super::accessor::Integers;
use super::item;
use super::mesh::{NodePrimitive, PrimitiveReader, attribute};
use super::nodes::GltfHierarchy;
use crate::import::error::{Result, ensure, error};
use crate::mesh::{Influence, VertexInfluences};
use crate::model::Joint;

impl PrimitiveReader<'_> {
    /// The joints, and the influences of the vertices in `sources`.
    pub fn binding(
        &mut self,
        instance: &NodePrimitive<'_>,
        hierarchy: &GltfHierarchy,
        sources: &[u32],
    ) -> Result<(Vec<Joint>, VertexInfluences)> {
        let root = self.file.root;
        if let Some(skin) = root.nodes[instance.node].skin {
            let skin = item(&root.skins, skin, "skin")?;
            if !skin.joints.is_empty() && attribute(self.primitive, Semantic::Joints(0)).is_some() {
                return Ok((self.joints(skin, hierarchy)?, self.influences(skin.joints.len(), sources)?));
            }
            self.notes.push("has a skin without joints or weights, and moves with its node");
        }
        let mut influences = VertexInfluences::default();
        sources.iter().for_each(|_| influences.push(&[Influence { joint: 0, weight: 1.0 }]));
        Ok((vec![Joint { node: instance.carrier, inverse_bind: Affine3A::IDENTITY }], influences))
    }

    fn joints(&self, skin: &Skin, hierarchy: &GltfHierarchy) -> Result<Vec<Joint>> {
        self.file.context.budget.bytes.add(skin.joints.len() * size_of::<Joint>())?;
        let identities = || Ok(vec![Mat4::IDENTITY.to_cols_array(); skin.joints.len()]);
        let matrices =
            skin.inverse_bind_matrices.map_or_else(identities, |matrices| self.file.read(matrices))?;
        let joints = skin.joints.len();
        let count = matrices.len();
        ensure!(count >= joints, "its skin has {joints} joints but {count} inverse bind matrices");
        let joint = |(node, matrix): (&Index<_>, _)| {
            Ok(Joint {
                node: hierarchy.node(*node)?,
                inverse_bind: Affine3A::from_mat4(Mat4::from_cols_array(matrix)),
            })
        };
        skin.joints.iter().zip(&matrices).map(joint).collect()
    }

    fn influences(&mut self, joint_count: usize, sources: &[u32]) -> Result<VertexInfluences> {
        let mut sets = Vec::new();
        while let Some(joints) = attribute(self.primitive, Semantic::Joints(sets.len() as u32)) {
            let weights = attribute(self.primitive, Semantic::Weights(sets.len() as u32));
            self.file.context.budget.bytes.add(sources.len() * size_of::<[Influence; 4]>())?;
            let weights = self.per_vertex::<f32, 4>(weights, Integers::Fractions)?;
            sets.push((self.per_vertex::<u32, 4>(Some(joints), Integers::AsDeclared)?, weights));
        }
        let mut influences = VertexInfluences::default();
        let mut list = Vec::new();
        let mut unweighted = false;
        for source in sources.iter().map(|source| *source as usize) {
            list.clear();
            for (joints, weights) in &sets {
                let pairs = joints[source].into_iter().zip(weights.get(source).copied().unwrap_or_default());
                let pairs = pairs.filter(|(_, weight)| *weight != 0.0 && weight.is_finite());
                list.extend(pairs.map(|(joint, weight)| Influence { joint, weight }));
            }
            if let Some(Influence { joint, .. }) =
                list.iter().find(|influence| influence.joint as usize >= joint_count)
            {
                let vertex = self.vertices.start + source;
                return Err(error!(
                    "vertex {vertex} names joint {joint}, but the skin has {joint_count} joints"
                ));
            }
            if !list.iter().any(|influence| influence.weight > 0.0) {
                unweighted = true;
                list =
                    vec![Influence { joint: sets[0].0[source][0].min(joint_count as u32 - 1), weight: 1.0 }];
            }
            influences.push(&list);
        }
        if unweighted {
            self.notes.push("has vertices whose weights are all zero, and which follow their first joint");
        }
        Ok(influences)
    }
}
