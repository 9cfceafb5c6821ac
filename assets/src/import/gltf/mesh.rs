//! Primitives, with their attributes and morph targets.

use std::ops::Range;

use glam::{Vec2, Vec3, Vec4};
use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked;
use gltf::json::{Accessor, Index};

use super::accessor::{AccessorNumber, Integers};
use super::material::{GltfMaterial, GltfSurfaces, UvMapping};
use super::nodes::GltfHierarchy;
use super::{GltfFile, item, label};
use crate::import::corners::{area_normal, gather, loose_points, weld};
use crate::import::document::MeshInstance;
use crate::import::error::{Result, ensure, error};
use crate::import::limits;
use crate::mesh::{MorphOffset, SourceMesh};

/// One primitive at one node.
pub struct NodePrimitive<'a> {
    /// The file's node.
    pub node: usize,
    /// The document's node that moves it unless it is skinned: that node's own, or one of its GPU instances.
    pub carrier: u32,
    pub mesh: usize,
    pub primitive: &'a Primitive,
    positions: Index<Accessor>,
}

/// What the scene shows, once its size is known to be within the limits.
pub fn instances<'a>(file: &GltfFile<'a>, hierarchy: &GltfHierarchy) -> Result<Vec<NodePrimitive<'a>>> {
    let mut instances = Vec::new();
    for shown in hierarchy.shown_nodes(file.root) {
        let (node, Some(mesh)) = (shown.index, shown.source.mesh) else { continue };
        let primitives = &item(&file.root.meshes, mesh, "mesh")?.primitives;
        let carriers = hierarchy.carriers[node].clone();
        for (carrier, primitive) in
            carriers.flat_map(|carrier| primitives.iter().map(move |it| (carrier, it)))
        {
            let targets = primitive.targets.as_ref().map_or(0, Vec::len);
            file.context
                .budget
                .bytes
                .add(size_of::<MeshInstance>() + targets * size_of::<(u32, Vec<MorphOffset>)>())?;
            let Some(positions) = attribute(primitive, Semantic::Positions) else { continue };
            limits::VERTICES.check(file.count(positions)?)?;
            let corners = file.count(primitive.indices.unwrap_or(positions))?;
            let listed = primitive.mode == Checked::Valid(Mode::Triangles);
            file.context.budget.triangles.add(if listed { corners / 3 } else { corners })?;
            instances.push(NodePrimitive { node, carrier, mesh: mesh.value(), primitive, positions });
        }
    }
    Ok(instances)
}

pub fn attribute(primitive: &Primitive, semantic: Semantic) -> Option<Index<Accessor>> {
    primitive.attributes.get(&Checked::Valid(semantic)).copied()
}

impl NodePrimitive<'_> {
    /// The part, if the primitive has a surface, and what there is to warn of.
    pub fn read(
        &self,
        file: &GltfFile<'_>,
        hierarchy: &GltfHierarchy,
        surfaces: &GltfSurfaces,
    ) -> Result<(Option<MeshInstance>, Vec<&'static str>)> {
        let vertices = 0..file.count(self.positions)?;
        let mut reader = PrimitiveReader { file, primitive: self.primitive, vertices, notes: Vec::new() };
        let part = reader.part(self, hierarchy, &surfaces[&self.primitive.material]);
        Ok((part.map_err(|error| error.within(self.label(file)))?, reader.notes))
    }

    /// How messages call its mesh.
    pub fn label(&self, file: &GltfFile<'_>) -> String {
        label("mesh", file.root.meshes[self.mesh].name.as_ref(), self.mesh)
    }
}

/// One primitive, as it is being read.
pub struct PrimitiveReader<'a> {
    pub file: &'a GltfFile<'a>,
    pub primitive: &'a Primitive,
    /// The run of the accessors' elements that the primitive uses. Many may share one large accessor.
    pub vertices: Range<usize>,
    pub notes: Vec<&'static str>,
}

