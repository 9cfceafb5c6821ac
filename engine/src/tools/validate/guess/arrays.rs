//! Everything in a shader that has an element for each vertex or joint.

use farshade_shaders::{BufferField, NumericShape, Reflection, Resource, Scalar, Varying};

use super::names::SplitName;
use crate::tools::validate::layout::{ComponentFormat, Stream};

/// An attribute, an output, or a member of an array in a buffer.
pub struct ShaderArray<'a> {
    pub name: SplitName,
    pub shape: NumericShape,
    /// Where it lies, in the format that the shader declares.
    pub stream: Stream,
    pub is_written: bool,
    pub is_used: bool,
    /// Absent for an attribute or an output.
    pub field: Option<&'a BufferField>,
    /// Whether it is all that an element of its array holds.
    pub is_alone: bool,
    /// How many four-float vectors lie side by side from it on, itself included.
    pub vectors_in_a_row: usize,
}

impl ShaderArray<'_> {
    pub fn is_float(&self, components: std::ops::RangeInclusive<u32>) -> bool {
        self.shape.scalar == Scalar::Float
            && self.shape.vectors == 1
            && components.contains(&self.shape.components)
    }

    /// The elements of an array of fixed length.
    pub fn length(&self) -> Option<u32> {
        self.field?.arrays.first()?.length
    }
}

pub fn all(reflection: &Reflection) -> Vec<ShaderArray<'_>> {
    let inputs = reflection.inputs.iter().map(|input| of_varying(input, false));
    let outputs = reflection.outputs.iter().map(|output| of_varying(output, true));
    inputs.chain(outputs).chain(reflection.resources.iter().flat_map(of_resource)).collect()
}

fn of_varying(varying: &Varying, is_written: bool) -> ShaderArray<'_> {
    // The harness widens every number.
    let shape = NumericShape { bits: 32, ..varying.shape };
    ShaderArray {
        name: SplitName::new(varying.name.rsplit('.').next().unwrap_or_default()),
        shape,
        stream: Stream {
            variable: Some(varying.name.clone()),
            format: Some(ComponentFormat::of(shape)),
            ..Stream::default()
        },
        is_written,
        is_used: true,
        field: None,
        is_alone: true,
        vectors_in_a_row: 0,
    }
}

fn of_resource(resource: &Resource) -> Vec<ShaderArray<'_>> {
    /// Enough to hold the longest run of members that belong together.
    const NEIGHBOURS: usize = 8;

    let fields = &resource.fields;
    let mut arrays = Vec::new();
    let is_only_array = fields.iter().filter(|field| !field.arrays.is_empty()).take(2).count() == 1;
    for (place, field) in fields.iter().enumerate() {
        let Some(outer) = field.arrays.first() else { continue };
        let parent = |field: &BufferField| field.name.rsplit_once('.').map(|(parent, _)| parent.to_owned());
        let is_beside = |other: &&BufferField| other.arrays == field.arrays && parent(other) == parent(field);
        let following: Vec<_> = fields[place..].iter().take(NEIGHBOURS).take_while(is_beside).collect();
        let mut shape = field.shape;
        let mut leaf = field.name.rsplit('.').next().unwrap_or_default();
        match (&field.arrays[1..], spelt_out(&following)) {
            ([], Some(components)) => (shape.components, leaf) = (components, &leaf[..leaf.len() - 1]),
            ([], None) => {}
            ([inner], _) if inner.stride * 8 == shape.components * shape.bits && shape.vectors == 1 => {
                shape.components = shape.components.saturating_mul(inner.length.unwrap_or(0));
            }
            _ => continue,
        }
        let size = shape
            .components
            .saturating_mul(shape.bits / 8)
            .max(field.vector_stride)
            .saturating_mul(shape.vectors);
        let is_alone = is_only_array || size.saturating_mul(2) > outer.stride;
        let is_generic = |name: &SplitName| name.role().is_none() && !name.is_of_joints();
        let name = Some(SplitName::new(leaf)).filter(|name| !is_generic(name));
        let is_row = |(index, other): &(u32, &&BufferField)| {
            other.shape == field.shape && other.offset == field.offset.saturating_add(16 * index)
        };
        arrays.push(ShaderArray {
            name: name.unwrap_or_else(|| match is_alone || field.shape.vectors > 1 {
                true => SplitName::new(&format!(
                    "{}.{}",
                    if is_only_array || leaf.is_empty() { &resource.name } else { "" },
                    field.name
                )),
                false => SplitName::new(leaf),
            }),
            shape,
            stream: Stream {
                buffer: Some(resource.name.clone()),
                offset: field.offset.into(),
                stride: Some(outer.stride.into()),
                format: (1..=8).contains(&shape.components).then(|| ComponentFormat::of(shape)),
                ..Stream::default()
            },
            is_written: resource.is_written,
            is_used: resource.is_used,
            field: Some(field),
            is_alone,
            vectors_in_a_row: (0..).zip(&following).take_while(is_row).count(),
        });
    }
    arrays
}

/// How many scalars, such as `px, py, pz`, stand for one vector so as to avoid its padding.
fn spelt_out(fields: &[&BufferField]) -> Option<u32> {
    let first = fields.first().filter(|first| first.shape.components == 1)?;
    let stem = first.name.strip_suffix(['x', 'X'])?;
    let is_next = |(field, axis): &(&&BufferField, &str)| {
        field.shape == first.shape
            && field.name.strip_prefix(stem).is_some_and(|rest| rest.eq_ignore_ascii_case(axis))
    };
    Some(fields.iter().zip(["x", "y", "z", "w"]).take_while(is_next).count() as u32)
        .filter(|&count| count >= 3)
}
