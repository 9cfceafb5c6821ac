//! Finds a shader's inputs and outputs by their names and types.

mod arrays;
mod draft;
mod names;
mod palettes;

use farshade_shaders::{ExecutionStage, Reflection, Scalar, Varying};

use super::batch::Attribute;
use super::layout::{
    ComponentFormat, ComponentKind, ConstantValue, Expression, Morph, Schema, Stream, StreamRole, UNKNOWN,
    VERSION, qualified,
};
use arrays::ShaderArray;
pub use draft::{draft, notes};
use names::SplitName;

/// How many targets a shader is given that takes any number.
const MORPHS: usize = 3;
const MOST_MORPHS: usize = 8;

/// Every reading that the shader leaves open, the likeliest first, or else what cannot be guessed.
pub fn complete_layouts(reflection: &Reflection) -> Result<Vec<Schema>, String> {
    let mut layouts = layouts(reflection);
    let advice = "`farshade validate --shader FILE --draft-layout` writes a layout to fill in, for --layout";
    if let unknown @ [_, ..] = &layouts[0].unknown()[..] {
        let hint = if layouts[0].input.joints.is_unknown() {
            "if skinning is behind a macro, give it with --define; otherwise "
        } else {
            ""
        };
        return Err(format!(
            "its names and types do not tell where these are: {}; {hint}{advice}",
            unknown.join(", ")
        ));
    }
    layouts[0].check().map_err(|cause| format!("its layout cannot be guessed ({cause}); {advice}"))?;
    layouts.retain(|layout| layout.check().is_ok());
    Ok(layouts)
}

/// There is at least one. Whatever was not found is in the buffer [`UNKNOWN`].
pub fn layouts(reflection: &Reflection) -> Vec<Schema> {
    let mut arrays = arrays::all(reflection);
    let base = Schema { version: VERSION, values: values(reflection).collect(), ..Schema::default() };
    let mut layouts = palettes::readings(&base, &mut arrays, reflection);
    if layouts.is_empty() {
        layouts.push(Schema { palette: Stream { shape: Some(Default::default()), ..unknown(None) }, ..base });
    }
    let found = GuessedParts { arrays, stage: reflection.stage };
    let mut readings = Vec::new();
    for mut layout in layouts {
        found.add_vertices(&mut layout);
        readings.extend(found.with_morphs(layout, reflection));
    }
    readings
}

fn unknown(format: Option<ComponentFormat>) -> Stream {
    Stream { buffer: Some(UNKNOWN.into()), format, ..Stream::default() }
}

/// The counts, switches and scales among the shader's lone members, and a matrix that comes as four attributes.
fn values(reflection: &Reflection) -> impl Iterator<Item = (String, ConstantValue)> {
    let members = reflection.resources.iter().filter(|one| one.is_used).flat_map(|resource| {
        resource.fields.iter().filter(|field| field.arrays.is_empty() && field.shape.vectors == 1).filter_map(
            move |field| {
                let name = qualified(resource, field);
                let value =
                    SplitName::new(name.rsplit('.').next()?).value(field.shape.scalar != Scalar::Float)?;
                Some((name, ConstantValue::One(value)))
            },
        )
    });
    let is_row = |input: &&Varying| {
        let name = SplitName::new(&input.name);
        name.number().is_some()
            && name.role().is_none()
            && name.contains(&["model", "world", "matri", "transform"])
            && input.shape.components == 4
    };
    let rows = reflection.inputs.iter().filter(is_row).zip((0..4).cycle()).map(|(input, row)| {
        (
            input.name.clone(),
            ConstantValue::List((0..4).map(|column| u32::from(column == row).into()).collect()),
        )
    });
    members.chain(rows)
}

struct GuessedParts<'a> {
    arrays: Vec<ShaderArray<'a>>,
    stage: ExecutionStage,
}

