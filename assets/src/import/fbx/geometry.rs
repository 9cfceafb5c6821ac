//! Makes a part from each node that has a mesh.

use std::collections::HashMap;

use glam::{Vec2, Vec3, Vec4};

use super::instance::NodeMesh;
use super::layers::{AttributeLayer, PolygonCorner, material_slots};
use super::material::{FbxMaterial, FbxMaterials, linear};
use super::nodes::FbxHierarchy;
use super::polygons::Polygons;
use super::shapes::Shapes;
use super::{FbxFile, skin};
use crate::import::corners::{gather, weld};
use crate::import::document::MeshInstance;
use crate::import::error::Result;
use crate::import::limits::{self, ImportBudget, LimitCounter};
use crate::mesh::SourceMesh;

/// What reading a mesh needs of the rest of the file.
pub struct MeshContext<'a> {
    pub file: &'a FbxFile<'a>,
    pub hierarchy: &'a FbxHierarchy<'a>,
    pub shapes: &'a Shapes<'a>,
    pub surfaces: &'a FbxMaterials,
}

/// The meshes to read, once their size is known not to be far over the limits.
pub fn instances<'a>(
    file: &FbxFile<'a>,
    hierarchy: &'a FbxHierarchy<'a>,
    warnings: &mut Vec<String>,
) -> Result<Vec<NodeMesh<'a>>> {
    let mut instances = Vec::new();
    for entry in &hierarchy.entries {
        for geometry in entry.object.slots("Geometry") {
            if geometry.kind() == b"Mesh" {
                // Each instance walks these lists again, a dozen times over.
                let lists =
                    geometry.element.children().count() + geometry.input_count() + entry.object.input_count();
                file.context.budget.bytes.add(size_of::<MeshInstance>() + 16 * lists)?;
                instances.push(NodeMesh { entry, geometry });
            } else if geometry.kind().ends_with(b"Surface") || matches!(geometry.kind(), b"Nurbs" | b"Patch")
            {
                warnings.push(format!(
                    "{:?} is a NURBS surface, and is left out: convert it to polygons",
                    entry.object.name()
                ));
            }
        }
    }
    if !file.context.as_authored && instances.iter().any(|instance| !instance.entry.hidden) {
        let hidden: Vec<_> = instances.extract_if(.., |instance| instance.entry.hidden).collect();
        warnings.extend(hidden.first().map(|first| {
            let count = hidden.len();
            let name = first.entry.object.name();
            format!("{count} of the meshes, such as {name:?}, are hidden or coarser copies, and are left out")
        }));
    }
    // A triangle takes at most three corners, so this never counts too many.
    let triangles = LimitCounter::new(limits::TRIANGLES);
    instances.iter().try_for_each(|instance| {
        triangles.add(instance.geometry.element.array_len("PolygonVertexIndex") / 3)
    })?;
    Ok(instances)
}

