//! Primitives compressed by Draco.

use std::collections::BTreeMap;

use draco_core::{DataType, DecodeLimits, DecoderBuffer, Mesh, MeshDecoder, PointAttribute, PointIndex};
use gltf::json::accessor::{ComponentType, GenericComponentType, Type};
use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked::{self, Valid};
use gltf::json::{Accessor, Index, Root, buffer::View};
use rayon::prelude::*;
use serde::Deserialize;

use super::accessor::{GltfBuffers, size};
use super::extensions::{DRACO, extension, others};
use super::mesh::attribute;
use super::{item, label};
use crate::import::error::{Result, catch_panic, ensure, error};
use crate::import::limits::{self, ImportBudget, LimitCounter};

/// Exporters declare the counts from before encoding, which drops and splits a few faces and points.
/// A stream may hold this many times what its primitive declares.
const SLACK: usize = 2;
/// Twice a vertex with every attribute that glTF names.
const MOST_BYTES_A_POINT: usize = 256;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct DracoExtension {
    buffer_view: Index<View>,
    /// The stream's id for each attribute.
    attributes: BTreeMap<Checked<Semantic>, u32>,
}

/// A compressed primitive, and where it is in the file.
struct DracoJob {
    mesh: usize,
    primitive: usize,
    compressed: DracoExtension,
    /// The corners that its accessors declare.
    corners: usize,
}

/// The bytes of one accessor, tightly packed.
struct AccessorBytes {
    bytes: Vec<u8>,
    accessor: Accessor,
}

struct DecodedPrimitive {
    indices: AccessorBytes,
    attributes: Vec<(Checked<Semantic>, AccessorBytes)>,
}

/// Decodes each compressed primitive into new accessors, and points the primitive at those.
pub fn decompress(root: &mut Root, buffers: &mut GltfBuffers<'_>, budget: &ImportBudget) -> Result<()> {
    let jobs = jobs(root)?;
    let decoded: Vec<_> = jobs.par_iter().map(|job| job.decode(root, buffers, budget)).collect();
    for (job, decoded) in jobs.iter().zip(decoded) {
        let decoded = decoded.map_err(|error| error.within(mesh_label(root, job.mesh)))?;
        let mut store = |array: AccessorBytes| {
            let buffer_view = Some(Index::push(&mut root.buffer_views, buffers.add(array.bytes)));
            Index::push(&mut root.accessors, Accessor { buffer_view, ..array.accessor })
        };
        let primitive = &mut root.meshes[job.mesh].primitives[job.primitive];
        primitive.mode = Valid(Mode::Triangles);
        primitive.indices = Some(store(decoded.indices));
        for (semantic, array) in decoded.attributes {
            primitive.attributes.insert(semantic, store(array));
        }
    }
    Ok(())
}

fn mesh_label(root: &Root, mesh: usize) -> String {
    label("mesh", root.meshes[mesh].name.as_ref(), mesh)
}

/// What there is to decode, once its declared size is known to be within the limits.
fn jobs(root: &Root) -> Result<Vec<DracoJob>> {
    let mut jobs = Vec::new();
    let triangles = LimitCounter::new(limits::TRIANGLES);
    for (mesh, source) in root.meshes.iter().enumerate() {
        for (index, primitive) in source.primitives.iter().enumerate() {
            let found =
                needs_decoding(root, primitive).map_err(|error| error.within(mesh_label(root, mesh)))?;
            if let Some((compressed, corners)) = found {
                triangles.add(corners / 3)?;
                jobs.push(DracoJob { mesh, primitive: index, compressed, corners });
            }
        }
    }
    Ok(jobs)
}

/// A primitive's stream and declared corners, unless it has a plain copy or no surface.
fn needs_decoding(root: &Root, primitive: &Primitive) -> Result<Option<(DracoExtension, usize)>> {
    let Some(positions) = attribute(primitive, Semantic::Positions) else { return Ok(None) };
    let positions = item(&root.accessors, positions, "accessor")?;
    let has_surface = matches!(primitive.mode, Valid(Mode::Triangles | Mode::TriangleStrip));
    if positions.buffer_view.is_some() || !has_surface {
        return Ok(None);
    }
    let corners = match primitive.indices {
        Some(indices) if primitive.mode == Valid(Mode::Triangles) => {
            size(item(&root.accessors, indices, "accessor")?.count)
        }
        Some(strip) => size(item(&root.accessors, strip, "accessor")?.count).saturating_mul(3),
        // A closed mesh has two faces for each point.
        None => size(positions.count).saturating_mul(6),
    };
    Ok(extension(others!(primitive), DRACO)?.map(|compressed| (compressed, corners)))
}

