//! Binds a mesh's control points to joints.

use glam::{Affine3A, Mat4};

use super::instance::NodeMesh;
use super::nodes::FbxHierarchy;
use super::objects::FbxObject;
use super::transform::geometric;
use crate::import::error::{Result, ensure};
use crate::import::limits::ImportBudget;
use crate::mesh::{Influence, VertexInfluences};
use crate::model::Joint;

/// How each control point moves.
pub struct ControlPointSkin {
    /// The mesh's own node first, for the points that have no weight.
    pub joints: Vec<Joint>,
    pub influences: VertexInfluences,
    /// Empty for a linear skin.
    pub dual_shares: Vec<f32>,
}

pub fn read(
    instance: &NodeMesh<'_>,
    hierarchy: &FbxHierarchy<'_>,
    budget: &ImportBudget,
    points: usize,
    notes: &mut Vec<&'static str>,
) -> Result<ControlPointSkin> {
    let to_node = geometric(instance.entry.object.properties());
    let mut joints = vec![Joint { node: instance.entry.node, inverse_bind: to_node }];
    let mut skins = instance.geometry.parts("Deformer", "Skin");
    let skin = skins.next();
    notes.extend(skins.next().map(|_| "has several skins, and only the first moves it"));
    budget.bytes.add(skin.map_or(0, FbxObject::input_count) + points * size_of::<Influence>())?;
    let mut weights: Vec<(u32, Influence)> = Vec::new();
    for cluster in skin.into_iter().flat_map(|skin| skin.parts("Deformer", "Cluster")) {
        let indices = cluster.element.array::<i32>("Indexes", budget)?;
        let values = cluster.element.array::<f32>("Weights", budget)?;
        let Some(bone) = cluster.slots("Model").find_map(|bone| hierarchy.get(bone)) else {
            notes.extend(
                (!indices.is_empty())
                    .then_some("has weights for a bone that the file lacks, which are dropped"),
            );
            continue;
        };
        budget.bytes.add(indices.len() * size_of::<(u32, Influence)>())?;
        let joint = joints.len() as u32;
        let usable =
            |(point, weight): &(i32, f32)| (*point as usize) < points && *weight > 0.0 && weight.is_finite();
        let pairs = indices.into_iter().zip(values).filter(usable);
        weights.extend(pairs.map(|(point, weight)| (point as u32, Influence { joint, weight })));
        joints.push(Joint { node: bone.node, inverse_bind: mesh_to_bone(cluster, budget)? * to_node });
    }
    let (influences, unweighted) = by_point(weights, points);
    notes.extend(
        skin.filter(|_| unweighted).map(|_| "has vertices without weights, which move with its node"),
    );
    let dual_shares = skin.map_or(Ok(Vec::new()), |skin| dual_shares(skin, points, budget))?;
    Ok(ControlPointSkin { joints, influences, dual_shares })
}

/// Files store this product already made, although the SDK's function of the same name gives only its second factor.
fn mesh_to_bone(cluster: FbxObject<'_>, budget: &ImportBudget) -> Result<Affine3A> {
    let numbers: Vec<f32> = cluster.element.array("Transform", budget)?;
    ensure!(
        numbers.is_empty() || numbers.len() >= 16,
        "the bind matrix of {:?} is cut short",
        cluster.name()
    );
    Ok(numbers
        .first_chunk()
        .map_or(Affine3A::IDENTITY, |matrix| Affine3A::from_mat4(Mat4::from_cols_array(matrix))))
}

/// The lists of all points, and whether any had no weight.
fn by_point(mut weights: Vec<(u32, Influence)>, points: usize) -> (VertexInfluences, bool) {
    // Each cluster is a sorted run, and this sort merges runs.
    weights.sort_by_key(|(point, _)| *point);
    let mut runs = weights.chunk_by(|a, b| a.0 == b.0).peekable();
    let mut influences = VertexInfluences::default();
    let mut list = Vec::new();
    let mut unweighted = false;
    for point in 0..points as u32 {
        list.clear();
        list.extend(
            runs.next_if(|run| run[0].0 == point).unwrap_or_default().iter().map(|(_, influence)| influence),
        );
        unweighted |= list.is_empty();
        influences.push(if list.is_empty() { &[Influence { joint: 0, weight: 1.0 }] } else { &list });
    }
    (influences, unweighted)
}

fn dual_shares(skin: FbxObject<'_>, points: usize, budget: &ImportBudget) -> Result<Vec<f32>> {
    match skin.element.word("SkinningType") {
        b"DualQuaternion" => Ok(vec![1.0; points]),
        b"Blend" => {
            let mut shares = vec![0.0; points];
            let indices: Vec<i32> = skin.element.array("Indexes", budget)?;
            for (point, share) in indices.into_iter().zip(skin.element.array::<f32>("BlendWeights", budget)?)
            {
                shares
                    .get_mut(point as usize)
                    .into_iter()
                    .filter(|_| share.is_finite())
                    .for_each(|slot| *slot = share);
            }
            Ok(shares)
        }
        _ => Ok(Vec::new()),
    }
}
