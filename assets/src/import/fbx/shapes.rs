//! Blend shapes. A channel has one animated percentage, and becomes one morph target for each of its shapes.

use std::collections::{BTreeMap, HashMap};

use glam::Vec3;

use super::File;
use super::objects::Object;
use super::tree::Value;
use crate::import::document::Document;
use crate::import::error::Result;
use crate::import::limits::{self, Budget};
use crate::mesh::{MorphOffset, MorphTarget};

/// Turns a channel's percentage into the weights of its targets.
#[derive(Clone)]
pub struct Mixer {
    pub first_target: usize,
    /// The percentage at which each target is fully on, ascending.
    stops: std::sync::Arc<[f64]>,
    pub stored_percent: f64,
}

impl Mixer {
    pub fn targets(&self) -> std::ops::Range<usize> {
        self.first_target..self.first_target + self.stops.len()
    }

    /// Blends between the two shapes around `percent`. The mesh itself is the shape at 0, and the
    /// outermost pair continues beyond the ends.
    pub fn mix(&self, percent: f64, weights: &mut [f32]) {
        let weights = &mut weights[self.targets()];
        weights.fill(0.0);
        let zero = self.stops.partition_point(|stop| *stop < 0.0);
        let target = |knot: usize| (knot != zero).then(|| knot - usize::from(knot > zero));
        let stop = |knot: usize| target(knot).map_or(0.0, |target| self.stops[target]);
        let passed = self.stops.partition_point(|stop| *stop <= percent) + usize::from(percent >= 0.0);
        let upper = passed.clamp(1, self.stops.len());
        let span = stop(upper) - stop(upper - 1);
        let fraction = if span > 0.0 { (percent - stop(upper - 1)) / span } else { 0.0 };
        for (knot, weight) in [(upper - 1, 1.0 - fraction), (upper, fraction)] {
            target(knot).into_iter().for_each(|target| weights[target] = weight as f32);
        }
    }
}

struct BlendChannel<'a> {
    mixer: Mixer,
    /// In the order of the mixer's stops.
    shapes: Vec<Object<'a>>,
    /// Empty, or a percentage for each offset.
    mask: Vec<f32>,
}

/// The file's blend channels, by object.
pub struct Shapes<'a>(HashMap<usize, BlendChannel<'a>>);

impl<'a> Shapes<'a> {
    pub fn read(file: &'a File<'a>, document: &mut Document) -> Result<Self> {
        let creator = file.root.child("FBXHeaderExtension").map(|header| header.word("Creator"));
        let by_blender = creator.is_some_and(|creator| creator.starts_with(b"Blender"));
        let (mut channels, mut weights) = (HashMap::new(), Vec::new());
        for object in file.objects.all("Deformer").filter(|object| object.kind() == b"BlendShapeChannel") {
            let shapes: Vec<Object<'a>> = object.parts("Geometry", "Shape").collect();
            let mut stops: Vec<f32> = object.element.array("FullWeights", &file.context.budget)?;
            // Blender uses the array for the weights of a shape key's vertex group.
            let is_mask = shapes.len() == 1 && (by_blender || stops.len() > 1);
            let mask = if is_mask { std::mem::take(&mut stops) } else { Vec::new() };
            let stop =
                |index: usize| stops.get(index).copied().filter(|stop| stop.is_finite()).unwrap_or(100.0);
            let mut shapes: Vec<(f64, Object<'a>)> =
                shapes.into_iter().enumerate().map(|(index, shape)| (stop(index).into(), shape)).collect();
            shapes.sort_by(|a, b| a.0.total_cmp(&b.0));
            let Some(((last, _), earlier)) = shapes.split_last() else { continue };
            let field = object.element.field("DeformPercent").and_then(Value::number);
            let stored_percent =
                object.properties().without_defaults().number("DeformPercent").or(field).unwrap_or(0.0);
            let first_target = document.morphs.len();
            limits::MORPHS.check(first_target + shapes.len())?;
            let name = object.name();
            let names =
                earlier.iter().map(|(stop, _)| format!("{name}@{}", *stop as f32)).chain([name.clone()]);
            let stops = earlier.iter().map(|(stop, _)| *stop).chain([*last]).collect();
            let mixer = Mixer { first_target, stops, stored_percent };
            weights.resize(mixer.targets().end, 0.0);
            mixer.mix(stored_percent, &mut weights);
            let targets = names.zip(&weights[first_target..]);
            document.morphs.extend(targets.map(|(name, &rest_weight)| MorphTarget {
                name,
                rest_weight,
                offsets: Vec::new(),
            }));
            channels.insert(
                object.index,
                BlendChannel { mixer, shapes: shapes.into_iter().map(|(_, shape)| shape).collect(), mask },
            );
        }
        Ok(Self(channels))
    }

    pub fn mixer(&self, channel: Object<'_>) -> Option<&Mixer> {
        self.0.get(&channel.index).map(|channel| &channel.mixer)
    }

    /// The offsets of a geometry's targets, for vertices that lie on `vertex_points`.
    pub fn offsets(
        &self,
        geometry: Object<'_>,
        vertex_points: &[u32],
        points: usize,
        budget: &Budget,
    ) -> Result<Vec<(u32, Vec<MorphOffset>)>> {
        let mut channels = BTreeMap::new();
        for deformer in geometry.parts("Deformer", "BlendShape") {
            budget.bytes.add(deformer.input_count())?;
            channels.extend(
                deformer.slots("Deformer").filter_map(|channel| self.0.get_key_value(&channel.index)),
            );
        }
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

/// A shape's offsets that move something, by control point.
fn point_offsets(
    shape: Object<'_>,
    mask: &[f32],
    budget: &Budget,
) -> Result<impl Iterator<Item = MorphOffset>> {
    let points: Vec<i32> = shape.element.array("Indexes", budget)?;
    let (positions, normals): (Vec<f32>, Vec<f32>) =
        (shape.element.array("Vertices", budget)?, shape.element.array("Normals", budget)?);
    let mask = if mask.len() == points.len() { mask } else { &[] };
    Ok(points.into_iter().enumerate().filter_map(move |(index, point)| {
        let share = mask.get(index).map_or(1.0, |percent| percent / 100.0);
        let at = |numbers: &[f32]| numbers.as_chunks().0.get(index).map(|xyz| Vec3::from_array(*xyz) * share);
        let (position, normal) =
            (at(&positions)?, at(&normals).filter(|normal| normal.is_finite()).unwrap_or_default());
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
