//! Finds a shader's palettes, and every way to read them that its types leave open.

use farshade_shaders::{Reflection, Resource, ResourceKind, Scalar};

use super::arrays::ShaderArray;
use super::names::SplitName;
use crate::tools::validate::layout::{
    ComponentFormat, ComponentKind, ConstantValue, Expression, JointShape, Schema, Stream, qualified,
};

/// The side of a texture that holds joints in several rows: a multiple of every joint's number of texels, and
/// enough for the most joints that a case has.
const TEXTURE_SIDE: u32 = 72;

#[derive(Clone, Copy, PartialEq, Eq)]
enum PaletteUse {
    Skinning,
    Normals,
    InverseBind,
}

fn use_of(name: &SplitName) -> Option<PaletteUse> {
    let is_inverse = name.contains(&["inv"]);
    match () {
        // A mesh's own bind matrix stands beside the palette, like a camera.
        () if name.is_stale() || name.is_morph() || (name.contains(&["mesh"]) && !name.is_of_joints()) => {
            None
        }
        () if name.contains(&["normal"]) || (is_inverse && name.contains(&["transpose"])) => {
            name.is_of_joints().then_some(PaletteUse::Normals)
        }
        () if (is_inverse && name.contains(&["bind", "rest"])) || name.has_word(&["ibm", "ibms"]) => {
            Some(PaletteUse::InverseBind)
        }
        () => Some(PaletteUse::Skinning),
    }
}

/// `base` with each reading of the palettes, the likeliest first. The array that holds the palette is taken out
/// of `arrays`. Nothing if there is no palette.
pub fn readings(base: &Schema, arrays: &mut Vec<ShaderArray>, reflection: &Reflection) -> Vec<Schema> {
    let matrices = |wanted| {
        let found =
            arrays.iter().filter(move |one| one.field.is_some() && one.shape.vectors > 1 && !one.is_written);
        // An inverse bind that is declared and never read is the very fault that is sought.
        found.filter(move |one| {
            use_of(&one.name) == Some(wanted) && (one.is_used || wanted == PaletteUse::InverseBind)
        })
    };
    let of_matrices = |palette: &ShaderArray| {
        let orders: &[bool] = if reflection.is_hlsl && palette.shape.vectors == palette.shape.components {
            &[false, true]
        } else {
            &[false]
        };
        let reading = |&is_turned: &bool| {
            Some(Schema {
                palette: matrix_stream(palette, is_turned)
                    .filter(|stream| stream.shape != Some(JointShape::Mat3))?,
                normal_palette: matrices(PaletteUse::Normals).find_map(|one| matrix_stream(one, is_turned)),
                inverse_bind: matrices(PaletteUse::InverseBind).find_map(|one| matrix_stream(one, is_turned)),
                ..base.clone()
            })
        };
        orders.iter().filter_map(reading).collect::<Vec<_>>()
    };
    if let Some(named) = matrices(PaletteUse::Skinning).find(|one| one.name.is_of_joints()) {
        return of_matrices(named);
    }
    let textures = reflection
        .resources
        .iter()
        .filter(|one| matches!(one.kind, ResourceKind::Texture | ResourceKind::TexelBuffer));
    let is_palette = |name: &SplitName| {
        (name.is_of_joints() || name.contains(&["anim", "matri"]))
            && use_of(name) == Some(PaletteUse::Skinning)
    };
    if let Some(texture) =
        textures.filter(|one| one.is_used).find(|one| is_palette(&SplitName::new(&one.name)))
    {
        return of_texture(base, texture, reflection);
    }
    if let Some(place) = arrays.iter().position(|one| holds_vectors(one, arrays)) {
        return of_vectors(base, &arrays.remove(place));
    }
    // With no telling name, the longest array of matrices is the palette.
    let longest =
        matrices(PaletteUse::Skinning).min_by_key(|one| std::cmp::Reverse(one.length().unwrap_or(u32::MAX)));
    longest.map(of_matrices).unwrap_or_default()
}

fn matrix_stream(array: &ShaderArray, is_turned: bool) -> Option<Stream> {
    let field = array.field?;
    let shape = array.shape;
    let is_by_rows = field.is_row_major != is_turned;
    let stored = match (shape.vectors, shape.components) {
        (4, 4) => [JointShape::Mat4, JointShape::Mat4Rows][usize::from(is_by_rows)],
        (3, 3) => [JointShape::Mat3, JointShape::Mat3Rows][usize::from(is_by_rows)],
        (3, 4) => JointShape::AffineRows,
        (4, 3) => JointShape::AffineColumns,
        (2, 4) => JointShape::DualQuaternion,
        _ => return None,
    };
    let is_packed = field.vector_stride == shape.components * shape.bits / 8;
    let vector_stride = (!is_packed).then(|| field.vector_stride.into());
    Some(Stream { shape: Some(stored), vector_stride, format: scalar_format(array), ..array.stream.clone() })
}