impl PrimitiveReader<'_> {
    fn part(
        &mut self,
        instance: &NodePrimitive<'_>,
        hierarchy: &GltfHierarchy,
        surface: &GltfMaterial,
    ) -> Result<Option<MeshInstance>> {
        let mut triangles = self.triangles()?;
        if triangles.is_empty() {
            return Ok(None);
        }
        if !self.file.context.as_authored {
            self.narrow_to(triangles.as_flattened_mut());
        }
        let positions: Vec<Vec3> = self.vectors(Some(instance.positions))?;
        let normals = self.vectors(attribute(self.primitive, Semantic::Normals))?;
        let face_normals: Vec<Vec3> = if normals.is_empty() {
            self.notes.push("has no normals, and is shaded flat");
            triangles.iter().map(|triangle| area_normal(&positions, triangle).normalize_or(Vec3::Y)).collect()
        } else {
            Vec::new()
        };
        let mut corners = triangles.as_flattened().to_vec();
        if self.file.context.as_authored {
            corners.extend(loose_points(&corners, positions.len()));
        }
        let welded =
            weld(&corners, positions.len(), |a, b| face_normals.get(a / 3) == face_normals.get(b / 3));
        self.file.context.budget.vertices.add(welded.vertex_corners.len())?;
        let sources = gather(&corners, &welded.vertex_corners);
        let normal = |(corner, source): (&u32, &u32)| {
            let normal = normals.get(*source as usize).or(face_normals.get(*corner as usize / 3));
            normal.map_or(Vec3::Y, |normal| normal.normalize_or_zero())
        };
        let (joints, influences) = self.binding(instance, hierarchy, &sources)?;
        let mesh = SourceMesh {
            positions: gather(&positions, &sources),
            normals: welded.vertex_corners.iter().zip(&sources).map(normal).collect(),
            uvs: gather(&self.uvs(surface.mappings.first())?, &sources),
            second_uvs: match surface.mappings.get(1) {
                Some(mapping) => gather(&self.uvs(Some(mapping))?, &sources),
                None => Vec::new(),
            },
            colors: gather(&self.colors()?, &sources),
            influences,
            triangles: welded.corner_vertices[..3 * triangles.len()].as_chunks().0.to_vec(),
            triangle_materials: vec![surface.material; triangles.len()],
            ..SourceMesh::default()
        };
        let targets = hierarchy.morphs[instance.node].clone().zip(self.primitive.targets.iter().flatten());
        let offsets = targets.map(|(index, target)| Ok((index, self.offsets(target, &sources)?)));
        Ok(Some(MeshInstance { mesh, joints, offsets: offsets.collect::<Result<_>>()? }))
    }

    fn triangles(&mut self) -> Result<Vec<[u32; 3]>> {
        let indices: Vec<u32> = match self.primitive.indices {
            Some(indices) => self.file.read::<u32, 1>(indices)?.into_flattened(),
            None => (0..self.vertices.end as u32).collect(),
        };
        let highest = indices.iter().max();
        let vertices = self.vertices.end;
        let known = highest.is_none_or(|highest| (*highest as usize) < vertices);
        ensure!(known, "it names vertex {}, but has {vertices} vertices", highest.unwrap_or(&0));
        let runs = indices.array_windows();
        Ok(match self.primitive.mode {
            Checked::Valid(Mode::Triangles) => indices.as_chunks().0.to_vec(),
            Checked::Valid(Mode::TriangleStrip) => runs
                .enumerate()
                .map(|(index, &[a, b, c])| if index % 2 == 0 { [a, b, c] } else { [a, c, b] })
                .collect(),
            Checked::Valid(Mode::TriangleFan) => runs.map(|&[_, b, c]| [b, c, indices[0]]).collect(),
            Checked::Valid(_) => {
                self.notes.push("has points or lines, which are left out");
                Vec::new()
            }
            Checked::Invalid => return Err(error!("its mode is not one of glTF's")),
        })
    }

    /// Shortens the run of vertices to what the corners name, and counts those from its start.
    fn narrow_to(&mut self, corners: &mut [u32]) {
        let first = corners.iter().copied().min().unwrap_or(0);
        self.vertices = first as usize..corners.iter().max().map_or(0, |last| *last as usize + 1);
        for corner in corners {
            *corner -= first;
        }
    }

    /// An attribute with one value for each vertex of the run, or nothing.
    pub fn per_vertex<T: AccessorNumber, const N: usize>(
        &self,
        accessor: Option<Index<Accessor>>,
        integers: Integers,
    ) -> Result<Vec<[T; N]>> {
        let Some(accessor) = accessor else { return Ok(Vec::new()) };
        let count = self.file.count(accessor)?;
        let vertices = self.vertices.end;
        ensure!(count >= vertices, "accessor {accessor} has {count} elements for {vertices} vertices");
        self.file.read_run(accessor, self.vertices.clone(), integers)
    }

    fn vectors(&self, accessor: Option<Index<Accessor>>) -> Result<Vec<Vec3>> {
        Ok(self.per_vertex(accessor, Integers::AsDeclared)?.into_iter().map(Vec3::from_array).collect())
    }

    /// With no mapping, no map reads them.
    fn uvs(&mut self, mapping: Option<&UvMapping>) -> Result<Vec<Vec2>> {
        let UvMapping { set, transform } = *mapping.unwrap_or(&UvMapping::PLAIN);
        let set = [set, 0].into_iter().find_map(|set| attribute(self.primitive, Semantic::TexCoords(set)));
        if set.is_none() && mapping.is_some() {
            self.notes.push("has a texture but no uvs, and takes one colour from it");
        }
        let uvs = self.per_vertex(set, Integers::AsDeclared)?.into_iter();
        let uvs = uvs.map(|uv| transform.transform_point2(Vec2::from_array(uv)));
        Ok(uvs.map(|uv| if uv.is_finite() { uv } else { Vec2::ZERO }).collect())
    }

    fn colors(&self) -> Result<Vec<Vec4>> {
        let Some(accessor) = attribute(self.primitive, Semantic::Colors(0)) else { return Ok(Vec::new()) };
        let colors = self.per_vertex(Some(accessor), Integers::Colors)?;
        let has_alpha = self.file.root.accessors[accessor.value()].type_
            == Checked::Valid(gltf::json::accessor::Type::Vec4);
        let least = if has_alpha { Vec4::ZERO } else { Vec4::W };
        let tidy = |color: Vec4| if color.is_finite() { color.clamp(least, Vec4::ONE) } else { Vec4::ONE };
        Ok(colors.into_iter().map(Vec4::from_array).map(tidy).collect())
    }

    fn offsets(&self, target: &gltf::json::mesh::MorphTarget, sources: &[u32]) -> Result<Vec<MorphOffset>> {
        let positions = self.vectors(target.positions)?;
        let normals = self.vectors(target.normals)?;
        self.file.context.budget.bytes.add(sources.len())?;
        let offset = |(source, vertex): (&u32, u32)| {
            let at = |values: &[Vec3]| values.get(*source as usize).copied().unwrap_or_default();
            let position = at(&positions);
            let normal = at(&normals);
            let normal = if normal.is_finite() { normal } else { Vec3::ZERO };
            (position != Vec3::ZERO || normal != Vec3::ZERO).then_some(MorphOffset {
                vertex,
                position,
                normal,
            })
        };
        let offsets: Vec<MorphOffset> = sources.iter().zip(0..).filter_map(offset).collect();
        self.file.context.budget.bytes.add(size_of_val(&offsets[..]))?;
        Ok(offsets)
    }
}
