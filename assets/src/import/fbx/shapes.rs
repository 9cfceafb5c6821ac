//! Blend shapes. A channel has one animated percentage, and becomes one morph target for each of its shapes.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use glam::Vec3;

use super::FbxFile;
use super::array::FbxValue;
use super::objects::FbxObject;
use super::tree::Element;
use crate::import::document::Document;
use crate::import::error::Result;
use crate::import::limits::{self, ImportBudget};
use crate::mesh::{MorphOffset, MorphTarget};

/// Turns a channel's percentage into the weights of its targets.
#[derive(Clone)]
pub struct Mixer {
    pub first_target: usize,
    /// The percentage at which each target is fully on, ascending.
    stops: Arc<[f64]>,
    pub stored_percent: f64,
}

impl Mixer {
    pub fn targets(&self) -> Range<usize> {
        self.first_target..self.first_target + self.stops.len()
    }

    /// Sets the weights of its targets to blend the two shapes around `percent`. The mesh itself is the
    /// shape at 0, and the outermost pair continues beyond the ends.
    pub fn mix(&self, percent: f64, weights: &mut [f32]) {
        weights.fill(0.0);
        let zero = self.stops.partition_point(|stop| *stop < 0.0);
        let target = |knot: usize| (knot != zero).then(|| knot - usize::from(knot > zero));
        let stop = |knot: usize| target(knot).map_or(0.0, |target| self.stops[target]);
        let passed = self.stops.partition_point(|stop| *stop <= percent) + usize::from(percent >= 0.0);
        let upper = passed.clamp(1, self.stops.len());
        let span = stop(upper) - stop(upper - 1);
        let fraction = if span > 0.0 { (percent - stop(upper - 1)) / span } else { 0.0 };
        for (knot, weight) in [(upper - 1, 1.0 - fraction), (upper, fraction)] {
            if let Some(target) = target(knot) {
                weights[target] = weight as f32;
            }
        }
    }
}

struct BlendChannel<'a> {
    mixer: Mixer,
    /// In the order of the mixer's stops.
    shapes: Vec<Element<'a>>,
    /// Empty, or a percentage for each offset.
    mask: Vec<f32>,
}

/// An object, and the name of its property that holds a channel's percentage.
type ChannelKey<'a> = (usize, &'a [u8]);
const PERCENT: &[u8] = b"DeformPercent";

/// The file's blend channels.
pub struct Shapes<'a>(HashMap<ChannelKey<'a>, BlendChannel<'a>>);

impl<'a> Shapes<'a> {
    pub fn read(file: &'a FbxFile<'a>, document: &mut Document) -> Result<Self> {
        let mut channels = HashMap::new();
        for object in file.objects.all("Deformer").filter(|object| object.kind() == b"BlendShapeChannel") {
            let shapes: Vec<FbxObject<'a>> = object.parts("Geometry", "Shape").collect();
            let mut stops: Vec<f32> = object.element.array("FullWeights", &file.context.budget)?;
            // Blender uses the array for the weights of a shape key's vertex group.
            let is_mask = shapes.len() == 1 && (file.is_by_blender() || stops.len() > 1);
            let mask = if is_mask { std::mem::take(&mut stops) } else { Vec::new() };
            let stop =
                |index: usize| stops.get(index).copied().filter(|stop| stop.is_finite()).unwrap_or(100.0);
            let shapes =
                shapes.iter().enumerate().map(|(index, shape)| (stop(index), shape.element)).collect();
            let field = object.element.field("DeformPercent").and_then(FbxValue::number);
            let percent = object.properties().without_defaults().number("DeformPercent").or(field);
            let channel = BlendChannel::add(&object.name(), shapes, percent, &mut document.morphs)?;
            channels
                .extend(channel.map(|channel| ((object.index, PERCENT), BlendChannel { mask, ..channel })));
        }
        // Before FBX 7.2, a mesh held its shapes itself, and had a property named after each.
        for geometry in file.objects.all("Geometry") {
            let properties = geometry.properties();
            for shape in geometry.element.all("Shape") {
                let name = shape.decode(shape.bytes_at(0));
                let channel = BlendChannel::add(
                    &name,
                    vec![(100.0, shape)],
                    properties.number(&name),
                    &mut document.morphs,
                )?;
                channels.extend(channel.map(|channel| ((geometry.index, shape.bytes_at(0)), channel)));
            }
        }
        Ok(Self(channels))
    }

    /// The channel whose percentage is this property of this object.
    pub fn mixer(&self, object: FbxObject<'_>, property: &[u8]) -> Option<Mixer> {
        self.0.get(&(object.index, property)).map(|channel| channel.mixer.clone())
    }

