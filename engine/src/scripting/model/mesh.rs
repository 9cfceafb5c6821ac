//! A mesh written in code.

use farshade_assets::material::{Alpha, Map, Material, Reflectance, Texture, TextureSlot, Wrap};
use farshade_assets::mesh::{self, Influence, MorphOffset, MorphTarget, VertexInfluences};
use farshade_assets::model::SourceModel;
use farshade_assets::rigging::Chain;
use glam::{Affine3A, Vec2, Vec3};

use super::Bone;
use super::builder::rest_matrix;
use crate::{Error, Result};

/// Triangles of one material, for a [`ModelBuilder`](super::ModelBuilder).
///
/// Lists have one entry for each position. Normals are worked out if they are not given, and a mesh with
/// no weights stays fixed to the model's origin.
#[derive(Clone, Debug)]
#[must_use]
pub struct Mesh {
    geometry: mesh::SourceMesh,
    skin: MeshSkin,
    material: Material,
    texture: Option<Texture>,
    morphs: Vec<(String, Vec<Vec3>)>,
}

#[derive(Clone, Debug)]
enum MeshSkin {
    Rigid(Bone),
    Weights(VertexInfluences),
    Chain { bones: Vec<Bone>, radius: f32 },
}

impl Mesh {
    /// A grey mesh. Triangles index the positions, counter-clockwise from the front.
    pub fn new(
        positions: impl IntoIterator<Item = Vec3>,
        triangles: impl IntoIterator<Item = [u32; 3]>,
    ) -> Self {
        let positions = positions.into_iter().collect();
        let triangles = triangles.into_iter().collect();
        let geometry = mesh::SourceMesh { positions, triangles, ..mesh::SourceMesh::default() };
        Self {
            geometry,
            skin: MeshSkin::Rigid(Bone(0)),
            material: Material::default(),
            texture: None,
            morphs: Vec::new(),
        }
    }

    /// Sets the normals.
    pub fn normals(mut self, normals: impl IntoIterator<Item = Vec3>) -> Self {
        self.geometry.normals = normals.into_iter().collect();
        self
    }

    /// Sets the texture coordinates, with (0, 0) at the top left.
    pub fn uvs(mut self, uvs: impl IntoIterator<Item = Vec2>) -> Self {
        self.geometry.uvs = uvs.into_iter().collect();
        self
    }

    /// Sets the linear RGB colour.
    pub fn color(mut self, color: Vec3) -> Self {
        self.material.color = color.extend(self.material.color.w);
        self
    }

    /// Colours the mesh with a repeating sRGB picture, in rows from the top. Alpha under half is a hole.
    pub fn texture(mut self, width: u32, height: u32, rgba: impl IntoIterator<Item = [u8; 4]>) -> Self {
        let texels: Vec<[u8; 4]> = rgba.into_iter().collect();
        if self.material.alpha != Alpha::Blend {
            self.material.alpha =
                if texels.iter().any(|texel| texel[3] < 128) { Alpha::Mask(0.5) } else { Alpha::Opaque };
        }
        self.texture = Some(Texture { width, height, texels, wrap: [Wrap::Repeat; 2] });
        self.color(Vec3::ONE)
    }

    /// Sets the strength of the highlight, from 0 to 1, and its Phong exponent.
    pub fn highlight(mut self, strength: f32, shininess: f32) -> Self {
        self.material.reflectance = Reflectance::Phong { specular: strength, shininess };
        self
    }

    /// Shades it by glTF's model and not by Phong's. Both numbers lie from 0 to 1.
    pub fn metallic_roughness(mut self, metallic: f32, roughness: f32) -> Self {
        self.material.reflectance = Reflectance::MetallicRoughness { metallic, roughness };
        self
    }

    /// Makes it give off light of a linear RGB colour, which glows if it is bright. It lights nothing else.
    pub fn emission(mut self, color: Vec3) -> Self {
        self.material.emission = color;
        self
    }

    /// Lets what lies behind show through, by this share and by the texture's alpha.
    pub fn opacity(mut self, opacity: f32) -> Self {
        self.material.alpha = Alpha::Blend;
        self.material.color.w = opacity;
        self
    }

    /// Draws back faces too.
    pub fn double_sided(mut self) -> Self {
        self.material.double_sided = true;
        self
    }

    /// Fixes the whole mesh to one bone.
    pub fn on_bone(self, bone: Bone) -> Self {
        Self { skin: MeshSkin::Rigid(bone), ..self }
    }

    /// Sets each vertex's bones and weights, which are normalised.
    pub fn weights(self, vertices: impl IntoIterator<Item = impl IntoIterator<Item = (Bone, f32)>>) -> Self {
        let mut influences = VertexInfluences::default();
        for list in vertices {
            let list = list.into_iter().map(|(Bone(joint), weight)| Influence { joint, weight });
            influences.push(&list.collect::<Vec<_>>());
        }
        Self { skin: MeshSkin::Weights(influences), ..self }
    }

