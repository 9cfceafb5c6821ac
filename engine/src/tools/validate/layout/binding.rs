//! Joins a layout to a shader: which descriptor each buffer is, and what the other members hold.

use std::collections::BTreeMap;

use farshade_render::gpu::Descriptor;
use farshade_shaders::{
    BINDLESS_LENGTH, BufferField, Dimension, Reflection, Resource, ResourceKind, Scalar, Varying,
};

use super::streams::{Placed, StreamRole};
use super::{ComponentFormat, ConstantValue, Expression, Precision, Schema};
use crate::shared::names::suggestion;
use crate::tools::validate::batch::Counts;

/// A layout with all that its shader adds. Without a shader it has only the layout's own fills.
#[derive(Clone, Debug)]
pub struct BoundLayout {
    /// With the limits and precisions that the shader declares.
    pub schema: Schema,
    /// By the layout's name for each, or else the shader's.
    pub targets: BTreeMap<String, BoundTarget>,
    /// In the order of writing.
    pub constants: Vec<Constant>,
    /// How many vertices a workgroup skins.
    pub group: usize,
}

#[derive(Clone, Debug)]
pub struct BoundTarget {
    pub descriptor: Descriptor,
    pub resource: Resource,
}

/// What a member holds, in every element of the arrays around it.
#[derive(Clone, Debug)]
pub struct Constant {
    pub buffer: String,
    pub offset: Expression,
    /// Of one vector.
    pub format: ComponentFormat,
    pub vectors: usize,
    pub vector_stride: usize,
    pub arrays: Vec<Dimension>,
    pub value: ConstantValue,
}

/// A member's name as `[values]` has it.
pub fn qualified(resource: &Resource, field: &BufferField) -> String {
    match (resource.name.as_str(), field.name.as_str()) {
        // glslang gathers OpenGL's loose uniforms in a block, and HLSL's too.
        ("gl_DefaultUniformBlock" | "$Global" | "$Globals" | "globalParams", name) | (name, "") => {
            name.to_owned()
        }
        (outer, inner) => format!("{outer}.{inner}"),
    }
}

/// Where a workgroup's size is not known, cases suit every power of two up to this one.
const UNKNOWN_GROUP: usize = 1024;

impl BoundLayout {
    pub fn without_shader(schema: &Schema) -> Self {
        let constants = schema.fill.iter().map(|fill| Constant {
            buffer: fill.buffer.clone(),
            offset: fill.offset.clone(),
            format: fill.format.clone(),
            vectors: 1,
            vector_stride: 0,
            arrays: Vec::new(),
            value: fill.value.clone(),
        });
        let group = schema.shader.vertices_per_group.map_or(UNKNOWN_GROUP, |vertices| vertices as usize);
        Self { schema: schema.clone(), targets: BTreeMap::new(), constants: constants.collect(), group }
    }

    pub fn new(schema: &Schema, reflection: &Reflection) -> Result<Self, String> {
        let mut binding = Self::without_shader(schema);
        binding.group =
            schema.shader.vertices_per_group.unwrap_or(reflection.workgroup_size.iter().product()) as usize;
        let placed = schema.placed(Counts { vertices: 1, joints: 1, morphs: schema.morphs() })?;
        for one in &placed {
            match one.variable {
                Some(name) => check_variable(one, name, reflection),
                None => binding.attach(one.buffer, reflection).map(|()| binding.note_capacity(one)),
            }
            .map_err(|cause| format!("{}: {cause}", one.role.key()))?;
        }
        let fetched = |name: &&String| placed.iter().any(|one| one.buffer == *name);
        for name in schema
            .fill
            .iter()
            .map(|fill| &fill.buffer)
            .chain(schema.buffer.keys())
            .filter(|name| !fetched(name))
        {
            binding.attach(name, reflection)?;
        }
        for (number, resource) in (0..).zip(&reflection.resources).filter(|(_, resource)| resource.is_used) {
            if binding.targets.values().all(|target| target.descriptor.binding != number) {
                let target = BoundTarget {
                    descriptor: Descriptor { binding: number, element: 0 },
                    resource: resource.clone(),
                };
                binding.targets.entry(resource.name.clone()).or_insert(target);
            }
        }
        binding.add_members(reflection)?;
        if reflection.has_mediump || reflection.has_half_arithmetic {
            let output = &mut binding.schema.output;
            for direction in [&mut output.normal, &mut output.tangent].into_iter().flatten() {
                direction.precision.get_or_insert(Precision::Half);
            }
        }
        Ok(binding)
    }

