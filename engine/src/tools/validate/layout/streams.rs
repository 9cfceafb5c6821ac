//! What one stream of a layout is for, and where its elements lie.

use super::expression::MAX_BUFFER_BYTES;
use super::format::MAX_COMPONENTS;
use super::{ComponentFormat, ElementCodec, JointShape, Stream, StreamEncoding, UNKNOWN};
use crate::tools::validate::batch::Attribute;
use crate::tools::validate::batch::Counts;

/// Far above any vertex format, and low enough that no bit's place overflows.
const MAX_BIT_DISTANCE: u32 = 1 << 12;

/// What a stream holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StreamRole {
    Input(Attribute),
    /// The first set or the second.
    Joints(usize),
    Weights(usize),
    Palette,
    NormalPalette,
    InverseBind,
    MorphWeights,
    Morph(Attribute),
    Output(Attribute),
}

impl StreamRole {
    /// Its table in the file.
    pub fn key(self) -> String {
        let set = |set: usize| if set == 0 { "" } else { "_1" };
        match self {
            Self::Input(attribute) => format!("input.{}", attribute.name()),
            Self::Joints(number) => format!("input.joints{}", set(number)),
            Self::Weights(number) => format!("input.weights{}", set(number)),
            Self::Palette => "palette".into(),
            Self::NormalPalette => "normal_palette".into(),
            Self::InverseBind => "inverse_bind".into(),
            Self::MorphWeights => "morph.weights".into(),
            Self::Morph(attribute) => format!("morph.{}", attribute.name()),
            Self::Output(attribute) => format!("output.{}", attribute.name()),
        }
    }

    pub fn is_palette(self) -> bool {
        matches!(self, Self::Palette | Self::NormalPalette | Self::InverseBind)
    }

    fn attribute(self) -> Option<Attribute> {
        match self {
            Self::Input(attribute) | Self::Morph(attribute) | Self::Output(attribute) => Some(attribute),
            _ => None,
        }
    }
}

impl JointShape {
    /// How many vectors a joint has, and how many components each has.
    pub fn size(self) -> (usize, usize) {
        match self {
            Self::Mat4 | Self::Mat4Rows | Self::ScaledDualQuaternion => (4, 4),
            Self::AffineRows => (3, 4),
            Self::AffineColumns => (4, 3),
            Self::Mat3 | Self::Mat3Rows => (3, 3),
            Self::DualQuaternion => (2, 4),
        }
    }

    pub fn is_by_rows(self) -> bool {
        matches!(self, Self::Mat4Rows | Self::AffineRows | Self::Mat3Rows)
    }

    pub fn is_dual(self) -> bool {
        matches!(self, Self::DualQuaternion | Self::ScaledDualQuaternion)
    }
}

/// A stream in a case of a known size, for one morph target if it has those.
pub struct Placed<'a> {
    pub role: StreamRole,
    pub stream: &'a Stream,
    pub target: usize,
    pub buffer: &'a str,
    pub variable: Option<&'a str>,
    pub codec: ElementCodec,
    pub offset: usize,
    pub stride: usize,
    pub vector_stride: usize,
    /// The bytes of one element.
    pub size: usize,
    pub count: usize,
}

impl Placed<'_> {
    pub fn start(&self, element: usize) -> usize {
        self.offset + element * self.stride
    }

    /// Where its last element ends.
    pub fn end(&self) -> usize {
        self.start(self.count.saturating_sub(1)) + self.size
    }
}

impl Stream {
    pub fn codec(&self, role: StreamRole) -> ElementCodec {
        let mut codec =
            ElementCodec::new(self, role.attribute().is_some_and(|one| one != Attribute::Position));
        if role.is_palette() {
            let components = self.shape.unwrap_or_default().size().1;
            codec.format = ComponentFormat::new(codec.format.kind, codec.format.widths[0], components as u32);
        }
        codec
    }