impl GuessedParts<'_> {
    /// The arrays that are read for a role. Those that are only read come before those that are skinned in place.
    fn read(&self, role: StreamRole) -> Vec<&ShaderArray<'_>> {
        let is_input = |one: &&ShaderArray| {
            one.is_used && one.shape.vectors == 1 && (one.field.is_some() || !one.is_written)
        };
        let mut found: Vec<_> =
            self.arrays.iter().filter(is_input).filter(|one| one.name.role() == Some(role)).collect();
        found.sort_by_key(|one| (one.is_written, one.field.is_some(), one.name.is_result()));
        found
    }

    /// The only input without a telling name that fits.
    fn only(&self, fits: impl Fn(&ShaderArray) -> bool) -> Option<&ShaderArray<'_>> {
        let mut found = self
            .arrays
            .iter()
            .filter(|one| one.is_used && !one.is_written && one.name.role().is_none() && fits(one));
        found.next().filter(|_| found.next().is_none())
    }

    fn add_vertices(&self, layout: &mut Schema) {
        let [mut position, normal, tangent] =
            Attribute::ALL.map(|one| self.read(StreamRole::Input(one)).into_iter().find_map(vector));
        position = position.or_else(|| {
            vector(self.only(|one| one.name.may_be_position() && one.is_alone && one.is_float(3..=4))?)
        });
        let written = Attribute::ALL.map(|one| self.output(one));
        let [moved, turned, along] = written;
        let default =
            |kind, bits, components| Some(unknown(Some(ComponentFormat::new(kind, bits, components))));
        layout.output.position = moved.or(default(ComponentKind::Float, 32, 3));
        layout.output.normal = turned.filter(|_| normal.is_some());
        layout.output.tangent = along.filter(|_| tangent.is_some());
        let has_handedness = |stream: &Option<Stream>| {
            stream.as_ref().and_then(|one| one.format.as_ref()).is_some_and(|format| format.widths.len() == 4)
        };
        if let Some(format) = layout
            .output
            .tangent
            .as_mut()
            .and_then(|one| one.format.as_mut())
            .filter(|_| !has_handedness(&tangent))
        {
            format.widths.truncate(3);
        }
        let input = &mut layout.input;
        input.position = position.or(default(ComponentKind::Float, 32, 3));
        input.normal = normal;
        input.tangent = tangent;

        let mut joints = self.read(StreamRole::Joints(0));
        if joints.is_empty() {
            joints.extend(self.only(|one| one.shape.scalar != Scalar::Float && one.shape.components == 4));
        }
        let weights = self.read(StreamRole::Weights(0));
        // A lone index with no weights is a rigid joint. Beside weights, a word or two hold four packed numbers.
        let is_rigid = weights.is_empty()
            && joints.first().is_some_and(|one| one.shape.components == 1 && one.field.is_none());
        let most_weights = weights
            .first()
            .map_or(0, |one| if one.shape.scalar == Scalar::Float { one.shape.components } else { 4 });
        let mut joints = joints.into_iter().filter_map(|one| {
            influences(one, ComponentKind::Unsigned, most_weights > 2)
                .or(is_rigid.then(|| one.stream.clone()))
        });
        let mut weights = weights.into_iter().filter_map(|one| influences(one, ComponentKind::Unorm, true));
        input.joints = joints.next().or(default(ComponentKind::Unsigned, 16, 4)).unwrap_or_default();
        input.weights = weights.next().or(default(ComponentKind::Float, 32, 4)).filter(|_| !is_rigid);
        (input.joints_1, input.weights_1) = joints.next().zip(weights.next()).unzip();
    }

    fn output(&self, attribute: Attribute) -> Option<Stream> {
        let written = || self.arrays.iter().filter(|one| one.is_written && !one.name.is_stale());
        let mut named: Vec<_> =
            written().filter(|one| one.name.attribute() == Some(attribute) && one.is_float(3..=4)).collect();
        named.sort_by_key(|one| {
            (
                one.stream.variable.as_deref() != Some(Varying::POSITION),
                !one.name.is_result() && one.field.is_some(),
            )
        });
        let frame = written()
            .find(|one| one.name.contains(&["tbn"]) && one.shape.vectors == 3)
            .filter(|_| attribute != Attribute::Position);
        let mut stream = match (named.first(), frame) {
            (Some(named), _) => named.stream.clone(),
            (None, Some(frame)) => Stream {
                column: Some(if attribute == Attribute::Normal { 2 } else { 0 }),
                ..frame.stream.clone()
            },
            (None, None) if attribute == Attribute::Position && self.stage == ExecutionStage::Compute => {
                let mut unnamed = written().filter(|one| one.is_float(3..=4) && one.name.role().is_none());
                unnamed.next().filter(|_| unnamed.next().is_none())?.stream.clone()
            }
            (None, None) => return None,
        };
        stream.format.as_mut()?.widths.truncate(if attribute == Attribute::Tangent { 4 } else { 3 });
        Some(stream)
    }

    /// The layout with each order in which a buffer may hold morph targets, or as it is if it has none.
    fn with_morphs(&self, mut layout: Schema, reflection: &Reflection) -> Vec<Schema> {
        let offsets = Attribute::ALL.map(|one| {
            let mut found = self.read(StreamRole::Morph(one));
            found.retain(|array| array.is_float(3..=4) && layout.input_of(one).is_some());
            found
        });
        let (Some(first), Some((weights, room))) = (offsets[0].first(), self.morph_weights(reflection))
        else {
            return vec![layout];
        };
        let count = if first.field.is_none() { offsets[0].len() } else { room.unwrap_or(MORPHS) }
            .min(room.unwrap_or(MOST_MORPHS));
        let members =
            reflection.resources.iter().flat_map(|one| one.fields.iter().map(move |field| (one, field)));
        for (resource, field) in
            members.filter(|(_, field)| field.arrays.is_empty() && field.shape.scalar != Scalar::Float)
        {
            let name = SplitName::new(&field.name);
            if name.is_morph() && name.contains(&["count", "num"]) {
                layout.values.insert(qualified(resource, field), ConstantValue::One(Expression::morphs()));
            }
        }
        let reading = |is_by_vertex: bool| {
            let [position, normal, tangent] =
                offsets.each_ref().map(|found| morph_stream(found, count, is_by_vertex));
            Schema {
                morph: Some(Morph { count, weights: weights.clone(), position, normal, tangent }),
                ..layout.clone()
            }
        };
        [false, true].into_iter().take(if first.field.is_none() { 1 } else { 2 }).map(reading).collect()
    }

    /// Their stream, and how many it has room for.
    fn morph_weights(&self, reflection: &Reflection) -> Option<(Stream, Option<usize>)> {
        if let Some(array) = self
            .read(StreamRole::MorphWeights)
            .into_iter()
            .find(|one| one.field.is_some() && one.is_float(1..=4))
        {
            let components = array.shape.components as usize;
            let stride = array.stream.stride.clone().filter(|_| components == 1);
            let room = array.length().map(|length| (length as usize * components).min(64));
            return Some((Stream { stride, format: None, ..array.stream.clone() }, room));
        }
        reflection.resources.iter().find_map(|resource| {
            let field = resource.fields.iter().find(|field| {
                SplitName::new(&field.name).role() == Some(StreamRole::MorphWeights)
                    && field.shape.scalar == Scalar::Float
            })?;
            let stream = Stream {
                buffer: Some(resource.name.clone()),
                offset: field.offset.into(),
                ..Stream::default()
            };
            Some((stream, Some(field.shape.components as usize)))
        })
    }
}

