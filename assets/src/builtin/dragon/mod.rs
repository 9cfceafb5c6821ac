//! The built-in dragon, of the size that Komposch and Voglreiter measured with.
//!
//! It stands on the origin facing +Z with its wings spread, 6.5 m long and 8 m across.

mod body;
mod head;
mod hide;
mod legs;
mod motion;
mod wings;

use glam::{Affine3A, Vec3};

use super::tube::Tube;
use crate::mesh::Influence;
use crate::model::{Joint, Node, NodeTransform, SourceModel};
use crate::rigging::Chain;
use hide::Materials;

const MOST_WEIGHTS: usize = 4;

/// The sign of x on each side of the dragon, and that side's name.
const SIDES: [(f32, &str); 2] = [(1.0, "left"), (-1.0, "right")];

/// A dragon with 136 bones and two looping clips of 4 s, `fly` and `idle`.
pub fn dragon() -> SourceModel {
    let mut model = SourceModel { name: "dragon".to_owned(), ..SourceModel::default() };
    let materials = Materials::add_to(&mut model);
    let mut dragon = Dragon { model, materials };
    let body = body::add(&mut dragon);
    let jaw = head::add(&mut dragon, body.head);
    let legs = legs::add(&mut dragon, &body);
    let wings = SIDES.map(|side| wings::add(&mut dragon, &body, side));
    dragon.model.clips = motion::clips(&dragon.model.nodes, &motion::DragonBones { body, jaw, legs, wings });
    dragon.model
}

/// The dragon so far. Every node is a joint with the same index, and none is rotated at rest.
struct Dragon {
    model: SourceModel,
    materials: Materials,
}

impl Dragon {
    fn bone(&mut self, name: String, parent: Option<u32>, position: Vec3) -> u32 {
        let node = self.model.nodes.len() as u32;
        let to_parent = parent
            .map_or(Vec3::ZERO, |bone| self.model.joints[bone as usize].inverse_bind.translation.into());
        let rest = NodeTransform { translation: position + to_parent, ..NodeTransform::IDENTITY };
        self.model.nodes.push(Node { name, parent, rest });
        self.model.joints.push(Joint { node, inverse_bind: Affine3A::from_translation(-position) });
        node
    }

    /// One bone from each of `points` to the next, each the child of the one before.
    fn bones(&mut self, name: &str, mut parent: u32, points: &[Vec3]) -> Vec<u32> {
        let starts = points[..points.len() - 1].iter().enumerate();
        let add = |(index, &start)| {
            parent = self.bone(format!("{name}_{index}"), Some(parent), start);
            parent
        };
        starts.map(add).collect()
    }

    /// A tube that bends with a chain of bones.
    fn flesh(&mut self, tube: &Tube, segments: [usize; 2], material: u32, chain: &Chain) {
        tube.surface(segments).add_to(&mut self.model.mesh, material, |position, _| chain.weights(position));
    }

    /// A tube that moves as one piece.
    fn hard_part(&mut self, tube: &Tube, segments: [usize; 2], material: u32, skin: &[Influence]) {
        tube.surface(segments).add_to(&mut self.model.mesh, material, |_, _| skin.to_vec());
    }
}

fn on_bone(joint: u32) -> [Influence; 1] {
    [Influence { joint, weight: 1.0 }]
}

/// A left-side point or direction, on the side whose x has the sign `side`.
fn sided(side: f32, [x, y, z]: [f32; 3]) -> Vec3 {
    Vec3::new(side * x, y, z)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_dragon_has_the_size_of_the_papers() {
        let SourceModel { mesh, joints, clips, .. } = dragon();
        assert!((21_500..22_500).contains(&mesh.positions.len()), "{} vertices", mesh.positions.len());
        assert!((37_500..38_500).contains(&mesh.triangles.len()), "{} triangles", mesh.triangles.len());
        assert_eq!(joints.len(), 136);
        assert_eq!(mesh.influences.iter().map(<[_]>::len).max(), Some(4));
        for list in mesh.influences.iter() {
            assert!((list.iter().map(|influence| influence.weight).sum::<f32>() - 1.0).abs() < 1e-5);
        }
        assert_eq!(
            clips.iter().map(|clip| (&*clip.name, clip.duration)).collect::<Vec<_>>(),
            [("fly", 4.0), ("idle", 4.0)]
        );
    }

    #[test]
    fn its_clips_end_where_they_start() {
        for track in dragon().clips.iter().flat_map(|clip| &clip.tracks) {
            assert_eq!(track.keys.first(), track.keys.last(), "{:?}", track.channel);
        }
    }
}
