//! A mesh's normals, uvs, colours and material slots, in any of the ways that they can be mapped.

use super::polygons::Polygons;
use super::tree::Element;
use crate::import::error::Result;
use crate::import::limits::ImportBudget;

/// What a layer has one entry for.
#[derive(Clone, Copy, PartialEq)]
enum LayerMapping {
    Corner,
    Point,
    Polygon,
    Whole,
}

impl LayerMapping {
    fn of(layer: Element<'_>) -> Option<Self> {
        match layer.word("MappingInformationType") {
            b"ByPolygonVertex" => Some(Self::Corner),
            b"ByVertice" | b"ByVertex" | b"ByControlPoint" => Some(Self::Point),
            b"ByPolygon" => Some(Self::Polygon),
            b"AllSame" => Some(Self::Whole),
            _ => None,
        }
    }
}

/// An attribute of `N` numbers, before it is laid out by corner.
pub struct AttributeLayer<const N: usize> {
    mapping: LayerMapping,
    numbers: Vec<f32>,
    /// Empty where the entries are the values themselves.
    indices: Vec<i32>,
}

impl<const N: usize> AttributeLayer<N> {
    /// `names` are those of the arrays of values and of indices. None if the layer is absent or maps nothing.
    pub fn read(
        layer: Option<Element<'_>>,
        names: [&'static str; 2],
        budget: &ImportBudget,
    ) -> Result<Option<Self>> {
        let Some((layer, mapping)) = layer.and_then(|layer| Some((layer, LayerMapping::of(layer)?))) else {
            return Ok(None);
        };
        let indexed = matches!(layer.word("ReferenceInformationType"), b"IndexToDirect" | b"Index");
        let indices = || if indexed { layer.array(names[1], budget) } else { Ok(Vec::new()) };
        let (numbers, indices) = rayon::join(|| layer.array::<f32>(names[0], budget), indices);
        let layer = Self { mapping, numbers: numbers?, indices: indices? };
        Ok((layer.numbers.len() >= N).then_some(layer))
    }

    /// The value at a corner, unless its index is out of range or it is not finite.
    pub fn at(&self, corner: PolygonCorner) -> Option<[f32; N]> {
        let entry = match self.mapping {
            LayerMapping::Corner => corner.index,
            LayerMapping::Point => corner.point,
            LayerMapping::Polygon => corner.polygon,
            LayerMapping::Whole => 0,
        } as usize;
        let index =
            if self.indices.is_empty() { entry } else { usize::try_from(*self.indices.get(entry)?).ok()? };
        self.numbers
            .as_chunks()
            .0
            .get(index)
            .copied()
            .filter(|value: &[f32; N]| value.iter().all(|x| x.is_finite()))
    }

    pub fn numbers(&self) -> &[f32] {
        &self.numbers
    }
}

impl AttributeLayer<3> {
    pub fn of_corners(values: Vec<glam::Vec3>) -> Self {
        Self {
            mapping: LayerMapping::Corner,
            numbers: bytemuck::cast_slice(&values).to_vec(),
            indices: Vec::new(),
        }
    }
}

/// A corner of a polygon, with all that a layer may be indexed by.
#[derive(Clone, Copy)]
pub struct PolygonCorner {
    pub index: u32,
    pub point: u32,
    pub polygon: u32,
}

/// The material slot of each polygon.
pub fn material_slots(geometry: Element<'_>, polygons: &Polygons, budget: &ImportBudget) -> Result<Vec<i32>> {
    let layer = geometry.child("LayerElementMaterial");
    let mut slots = layer.map_or(Ok(Vec::new()), |layer| layer.array("Materials", budget))?;
    if layer.and_then(LayerMapping::of) != Some(LayerMapping::Polygon) {
        slots.truncate(1);
    }
    slots.resize(polygons.ranges().len(), slots.last().copied().unwrap_or(0));
    Ok(slots)
}