impl DracoJob {
    fn decode(
        &self,
        root: &Root,
        buffers: &GltfBuffers<'_>,
        budget: &ImportBudget,
    ) -> Result<DecodedPrimitive> {
        let stream = buffers.view(root, self.compressed.buffer_view)?;
        budget.bytes.add(stream.len())?;
        let mesh = decode_stream(stream, SLACK * self.corners)?;
        budget.bytes.add(size_of_val(mesh.faces()))?;
        let bytes = mesh.faces().iter().flatten().flat_map(|point| point.0.to_le_bytes()).collect();
        let indices = AccessorBytes {
            bytes,
            accessor: accessor(3 * mesh.num_faces(), ComponentType::U32, Type::Scalar),
        };
        let mut attributes = Vec::new();
        for (semantic, declared) in &root.meshes[self.mesh].primitives[self.primitive].attributes {
            let is_read =
                !matches!(semantic, Valid(Semantic::Tangents | Semantic::Extras(_)) | Checked::Invalid);
            let Some(id) = self.compressed.attributes.get(semantic).filter(|_| is_read) else { continue };
            let stored = mesh.attribute_by_unique_id(*id);
            let stored = stored.ok_or_else(|| error!("its Draco data lacks attribute {id}"))?;
            let mut array = per_point(stored, mesh.num_points(), budget)?;
            array.accessor.normalized = item(&root.accessors, *declared, "accessor")?.normalized;
            attributes.push((semantic.clone(), array));
        }
        Ok(DecodedPrimitive { indices, attributes })
    }
}

fn decode_stream(stream: &[u8], most_corners: usize) -> Result<Mesh> {
    let limits = DecodeLimits::default().with_max_faces(most_corners as u64 / 3).with_max_decoded_bytes(
        most_corners.saturating_mul(MOST_BYTES_A_POINT).min(limits::DECODED_BYTES.most) as u64,
    );
    let decode = || {
        let mut mesh = Mesh::new();
        let decoded =
            MeshDecoder::new().decode(&mut DecoderBuffer::new(stream).with_limits(limits), &mut mesh);
        decoded.map(|()| mesh).map_err(|cause| error!("{cause}"))
    };
    let mesh = catch_panic(decode).map_err(|error| error.within("its Draco data cannot be read"))?;
    limits::VERTICES.check(mesh.num_points())?;
    Ok(mesh)
}

/// An attribute with one value for each point. The stream keeps a value once for the points that share it.
fn per_point(stored: &PointAttribute, points: usize, budget: &ImportBudget) -> Result<AccessorBytes> {
    let component = match stored.data_type() {
        DataType::Int8 => ComponentType::I8,
        DataType::Uint8 => ComponentType::U8,
        DataType::Int16 => ComponentType::I16,
        DataType::Uint16 => ComponentType::U16,
        DataType::Uint32 => ComponentType::U32,
        DataType::Float32 => ComponentType::F32,
        other => return Err(error!("its Draco data holds {other:?}, which is not one of glTF's types")),
    };
    let components = usize::from(stored.num_components());
    ensure!((1..=4).contains(&components), "its Draco data has an attribute of {components} components");
    let kind = [Type::Scalar, Type::Vec2, Type::Vec3, Type::Vec4][components - 1];
    let width = component.size() * components;
    budget.bytes.add(points * width)?;
    let mut bytes = Vec::with_capacity(points * width);
    for point in 0..points as u32 {
        let start =
            (stored.mapped_index(PointIndex(point)).0 as usize).saturating_mul(stored.byte_stride() as usize);
        let value = stored.buffer().data().get(start..).and_then(|rest| rest.get(..width));
        bytes.extend(value.ok_or_else(|| error!("its Draco data has no value for point {point}"))?);
    }
    Ok(AccessorBytes { bytes, accessor: accessor(points, component, kind) })
}

fn accessor(count: usize, component: ComponentType, kind: Type) -> Accessor {
    Accessor {
        buffer_view: None,
        byte_offset: None,
        count: count.into(),
        component_type: Valid(GenericComponentType(component)),
        extensions: None,
        extras: None,
        type_: Valid(kind),
        min: None,
        max: None,
        name: None,
        normalized: false,
        sparse: None,
    }
}