fn scalar_format(array: &ShaderArray) -> Option<ComponentFormat> {
    (array.shape.bits != 32).then(|| ComponentFormat::new(ComponentKind::Float, array.shape.bits, 1))
}

/// Whether an array of `vec4` holds joints' transforms, and not each vertex's indices.
fn holds_vectors(array: &ShaderArray, all: &[ShaderArray]) -> bool {
    let (name, Some(field)) = (&array.name, array.field) else { return false };
    let is_index =
        |one: &ShaderArray| one.name.role() == Some(crate::tools::validate::layout::StreamRole::Joints(0));
    let has_other_indices = all.iter().any(|other| {
        !std::ptr::eq(other, array)
            && is_index(other)
            && (other.field.is_none() || other.shape.scalar != Scalar::Float)
    });
    let whole =
        SplitName::new(&format!("{}.{}", array.stream.buffer.as_deref().unwrap_or_default(), field.name));
    let is_named = whole.contains(&["matri", "transform", "palette", "dual", "quat", "rows"])
        || (whole.is_of_joints() && has_other_indices && (array.is_alone || name.role().is_none()));
    field.shape.scalar == Scalar::Float
        && (field.shape.vectors, field.shape.components) == (1, 4)
        && array.is_used
        && !array.is_written
        && is_named
        && use_of(&whole) == Some(PaletteUse::Skinning)
        && !name.contains(&["weight", "ind"])
}

const VECTOR_SHAPES: [JointShape; 4] =
    [JointShape::AffineRows, JointShape::Mat4, JointShape::Mat4Rows, JointShape::DualQuaternion];

/// The vectors of one joint are the members of a structure, or else follow one another in the array.
fn of_vectors(base: &Schema, array: &ShaderArray) -> Vec<Schema> {
    let in_element = array.vectors_in_a_row.max(array.shape.components as usize / 4);
    let shapes = VECTOR_SHAPES.into_iter().filter(|shape| in_element == 1 || shape.size().0 <= in_element);
    let reading = |shape| {
        let stride = array.stream.stride.clone().filter(|_| in_element > 1);
        let palette =
            Stream { shape: Some(shape), stride, format: scalar_format(array), ..array.stream.clone() };
        Schema { palette, ..base.clone() }
    };
    shapes.map(reading).collect()
}

/// Joints wrap round a square, or lie in one row, or have a row each. Each may be followed by its normal matrix.
fn of_texture(base: &Schema, texture: &Resource, reflection: &Reflection) -> Vec<Schema> {
    let mut readings = Vec::new();
    let shapes = [JointShape::Mat4, JointShape::AffineRows, JointShape::Mat4Rows, JointShape::DualQuaternion]
        .map(|shape| (shape, 1));
    for (shape, matrices) in shapes.into_iter().chain([(JointShape::Mat4, 2)]) {
        let texels = shape.size().0 as u32 * matrices;
        let sizes = [
            [TEXTURE_SIDE.into(), TEXTURE_SIDE.into()],
            [Expression::joints().times(texels), 1.into()],
            [texels.into(), Expression::joints()],
        ];
        for [width, height] in
            sizes.into_iter().take(if texture.kind == ResourceKind::Texture { 3 } else { 1 })
        {
            let buffer = Some(texture.name.clone());
            let palette = Stream {
                buffer,
                shape: Some(shape),
                stride: Some((16 * texels).into()),
                ..Stream::default()
            };
            let normal_palette = (matrices == 2).then(|| Stream { offset: 64.into(), ..palette.clone() });
            let mut schema = Schema { palette, normal_palette, ..base.clone() };
            add_texture_size(&mut schema, reflection, [&width, &height]);
            let table = schema.buffer.entry(texture.name.clone()).or_default();
            table.width = Some(width);
            table.height = Some(height);
            readings.push(schema);
        }
    }
    readings
}

/// WebGL 1 cannot ask a texture for its size, so its shaders are told.
fn add_texture_size(schema: &mut Schema, reflection: &Reflection, [width, height]: [&Expression; 2]) {
    for (resource, field) in
        reflection.resources.iter().flat_map(|one| one.fields.iter().map(move |field| (one, field)))
    {
        let name = SplitName::new(&field.name);
        if name.contains(&["tex"])
            && name.contains(&["size", "width", "height"])
            && !name.is_morph()
            && field.shape.components <= 2
        {
            let sides = if name.contains(&["height"]) {
                vec![height.clone()]
            } else {
                vec![width.clone(), height.clone()]
            };
            schema.values.insert(qualified(resource, field), ConstantValue::List(sides));
        }
    }
}