impl NodeMesh<'_> {
    /// The part, and warnings.
    pub fn read(&self, scene: &MeshContext<'_>) -> Result<(MeshInstance, Vec<String>)> {
        let name = format!("mesh {:?}", self.entry.object.name());
        let mut notes = Vec::new();
        let part = self.part(scene, &mut notes).map_err(|error| error.within(&name))?;
        Ok((part, notes.iter().map(|note| format!("{name} {note}")).collect()))
    }

    fn part(&self, scene: &MeshContext<'_>, notes: &mut Vec<&'static str>) -> Result<MeshInstance> {
        let budget = &scene.file.context.budget;
        let (polygons, attributes) = self.read_arrays(scene, notes)?;
        let corner_polygons: Vec<u32> =
            polygons.ranges().zip(0..).flat_map(|(corners, polygon)| corners.map(move |_| polygon)).collect();
        let corner = |index: usize| PolygonCorner {
            index: index as u32,
            point: polygons.corner_points[index],
            polygon: corner_polygons[index],
        };
        let welded = weld(&polygons.corner_points, polygons.points.len(), |a, b| {
            attributes.same(corner(a), corner(b))
        });
        budget.vertices.add(welded.vertex_corners.len())?;
        let points = gather(&polygons.corner_points, &welded.vertex_corners);
        let corners = || welded.vertex_corners.iter().map(|index| corner(*index as usize));
        let mut mesh = SourceMesh {
            positions: gather(&polygons.points, &points),
            normals: corners().map(|corner| attributes.normal(corner).normalize_or_zero()).collect(),
            uvs: corners().map(|corner| attributes.uv(corner)).collect(),
            colors: corners()
                .filter(|_| attributes.colors.is_some())
                .map(|corner| linear(attributes.color(corner)))
                .collect(),
            ..SourceMesh::default()
        };
        polygons.triangulate(|polygon, corners| {
            mesh.triangles.push(corners.map(|corner| welded.corner_vertices[corner]));
            let surface = attributes.slot(polygon as u32).surface;
            mesh.triangle_materials.push(if attributes.colors.is_some() {
                surface.painted
            } else {
                surface.material
            });
        });
        let binding = skin::read(self, scene.hierarchy, budget, polygons.points.len(), notes)?;
        budget
            .bytes
            .add(points.iter().map(|point| size_of_val(binding.influences.of(*point as usize))).sum())?;
        mesh.influences = binding.influences.gather(&points);
        mesh.dual_shares = gather(&binding.dual_shares, &points);
        let offsets = scene.shapes.offsets(self.geometry, &points, polygons.points.len(), budget)?;
        if self.geometry.parts("Deformer", "VertexCacheDeformer").next().is_some() {
            notes.push("is moved by a vertex cache, which is not read");
        }
        Ok(MeshInstance { mesh, joints: binding.joints, offsets })
    }

    fn read_arrays<'a>(
        &self,
        scene: &MeshContext<'a>,
        notes: &mut Vec<&'static str>,
    ) -> Result<(Polygons, CornerAttributes<'a>)> {
        let geometry = self.geometry.element;
        let budget = &scene.file.context.budget;
        let mut surfaces: Vec<&FbxMaterial> =
            self.entry.object.slots("Material").map(|slot| scene.surfaces.of(Some(slot))).collect();
        if surfaces.is_empty() {
            surfaces.push(scene.surfaces.of(None));
        }
        let colors = geometry
            .child("LayerElementColor")
            .filter(|_| self.is_painted() && surfaces.iter().any(|surface| !surface.has_color_map));
        let (normals, (polygons, (uvs, colors))) = rayon::join(
            || {
                AttributeLayer::read(
                    geometry.child("LayerElementNormal"),
                    ["Normals", "NormalsIndex"],
                    budget,
                )
            },
            || {
                let colors = || AttributeLayer::<4>::read(colors, ["Colors", "ColorIndex"], budget);
                rayon::join(
                    || Polygons::read(geometry, budget),
                    || (self.uv_sets(&surfaces, budget), colors()),
                )
            },
        );
        let mut polygons = polygons?;
        let (uv_sets, slots) = uvs?;
        if scene.file.context.as_authored {
            polygons.keep_loose_points();
        }
        if !polygons.points.is_empty()
            && slots.iter().any(|slot| slot.surface.textured && uv_sets[slot.uv_set].is_none())
        {
            notes.push("has a texture but no uvs, and takes one colour from it");
        }
        let normals = normals?.unwrap_or_else(|| {
            notes.extend(
                (!polygons.points.is_empty())
                    .then_some("has no normals, and is given smooth ones with creases"),
            );
            AttributeLayer::of_corners(polygons.corner_normals())
        });
        // Tools write a layer of black where nothing was painted.
        let colors = colors?
            .filter(|layer| layer.numbers().chunks(4).any(|color| color.iter().take(3).any(|x| *x > 0.0)));
        let polygon_slots = material_slots(geometry, &polygons, budget)?;
        Ok((polygons, CornerAttributes { normals, uv_sets, colors, slots, polygon_slots }))
    }

    /// The uv sets that the surfaces' textures name, or else the first, and which one each surface uses.
    fn uv_sets<'a>(
        &self,
        surfaces: &[&'a FbxMaterial],
        budget: &ImportBudget,
    ) -> Result<(Vec<Option<AttributeLayer<2>>>, Vec<MaterialSlot<'a>>)> {
        /// More than any tool lets a mesh have.
        const MOST_SETS: usize = 64;
        let layers: Vec<_> = self.geometry.element.all("LayerElementUV").take(MOST_SETS).collect();
        let mut sets = Vec::new();
        let mut places = HashMap::new();
        let mut slots = Vec::new();
        for &surface in surfaces {
            let layer = layers
                .iter()
                .position(|layer| layer.decode(layer.word("Name")) == surface.uv_set)
                .unwrap_or(0);
            let uv_set = *places.entry(layer).or_insert(sets.len());
            if uv_set == sets.len() {
                sets.push(AttributeLayer::read(layers.get(layer).copied(), ["UV", "UVIndex"], budget)?);
            }
            slots.push(MaterialSlot { surface, uv_set });
        }
        Ok((sets, slots))
    }
}

/// One of a node's materials.
struct MaterialSlot<'a> {
    surface: &'a FbxMaterial,
    uv_set: usize,
}

/// All that a corner has besides its position.
struct CornerAttributes<'a> {
    normals: AttributeLayer<3>,
    uv_sets: Vec<Option<AttributeLayer<2>>>,
    colors: Option<AttributeLayer<4>>,
    /// At least one.
    slots: Vec<MaterialSlot<'a>>,
    polygon_slots: Vec<i32>,
}

impl CornerAttributes<'_> {
    fn slot(&self, polygon: u32) -> &MaterialSlot<'_> {
        self.slots.get(self.polygon_slots[polygon as usize] as usize).unwrap_or(&self.slots[0])
    }

    /// Zero where it is missing, for the repair to fill in.
    fn normal(&self, corner: PolygonCorner) -> Vec3 {
        self.normals.at(corner).unwrap_or_default().into()
    }

    fn uv(&self, corner: PolygonCorner) -> Vec2 {
        let slot = self.slot(corner.polygon);
        let uv = self.uv_sets[slot.uv_set].as_ref().and_then(|set| set.at(corner)).unwrap_or_default();
        slot.surface.uv_transform.transform_point2(uv.into())
    }

    /// In sRGB. Under a colour map, vertex colours are usually masks for some shader, and are not shown.
    fn color(&self, corner: PolygonCorner) -> Vec4 {
        let shown = self.colors.as_ref().filter(|_| !self.slot(corner.polygon).surface.has_color_map);
        shown.and_then(|colors| colors.at(corner)).map_or(Vec4::ONE, Vec4::from_array)
    }

    fn same(&self, a: PolygonCorner, b: PolygonCorner) -> bool {
        // Exporters round one smooth normal differently for each polygon that shares it.
        self.normal(a).abs_diff_eq(self.normal(b), 1e-5)
            && self.uv(a) == self.uv(b)
            && self.color(a) == self.color(b)
    }
}