    /// Weights the mesh along a chain of bones, each of which ends where the next starts.
    ///
    /// It bends within `radius` of each joint. That suits a limb, and infinity suits a tail.
    pub fn auto_weights(self, chain: impl IntoIterator<Item = Bone>, radius: f32) -> Self {
        Self { skin: MeshSkin::Chain { bones: chain.into_iter().collect(), radius }, ..self }
    }

    /// Adds a morph target, as an offset for each position. Meshes may share a target's name.
    pub fn morph(mut self, name: &str, offsets: impl IntoIterator<Item = Vec3>) -> Self {
        self.morphs.push((name.to_owned(), offsets.into_iter().collect()));
        self
    }

    /// Checks the mesh alone, so that an error speaks in its own indices and leaves `model` as it was.
    pub(super) fn add_to(self, model: &mut SourceModel, rest: &[Affine3A]) -> Result<()> {
        let Self { mut geometry, skin, mut material, texture, morphs } = self;
        geometry.influences = skin.influences(&geometry.positions, rest)?;
        geometry.morphs = morphs
            .into_iter()
            .map(|morph| morph_target(morph, geometry.positions.len()))
            .collect::<Result<_>>()?;
        material.maps[TextureSlot::Color] = texture.as_ref().map(|_| Map::new(0));
        let mut alone = SourceModel {
            nodes: model.nodes.clone(),
            joints: model.joints.clone(),
            mesh: geometry,
            materials: vec![material],
            textures: texture.into_iter().collect(),
            ..SourceModel::default()
        };
        alone.repair().map_err(Error::from_input)?;
        merge(alone, model);
        Ok(())
    }
}

impl MeshSkin {
    fn influences(self, positions: &[Vec3], rest: &[Affine3A]) -> Result<VertexInfluences> {
        let (bones, radius) = match self {
            Self::Weights(influences) => return Ok(influences),
            Self::Rigid(bone) => (vec![bone], 1.0),
            Self::Chain { bones, radius } => (bones, radius),
        };
        if bones.is_empty() || radius.is_nan() || radius <= 0.0 {
            return Err(Error::input("automatic weights need at least one bone and a positive radius"));
        }
        let start = |&bone: &Bone| rest_matrix(rest, bone).map(|matrix| Vec3::from(matrix.translation));
        let mut points = bones.iter().map(start).collect::<Result<Vec<_>>>()?;
        if let [.., before, last] = points[..] {
            // Nothing says where the last bone ends, so it is taken to be like the one before.
            points.push(2.0 * last - before);
        }
        let chain = Chain::new(&bones.iter().map(|bone| bone.0).collect::<Vec<_>>(), &points, radius);
        let mut influences = VertexInfluences::default();
        positions.iter().for_each(|&position| influences.push(&chain.weights(position)));
        Ok(influences)
    }
}

fn morph_target((name, offsets): (String, Vec<Vec3>), vertices: usize) -> Result<MorphTarget> {
    if offsets.len() != vertices {
        let count = offsets.len();
        return Err(Error::input(format_args!(
            "the morph target {name:?} has {count} offsets for {vertices} positions"
        )));
    }
    let offset = |(vertex, position)| MorphOffset { vertex, position, normal: Vec3::ZERO };
    let offsets = (0..).zip(offsets).filter(|(_, position)| *position != Vec3::ZERO).map(offset).collect();
    Ok(MorphTarget { name, rest_weight: 0.0, offsets })
}

fn merge(part: SourceModel, model: &mut SourceModel) {
    let SourceModel { mesh: part, materials, textures, warnings, .. } = part;
    let mesh = &mut model.mesh;
    let first = model.textures.len() as u32;
    let material = model.materials.len() as u32;
    for mut material in materials {
        material.maps[TextureSlot::Color] = material.maps[TextureSlot::Color].map(|_| Map::new(first));
        model.materials.push(material);
    }
    model.textures.extend(textures);
    model.warnings.extend(warnings);

    let first = mesh.positions.len() as u32;
    mesh.positions.extend(part.positions);
    mesh.normals.extend(part.normals);
    mesh.uvs.extend(part.uvs);
    mesh.triangles.extend(part.triangles.iter().map(|triangle| triangle.map(|vertex| first + vertex)));
    mesh.triangle_materials.resize(mesh.triangles.len(), material);
    for list in part.influences.iter() {
        // Repair binds unweighted vertices to a joint of its own making, which stands for the origin.
        let known = list.iter().all(|influence| (influence.joint as usize) < model.joints.len());
        mesh.influences.push(if known { list } else { &[Influence { joint: 0, weight: 1.0 }] });
    }
    for mut morph in part.morphs {
        morph.offsets.iter_mut().for_each(|offset| offset.vertex += first);
        match mesh.morphs.iter_mut().find(|known| known.name == morph.name) {
            Some(known) => known.offsets.extend(morph.offsets),
            None => mesh.morphs.push(morph),
        }
    }
}
