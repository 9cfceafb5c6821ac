//! Tells a user what was guessed and what was left out, as notes or as a layout to edit.

use farshade_shaders::{BufferField, Reflection, Resource, Scalar};

use super::names::SplitName;
use crate::tools::validate::Layout;
use crate::tools::validate::batch::Attribute;
use crate::tools::validate::layout::{BoundLayout, ComponentFormat, Schema, StreamRole, UNKNOWN, qualified};
use crate::tools::validate::rounding::Cases;

/// The most members that a draft lists, and that a note does.
const MOST_DRAFTED: usize = 200;
const MOST_NOTED: usize = 12;

/// A layout as TOML, with what the shader declares in comments.
pub fn draft(schema: &Schema, reflection: &Reflection) -> String {
    let mut lines = vec![format!(
        "# A draft for the {} shader `{}`.",
        reflection.stage.name(),
        reflection.entry_point.escape_debug()
    )];
    if let unknown @ [_, ..] = &schema.unknown()[..] {
        lines.push(format!(
            "# Replace each \"{UNKNOWN}\", and give its offset, stride and format: {}.",
            unknown.join(", ")
        ));
        lines.push("# Add `normal` and `tangent` beside `position`, if the shader skins them.".into());
    }
    lines.push("#\n# The shader declares:".into());
    for (kind, varyings) in [("attribute", &reflection.inputs), ("output", &reflection.outputs)] {
        lines.extend(
            varyings.iter().map(|one| format!("#   {kind} {}: {}", one.name, ComponentFormat::of(one.shape))),
        );
    }
    for resource in reflection.resources.iter().filter(|resource| resource.is_used) {
        let place = resource.binding.map(|binding| format!(", set {}, binding {binding}", resource.set));
        let written = if resource.is_written { ", written" } else { "" };
        lines.push(format!(
            "#   {:?} \"{}\"{}{written}",
            resource.kind,
            resource.name,
            place.unwrap_or_default()
        ));
    }
    let mut schema = schema.clone();
    let values = std::mem::take(&mut schema.values);
    let unset: Vec<_> =
        members(reflection).filter(|name| !values.contains_key(name)).take(MOST_DRAFTED).collect();
    lines.push(Layout { schema }.to_string());
    lines.push("# Matrices are identities, and all else is 0, unless it is set here.\n[values]".into());
    let quoted = |name: &str| toml::Value::from(name).to_string();
    lines.extend(values.iter().filter_map(|(name, value)| {
        Some(format!("{} = {}", quoted(name), toml::Value::try_from(value).ok()?))
    }));
    lines.extend(unset.iter().map(|name| format!("# {} = 0", quoted(name))));
    lines.join("\n")
}

/// The scalars and vectors that are not in an array.
fn members(reflection: &Reflection) -> impl Iterator<Item = String> {
    lone_fields(reflection).map(|(resource, field)| qualified(resource, field))
}

fn lone_fields(reflection: &Reflection) -> impl Iterator<Item = (&Resource, &BufferField)> {
    let read = reflection.resources.iter().filter(|resource| resource.is_used && !resource.is_written);
    read.flat_map(|one| one.fields.iter().map(move |field| (one, field)))
        .filter(|(_, field)| field.arrays.is_empty() && field.shape.vectors == 1)
}

/// What the verdict rests on, and what it does not cover.
pub fn notes(binding: &BoundLayout, reflection: &Reflection, is_guessed: bool) -> Vec<String> {
    let schema = &binding.schema;
    let mut notes = Vec::new();
    if is_guessed {
        let places = schema.streams().into_iter().map(|(role, stream)| {
            let names = stream
                .variable
                .iter()
                .chain(&stream.buffer)
                .chain(&stream.variables)
                .cloned()
                .collect::<Vec<_>>();
            let shape = stream.shape.and_then(|shape| toml::Value::try_from(shape).ok());
            let form = shape.as_ref().and_then(toml::Value::as_str).map(|shape| format!(" as {shape}"));
            format!("{} in `{}`{}", role.key(), names.join("`, `"), form.unwrap_or_default())
        });
        notes
            .push(format!("found {}; --draft-layout shows all of it", places.collect::<Vec<_>>().join(", ")));
    }
    let is_set =
        |name: &String| schema.values.keys().any(|key| name == key || name.ends_with(&format!(".{key}")));
    let whole = lone_fields(reflection).filter(|(_, field)| field.shape.scalar != Scalar::Float);
    let zeros: Vec<_> = whole
        .map(|(resource, field)| qualified(resource, field))
        .filter(|name| !is_set(name))
        .take(MOST_NOTED)
        .collect();
    if !zeros.is_empty() && schema.fill.is_empty() {
        notes.push(format!("left at 0, as no layout sets them in `[values]`: {}", zeros.join(", ")));
    }
    let varyings = reflection.inputs.iter().chain(&reflection.outputs).map(|varying| &varying.name);
    let used = reflection.resources.iter().filter(|resource| resource.is_used);
    let declared = used.flat_map(|one| one.fields.iter().map(|field| &field.name).chain([&one.name]));
    let names: Vec<_> = varyings.chain(declared).map(|name| SplitName::new(name)).collect();
    let mut unchecked: Vec<_> = [Attribute::Normal, Attribute::Tangent]
        .into_iter()
        .filter(|&one| {
            schema.output_of(one).is_none()
                && names.iter().any(|name| name.role() == Some(StreamRole::Input(one)))
        })
        .map(Attribute::plural)
        .collect();
    unchecked.extend((schema.morph.is_none() && names.iter().any(SplitName::is_morph)).then_some("morphs"));
    if !unchecked.is_empty() {
        notes.push(format!("not checked until a layout says where they lie: {}", unchecked.join(", ")));
    }
    if let Some(joints) = Cases::new(binding, 0).joint_limit() {
        notes.push(format!("no case has over {joints} joints, as its palette or its indices hold no more"));
    }
    notes
}
