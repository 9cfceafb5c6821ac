//! Models built in code.

use farshade_assets::mesh::{Influence, SourceMesh};
use farshade_assets::model::{Joint, Node, NodeTransform, SourceModel};
use glam::{Affine3A, Vec3};

use crate::assert_warns;

fn bare_triangle() -> SourceModel {
    let mesh = SourceMesh {
        positions: vec![Vec3::ZERO, Vec3::X, Vec3::Y],
        triangles: vec![[0, 1, 2]],
        ..SourceMesh::default()
    };
    SourceModel { mesh, ..SourceModel::default() }
}

/// The triangle on two bones, with the same list of joints and weights on every vertex.
pub fn rigged_triangle(weights: &[(u32, f32)]) -> SourceModel {
    let mut model = bare_triangle();
    for node in 0..2_u32 {
        model.nodes.push(Node {
            name: format!("bone{node}"),
            parent: node.checked_sub(1),
            rest: NodeTransform::IDENTITY,
        });
        model.joints.push(Joint { node, inverse_bind: Affine3A::IDENTITY });
    }
    let list: Vec<Influence> = weights.iter().map(|&(joint, weight)| Influence { joint, weight }).collect();
    (0..3).for_each(|_| model.mesh.influences.push(&list));
    model
}

#[test]
fn positions_and_triangles_are_enough_and_a_second_repair_changes_nothing() {
    let mut model = bare_triangle();
    model.repair().unwrap();
    assert_eq!((&model.mesh.normals, &model.rest_positions()), (&vec![Vec3::Z; 3], &model.mesh.positions));
    assert_eq!((model.mesh.uvs.len(), model.materials.len(), model.warnings.len()), (3, 1, 0));
    let once = format!("{model:?}");
    model.repair().unwrap();
    assert_eq!(format!("{model:?}"), once);
}

#[test]
fn weights_are_merged_sorted_and_normalised() {
    let mut model = rigged_triangle(&[(0, 1.0), (1, 2.0), (0, -5.0), (1, 1.0), (7, 0.0)]);
    model.repair().unwrap();
    assert_eq!(
        model.mesh.influences.of(0),
        [Influence { joint: 1, weight: 0.75 }, Influence { joint: 0, weight: 0.25 }]
    );
    assert_warns(&model, "negative weights");
}

#[test]
fn a_vertex_without_weight_stays_in_place() {
    let mut model = rigged_triangle(&[(0, 0.0)]);
    model.nodes[0].rest.translation = Vec3::ONE;
    model.repair().unwrap();
    assert_eq!(model.rest_positions(), model.mesh.positions);
    assert_warns(&model, "3 of the vertices have no weight");
}

#[test]
fn bad_indices_lengths_and_numbers_are_named() {
    let refuses = |cause: &str, spoil: fn(&mut SourceModel)| {
        let mut model = rigged_triangle(&[(0, 1.0)]);
        spoil(&mut model);
        let message = model.repair().unwrap_err().to_string();
        assert!(message.contains(cause), "{message:?} does not say {cause:?}");
    };
    refuses("triangle 0 names vertex 3", |model| model.mesh.triangles[0][1] = 3);
    refuses("position of vertex 2", |model| model.mesh.positions[2].y = f32::NAN);
    refuses("beyond the limit", |model| model.nodes[0].rest.translation.x = 1e20);
    refuses("3 positions but 1 normals", |model| model.mesh.normals.push(Vec3::Z));
    refuses("does not come after its parent", |model| model.nodes[0].parent = Some(1));
    refuses("joint 1 names node 9", |model| model.joints[1].node = 9);
    refuses("vertex 0 names joint 0", |model| model.joints.clear());
    refuses("names material 1", |model| model.mesh.triangle_materials.push(1));
}
