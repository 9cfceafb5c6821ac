//! The keys of a layout file.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Deserializer, Serialize, de};

use super::{ComponentFormat, Expression};
use crate::tools::validate::batch::Attribute;
use crate::tools::validate::conventions::Conventions;

/// Stands in a draft for a buffer that could not be guessed.
pub const UNKNOWN: &str = "?";

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Schema {
    pub version: u32,
    #[serde(skip_serializing_if = "is_default")]
    pub shader: ShaderTable,
    #[serde(skip_serializing_if = "is_default")]
    pub limits: LimitsTable,
    #[serde(skip_serializing_if = "is_default")]
    pub conventions: Conventions,
    pub input: InputsTable,
    pub palette: Stream,
    pub normal_palette: Option<Stream>,
    pub inverse_bind: Option<Stream>,
    pub morph: Option<Morph>,
    pub output: OutputsTable,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub buffer: BTreeMap<String, BufferTable>,
    /// By the names of the shader's members and attributes.
    #[serde(skip_serializing_if = "BTreeMap::is_empty", deserialize_with = "dotted_values")]
    pub values: BTreeMap<String, ConstantValue>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fill: Vec<ConstantFill>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ShaderTable {
    pub stage: Option<ShaderStage>,
    pub entry: Option<String>,
    /// Each `NAME` or `NAME=VALUE`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub define: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub include: Vec<PathBuf>,
    /// For a compute shader whose invocations do not take one vertex each.
    pub vertices_per_group: Option<u32>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub constants: BTreeMap<String, Expression>,
}

/// The most that the shader is meant for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LimitsTable {
    pub joints: Option<usize>,
    pub vertices: Option<usize>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InputsTable {
    pub position: Option<Stream>,
    pub normal: Option<Stream>,
    pub tangent: Option<Stream>,
    pub joints: Stream,
    pub weights: Option<Stream>,
    pub joints_1: Option<Stream>,
    pub weights_1: Option<Stream>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct OutputsTable {
    pub position: Option<Stream>,
    pub normal: Option<Stream>,
    pub tangent: Option<Stream>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Morph {
    pub count: usize,
    pub weights: Stream,
    pub position: Option<Stream>,
    pub normal: Option<Stream>,
    pub tangent: Option<Stream>,
}

/// One element for each vertex, joint or morph target.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Stream {
    pub buffer: Option<String>,
    /// A vertex shader's attribute or output. Its buffer has the same name, unless one is given.
    pub variable: Option<String>,
    /// One attribute for each morph target.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub variables: Vec<String>,
    /// Of an output that is a matrix.
    pub column: Option<u32>,
    #[serde(skip_serializing_if = "Expression::is_zero")]
    pub offset: Expression,
    pub stride: Option<Expression>,
    pub target_stride: Option<Expression>,
    pub shape: Option<JointShape>,
    pub vector_stride: Option<Expression>,
    pub format: Option<ComponentFormat>,
    pub bit_offset: Option<u32>,
    pub bit_stride: Option<u32>,
    pub encoding: Option<StreamEncoding>,
    pub range: Option<[f64; 2]>,
    pub precision: Option<Precision>,
}

/// How one joint of a palette is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum JointShape {
    #[default]
    Mat4,
    Mat4Rows,
    #[serde(rename = "3x4-rows")]
    AffineRows,
    #[serde(rename = "3x4-columns")]
    AffineColumns,
    Mat3,
    Mat3Rows,
    /// The real part and the dual part, each as x, y, z, w.
    DualQuaternion,
    /// Those, and then a scale for positions and one for normals.
    ScaledDualQuaternion,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum StreamEncoding {
    Octahedral,
    /// The second coordinate is squeezed into half of its range, and its sign is the tangent's handedness.
    OctahedralSigned,
}

/// Of the arithmetic that leads to an output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Precision {
    Single,
    Half,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BufferTable {
    /// The shader's own name for it, if that is another.
    pub resource: Option<String>,
    pub set: Option<u32>,
    pub binding: Option<u32>,
    /// Its place in an array of descriptors.
    pub element: Option<u32>,
    pub size: Option<Expression>,
    pub width: Option<Expression>,
    pub height: Option<Expression>,
    pub texel: Option<ComponentFormat>,
}

/// A constant at a byte offset.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ConstantFill {
    pub buffer: String,
    #[serde(default)]
    pub offset: Expression,
    pub format: ComponentFormat,
    pub value: ConstantValue,
}

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum ConstantValue {
    /// For every component.
    One(Expression),
    List(Vec<Expression>),
}

impl ConstantValue {
    pub fn expressions(&self) -> &[Expression] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::List(list) => list,
        }
    }

    /// The expression for one component. A list that is too short has none.
    pub fn component(&self, index: usize) -> Option<&Expression> {
        self.expressions().get(if matches!(self, Self::One(_)) { 0 } else { index })
    }

    fn from_toml(value: toml::Value) -> Result<Self, String> {
        match value {
            toml::Value::Array(list) => {
                list.into_iter().map(Expression::try_from).collect::<Result<_, _>>().map(Self::List)
            }
            one => Expression::try_from(one).map(Self::One),
        }
    }
}

impl<'de> Deserialize<'de> for ConstantValue {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_toml(toml::Value::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

/// TOML takes `params.count` for a table unless it is quoted, and both forms should work.
fn dotted_values<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<BTreeMap<String, ConstantValue>, D::Error> {
    const MAX_NAME_BYTES: usize = 1024;
    let mut pending: Vec<_> = toml::Table::deserialize(deserializer)?.into_iter().collect();
    let mut values = BTreeMap::new();
    while let Some((name, value)) = pending.pop() {
        match value {
            _ if name.len() > MAX_NAME_BYTES => return Err(de::Error::custom("a value's name is too long")),
            toml::Value::Table(table) => {
                pending.extend(table.into_iter().map(|(inner, value)| (format!("{name}.{inner}"), value)));
            }
            value => {
                let value = ConstantValue::from_toml(value)
                    .map_err(|cause| de::Error::custom(format_args!("{name}: {cause}")))?;
                values.insert(name, value);
            }
        }
    }
    Ok(values)
}

impl Schema {
    pub fn input_of(&self, attribute: Attribute) -> Option<&Stream> {
        [&self.input.position, &self.input.normal, &self.input.tangent][attribute as usize].as_ref()
    }

    pub fn output_of(&self, attribute: Attribute) -> Option<&Stream> {
        [&self.output.position, &self.output.normal, &self.output.tangent][attribute as usize].as_ref()
    }

    pub fn morph_of(&self, attribute: Attribute) -> Option<&Stream> {
        let morph = self.morph.as_ref()?;
        [&morph.position, &morph.normal, &morph.tangent][attribute as usize].as_ref()
    }
}

/// The stages that can skin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ShaderStage {
    /// With attributes in and varyings out.
    Vertex,
    /// With buffers in and out.
    Compute,
}