/// An array of bare floats holds three for each vertex.
fn vector(array: &ShaderArray) -> Option<Stream> {
    if array.is_float(1..=1) && array.is_alone && array.field.is_some() {
        return Some(Stream {
            stride: None,
            format: Some(ComponentFormat::new(ComponentKind::Float, array.shape.bits, 3)),
            ..array.stream.clone()
        });
    }
    (array.is_float(3..=4) && !array.name.is_packed()).then(|| array.stream.clone())
}

/// Joints or weights. If `may_be_packed`, one or two words hold four numbers of the given kind.
fn influences(array: &ShaderArray, packed: ComponentKind, may_be_packed: bool) -> Option<Stream> {
    let farshade_shaders::NumericShape { scalar, bits, components, .. } = array.shape;
    let format = match (scalar, components) {
        // A bare array of words could hold any of these.
        (_, 1) if array.is_alone && array.field.is_some() => return None,
        (Scalar::Unsigned, 1 | 2) if may_be_packed && bits == 32 => {
            ComponentFormat::new(packed, 8 * components, 4)
        }
        (Scalar::Unsigned, _) if packed == ComponentKind::Unorm && bits < 32 => {
            ComponentFormat::new(packed, bits, components)
        }
        (Scalar::Signed | Scalar::Unsigned, _) if packed == ComponentKind::Unorm => return None,
        _ => array.stream.format.clone()?,
    };
    Some(Stream { format: Some(format), ..array.stream.clone() })
}

fn morph_stream(arrays: &[&ShaderArray], count: usize, is_by_vertex: bool) -> Option<Stream> {
    let first = arrays.first()?;
    let mut stream = first.stream.clone();
    if first.field.is_none() {
        stream.variables =
            arrays.get(..count)?.iter().filter_map(|one| one.stream.variable.clone()).collect();
        stream.variable = None;
    } else if is_by_vertex {
        stream.target_stride = stream.stride.take();
        stream.stride = stream.target_stride.clone().map(|stride| stride.times(count as u32));
    }
    Some(stream)
}