    pub(super) fn place(
        &self,
        role: StreamRole,
        counts: Counts,
        target: usize,
    ) -> Result<Placed<'_>, String> {
        let sized = |given: &Option<super::Expression>, packed| {
            given.as_ref().map_or(Ok(packed), |one| one.size(counts))
        };
        let codec = self.codec(role);
        let vectors = if role.is_palette() { self.shape.unwrap_or_default().size().0 } else { 1 };
        let vector_stride = sized(&self.vector_stride, codec.size())?;
        // The columns of one output share its buffer, which has room for four.
        let column = self.column.filter(|_| self.stride.is_none()).map(|column| column.min(3) as usize);
        let stride = sized(&self.stride, column.map_or(vectors, |_| 4) * vector_stride)?;
        let count = match role {
            StreamRole::MorphWeights => counts.morphs,
            _ if role.is_palette() => counts.joints,
            _ => counts.vertices,
        };
        let own_variable = self.variables.get(target);
        let variable = own_variable.or(self.variable.as_ref()).map(String::as_str);
        let has_own_buffer = own_variable.is_some() && self.buffer.is_none();
        let target_stride =
            sized(&self.target_stride, if has_own_buffer { 0 } else { count.saturating_mul(stride) })?;
        let first = self.offset.size(counts)? + column.unwrap_or(0) * vector_stride;
        let offset = first.saturating_add(target.saturating_mul(target_stride));
        if offset.saturating_add(count.saturating_mul(stride)).saturating_add(vectors * vector_stride)
            > MAX_BUFFER_BYTES
        {
            return Err(format!("it reaches past the limit of {MAX_BUFFER_BYTES} bytes"));
        }
        if stride == 0 {
            return Err("its stride is 0".into());
        }
        let buffer = self.buffer.as_deref().or(variable).unwrap_or(UNKNOWN);
        let size = (vectors - 1) * vector_stride + codec.size();
        Ok(Placed {
            role,
            stream: self,
            target,
            buffer,
            variable,
            codec,
            offset,
            stride,
            vector_stride,
            size,
            count,
        })
    }

    pub(super) fn check(&self, role: StreamRole, morphs: usize) -> Result<(), String> {
        let components = self.format.as_ref().map_or(0, |format| format.widths.len());
        let allowed = match (role.attribute(), self.encoding) {
            (Some(Attribute::Position) | None, Some(_)) => {
                return Err("only directions have an `encoding`".into());
            }
            (Some(_), Some(StreamEncoding::Octahedral)) => 2..=3,
            (Some(_), Some(StreamEncoding::OctahedralSigned)) => 2..=2,
            (Some(_), None) => 3..=4,
            (None, _) if role.is_palette() => 0..=4,
            (None, _) if role == StreamRole::MorphWeights => 0..=1,
            (None, _) => 1..=MAX_COMPONENTS,
        };
        let lacks_translation = matches!(self.shape, Some(JointShape::Mat3 | JointShape::Mat3Rows));
        let is_far = |bits: Option<u32>| bits.is_some_and(|bits| bits > MAX_BIT_DISTANCE);
        Err(match self {
            _ if !allowed.contains(&components) => {
                format!("its `format` must have {} to {} components", allowed.start(), allowed.end())
            }
            Self { shape: Some(_), .. } if !role.is_palette() => "only a palette has a `shape`".into(),
            Self { shape: Some(shape), .. } if shape.is_dual() && role != StreamRole::Palette => {
                "it must hold matrices".into()
            }
            _ if lacks_translation && role != StreamRole::NormalPalette => {
                "its `shape` has no translation".into()
            }
            Self { variable: Some(_), .. } if role.is_palette() || role == StreamRole::MorphWeights => {
                "it must be in a `buffer`, as it is not given for each vertex".into()
            }
            Self { variables, .. }
                if !variables.is_empty()
                    && (variables.len() != morphs || !matches!(role, StreamRole::Morph(_))) =>
            {
                "`variables` has one attribute for each morph target".into()
            }
            Self { range: Some([low, high]), .. } if !(high - low).is_normal() => {
                "its `range` is empty".into()
            }
            _ if is_far(self.bit_offset) || is_far(self.bit_stride) => {
                format!("`bit_offset` and `bit_stride` may be at most {MAX_BIT_DISTANCE}")
            }
            _ => return Ok(()),
        })
    }

    /// Those that it lies in.
    pub(super) fn buffers(&self) -> impl Iterator<Item = &str> {
        let own = self.buffer.as_ref().or(self.variable.as_ref());
        own.into_iter().chain(self.variables.iter().filter(move |_| own.is_none())).map(String::as_str)
    }

    pub fn is_unknown(&self) -> bool {
        self.buffers().next().is_none_or(|name| name == UNKNOWN)
    }
}