    /// The offsets of a geometry's targets, for vertices that lie on `vertex_points`.
    pub fn offsets(
        &self,
        geometry: FbxObject<'_>,
        vertex_points: &[u32],
        points: usize,
        budget: &ImportBudget,
    ) -> Result<Vec<(u32, Vec<MorphOffset>)>> {
        let mut keys: Vec<ChannelKey<'_>> =
            geometry.element.all("Shape").map(|shape| (geometry.index, shape.bytes_at(0))).collect();
        for deformer in geometry.parts("Deformer", "BlendShape") {
            budget.bytes.add(deformer.input_count() * size_of::<ChannelKey<'_>>())?;
            keys.extend(deformer.slots("Deformer").map(|channel| (channel.index, PERCENT)));
        }
        let channels = keys.iter().filter_map(|key| self.0.get(key));
        let channels: BTreeMap<usize, _> =
            channels.map(|channel| (channel.mixer.first_target, channel)).collect();
        if channels.is_empty() {
            return Ok(Vec::new());
        }
        let mut point_vertices = vec![smallvec::SmallVec::<[u32; 4]>::new(); points];
        vertex_points
            .iter()
            .zip(0..)
            .for_each(|(point, vertex)| point_vertices[*point as usize].push(vertex));
        let mut targets = Vec::new();
        for channel in channels.into_values() {
            for (shape, target) in channel.shapes.iter().zip(channel.mixer.targets()) {
                let mut offsets = Vec::new();
                for offset in point_offsets(*shape, &channel.mask, budget)? {
                    let vertices =
                        point_vertices.get(offset.vertex as usize).map_or(&[][..], |vertices| vertices);
                    budget.bytes.add(vertices.len() * size_of::<MorphOffset>())?;
                    offsets.extend(vertices.iter().map(|&vertex| MorphOffset { vertex, ..offset }));
                }
                offsets.sort_by_key(|offset| offset.vertex);
                targets.push((target as u32, offsets));
            }
        }
        Ok(targets)
    }
}

impl<'a> BlendChannel<'a> {
    /// Adds a morph target for each shape, given with its stop. The fullest takes the channel's name.
    fn add(
        name: &str,
        mut shapes: Vec<(f32, Element<'a>)>,
        percent: Option<f64>,
        morphs: &mut Vec<MorphTarget>,
    ) -> Result<Option<Self>> {
        limits::MORPHS.check(morphs.len() + shapes.len())?;
        shapes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, in_between)) = shapes.split_last() else { return Ok(None) };
        let stops = shapes.iter().map(|(stop, _)| f64::from(*stop)).collect();
        let mixer = Mixer { first_target: morphs.len(), stops, stored_percent: percent.unwrap_or(0.0) };
        let mut weights = vec![0.0; shapes.len()];
        mixer.mix(mixer.stored_percent, &mut weights);
        let names = in_between.iter().map(|(stop, _)| format!("{name}@{stop}")).chain([name.to_owned()]);
        morphs.extend(names.zip(weights).map(|(name, rest_weight)| MorphTarget {
            name,
            rest_weight,
            offsets: Vec::new(),
        }));
        Ok(Some(Self {
            mixer,
            shapes: shapes.into_iter().map(|(_, shape)| shape).collect(),
            mask: Vec::new(),
        }))
    }
}

/// A shape's offsets that move something, by control point.
fn point_offsets(
    shape: Element<'_>,
    mask: &[f32],
    budget: &ImportBudget,
) -> Result<impl Iterator<Item = MorphOffset>> {
    let points: Vec<i32> = shape.array("Indexes", budget)?;
    let (positions, normals): (Vec<f32>, Vec<f32>) =
        (shape.array("Vertices", budget)?, shape.array("Normals", budget)?);
    let mask = if mask.len() == points.len() { mask } else { &[] };
    Ok(points.into_iter().enumerate().filter_map(move |(index, point)| {
        let share = mask.get(index).map_or(1.0, |percent| percent / 100.0);
        let at = |numbers: &[f32]| numbers.as_chunks().0.get(index).map(|xyz| Vec3::from_array(*xyz) * share);
        let position = at(&positions)?;
        let normal = at(&normals).filter(|normal| normal.is_finite()).unwrap_or_default();
        (position != Vec3::ZERO || normal != Vec3::ZERO).then_some(MorphOffset {
            vertex: point as u32,
            position,
            normal,
        })
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn in_between_shapes_blend_with_their_neighbours_and_the_ends_continue() {
        let mixer = Mixer { first_target: 0, stops: [-50.0, 25.0, 100.0].into(), stored_percent: 0.0 };
        let cases = [
            (0.0, [0.0, 0.0, 0.0]),
            (12.5, [0.0, 0.5, 0.0]),
            (62.5, [0.0, 0.5, 0.5]),
            (175.0, [0.0, -1.0, 2.0]),
            (-25.0, [0.5, 0.0, 0.0]),
            (-100.0, [2.0, 0.0, 0.0]),
        ];
        for (percent, expected) in cases {
            let mut weights = [9.0; 3];
            mixer.mix(percent, &mut weights);
            assert_eq!(weights, expected, "at {percent}%");
        }
    }
}