    /// Finds the resource that the layout means by a name.
    fn attach(&mut self, name: &str, reflection: &Reflection) -> Result<(), String> {
        let table = self.schema.buffer.get(name).cloned().unwrap_or_default();
        let wanted = table.resource.as_deref().unwrap_or(name);
        let resources = &reflection.resources;
        let has_member = |resource: &Resource| {
            resource.fields.iter().any(|field| field.name.split('.').next() == Some(wanted))
        };
        let found = match table.binding {
            Some(number) => {
                let set = table.set.unwrap_or(0);
                let found = resources.iter().position(|one| (one.set, one.binding) == (set, Some(number)));
                found.ok_or_else(|| {
                    format!("the shader has nothing at set {set}, binding {number}, for `{name}`")
                })?
            }
            None => (resources.iter().position(|one| one.name == wanted))
                .or_else(|| {
                    resources.iter().position(|one| wanted == "push" && one.kind == ResourceKind::Push)
                })
                .or_else(|| resources.iter().position(has_member))
                .ok_or_else(|| {
                    let mend = suggestion(wanted, resources.iter().map(|one| one.name.as_str()));
                    format!("the shader has no buffer `{wanted}`; {mend}")
                })?,
        };
        let descriptor = Descriptor { binding: found as u32, element: table.element.unwrap_or(0) };
        if descriptor.element >= BINDLESS_LENGTH {
            return Err(format!("the `element` of `{name}` must be below {BINDLESS_LENGTH}"));
        }
        if let Some((other, _)) =
            self.targets.iter().find(|(other, target)| target.descriptor == descriptor && *other != name)
        {
            return Err(format!(
                "`{name}` and `{other}` are the same buffer: call it `{}` in both places",
                resources[found].name
            ));
        }
        self.targets.insert(name.to_owned(), BoundTarget { descriptor, resource: resources[found].clone() });
        Ok(())
    }

    /// An array of fixed length limits the joints or the vertices of the stream in it.
    fn note_capacity(&mut self, placed: &Placed) {
        let Some(target) = self.targets.get(placed.buffer) else { return };
        let ends = target.resource.fields.iter().filter_map(|field| {
            let array = field.arrays.first()?;
            let start = field.offset as usize;
            let end = start + array.length? as usize * array.stride as usize;
            let is_closed = field.arrays.iter().all(|array| array.length.is_some());
            (is_closed && (start..end).contains(&placed.offset)).then_some(end)
        });
        let Some(room) = ends.min().and_then(|end| end.checked_sub(placed.offset + placed.size)) else {
            return;
        };
        let limit = match placed.role {
            StreamRole::MorphWeights | StreamRole::Morph(_) => return,
            role if role.is_palette() => &mut self.schema.limits.joints,
            _ => &mut self.schema.limits.vertices,
        };
        *limit = Some(limit.unwrap_or(usize::MAX).min(room / placed.stride + 1));
    }

    /// Every matrix is an identity, unless a value or a stream is written over it.
    fn add_members(&mut self, reflection: &Reflection) -> Result<(), String> {
        let members = || {
            let targets = self.targets.iter();
            targets.flat_map(|(buffer, target)| {
                target.resource.fields.iter().map(move |field| (buffer, &target.resource, field))
            })
        };
        let constant = |buffer: &String, field: &BufferField, value| Constant {
            buffer: buffer.clone(),
            offset: field.offset.into(),
            format: ComponentFormat::of(field.shape),
            vectors: field.shape.vectors as usize,
            vector_stride: field.vector_stride as usize,
            arrays: field.arrays.clone(),
            value,
        };
        let matrices =
            members().filter(|(_, _, field)| field.shape.vectors > 1 && field.shape.scalar == Scalar::Float);
        let mut constants: Vec<_> =
            matrices.map(|(buffer, _, field)| constant(buffer, field, identity(field.shape))).collect();
        for (name, value) in &self.schema.values {
            let is_named = |resource: &Resource, field: &BufferField| {
                qualified(resource, field) == *name || field.name == *name
            };
            let named = members().filter(|(_, resource, field)| is_named(resource, field));
            constants.extend(named.map(|(buffer, _, field)| constant(buffer, field, value.clone())));
            let declared = || {
                reflection.resources.iter().flat_map(|one| one.fields.iter().map(move |field| (one, field)))
            };
            if !declared().any(|(one, field)| is_named(one, field))
                && reflection.inputs.iter().all(|input| input.name != *name)
            {
                let known: Vec<_> = declared().map(|(resource, field)| qualified(resource, field)).collect();
                let mend = suggestion(name, known.iter().map(String::as_str));
                return Err(format!("values: the shader has no member `{name}`; {mend}"));
            }
        }
        self.constants.splice(..0, constants);
        Ok(())
    }

    /// Whether the shader can know where the vertices end.
    pub fn knows_vertex_count(&self) -> bool {
        let mut expressions = self.constants.iter().flat_map(|constant| constant.value.expressions());
        expressions.any(Expression::counts_vertices)
            || self.targets.values().any(|target| target.resource.is_measured)
    }
}

fn identity(shape: farshade_shaders::NumericShape) -> ConstantValue {
    let places =
        (0..shape.vectors).flat_map(|vector| (0..shape.components).map(move |component| vector == component));
    ConstantValue::List(places.map(|is_diagonal| u32::from(is_diagonal).into()).collect())
}

fn check_variable(placed: &Placed, name: &str, reflection: &Reflection) -> Result<(), String> {
    let is_output = matches!(placed.role, StreamRole::Output(_));
    let (kind, varyings) =
        if is_output { ("output", &reflection.outputs) } else { ("attribute", &reflection.inputs) };
    let Some(Varying { shape, .. }) = varyings.iter().find(|varying| varying.name == name) else {
        let mend = suggestion(name, varyings.iter().map(|varying| varying.name.as_str()));
        return Err(format!("the shader has no {kind} `{name}`; {mend}"));
    };
    if placed.stream.column.unwrap_or(0) >= shape.vectors {
        return Err(format!("`{name}` has no such column"));
    }
    if placed.size > 16 {
        return Err(format!("`{name}` holds at most 16 bytes, and the format has {}", placed.size));
    }
    Ok(())
}
