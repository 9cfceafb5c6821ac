//! How numbers are stored: `f32x3`, `unorm8x4`, `snorm10_10_10_2`.

use std::fmt;

use farshade_shaders::Scalar;
use half::f16;
use serde::{Deserialize, Serialize};

/// Eight joints or weights.
pub const MAX_COMPONENTS: usize = 8;

/// What the bits of a component mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ComponentKind {
    Float,
    Unsigned,
    Signed,
    /// From 0 to 1.
    Unorm,
    /// From -1 to 1.
    Snorm,
}

/// A longer prefix comes before a shorter that it starts with.
const PREFIXES: [(&str, ComponentKind); 5] = [
    ("unorm", ComponentKind::Unorm),
    ("snorm", ComponentKind::Snorm),
    ("f", ComponentKind::Float),
    ("u", ComponentKind::Unsigned),
    ("i", ComponentKind::Signed),
];

/// Little-endian components, the first in the lowest bits.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ComponentFormat {
    pub kind: ComponentKind,
    /// In bits. There is at least one.
    pub widths: Vec<u32>,
}

impl ComponentFormat {
    pub fn new(kind: ComponentKind, bits: u32, components: u32) -> Self {
        Self { kind, widths: vec![bits; components as usize] }
    }

    /// That of one vector of a shader's type.
    pub fn of(shape: farshade_shaders::NumericShape) -> Self {
        let kind = match shape.scalar {
            Scalar::Float => ComponentKind::Float,
            Scalar::Signed => ComponentKind::Signed,
            Scalar::Unsigned => ComponentKind::Unsigned,
        };
        Self::new(kind, shape.bits, shape.components)
    }
}

impl Default for ComponentFormat {
    fn default() -> Self {
        Self::new(ComponentKind::Float, 32, 1)
    }
}

impl ComponentKind {
    /// The greatest whole number that is stored, or that a float holds with all below it.
    pub fn steps(self, width: u32) -> f64 {
        match self {
            Self::Float if width == 16 => 2048.0,
            Self::Float => f64::from(1 << 24),
            Self::Unsigned | Self::Unorm => f64::from(width).exp2() - 1.0,
            Self::Signed | Self::Snorm => f64::from(width - 1).exp2() - 1.0,
        }
    }

    /// The nearest stored value. Only the low `width` bits count.
    pub fn encode(self, width: u32, value: f64) -> u64 {
        let most = self.steps(width);
        let whole = match (self, width) {
            (Self::Float, 16) => return f16::from_f64(value).to_bits().into(),
            (Self::Float, 32) => return (value as f32).to_bits().into(),
            (Self::Float, _) => return value.to_bits(),
            (Self::Unorm, _) => value.clamp(0.0, 1.0) * most,
            (Self::Snorm, _) => value.clamp(-1.0, 1.0) * most,
            (Self::Unsigned | Self::Signed, _) => value,
        };
        (whole.round() as i64).cast_unsigned()
    }

    pub fn decode(self, width: u32, bits: u64) -> f64 {
        let signed = ((bits << (64 - width)).cast_signed() >> (64 - width)) as f64;
        match (self, width) {
            (Self::Float, 16) => f16::from_bits(bits as u16).to_f64(),
            (Self::Float, 32) => f32::from_bits(bits as u32).into(),
            (Self::Float, _) => f64::from_bits(bits),
            (Self::Unsigned, _) => bits as f64,
            (Self::Signed, _) => signed,
            (Self::Unorm, _) => bits as f64 / self.steps(width),
            (Self::Snorm, _) => (signed / self.steps(width)).max(-1.0),
        }
    }
}

impl TryFrom<String> for ComponentFormat {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let parse = || {
            let (kind, rest) =
                PREFIXES.iter().find_map(|&(prefix, kind)| Some((kind, text.strip_prefix(prefix)?)))?;
            let widths: Vec<u32> = match rest.split_once('x') {
                Some((bits, count)) => vec![bits.parse().ok()?; count.parse::<u8>().ok()?.into()],
                None => rest.split('_').map(|bits| bits.parse().ok()).collect::<Option<_>>()?,
            };
            let fits = |width: &u32| match kind {
                ComponentKind::Float => [16, 32, 64].contains(width),
                ComponentKind::Snorm => (2..=32).contains(width),
                ComponentKind::Unorm => (1..=32).contains(width),
                ComponentKind::Unsigned | ComponentKind::Signed => (1..=64).contains(width),
            };
            ((1..=MAX_COMPONENTS).contains(&widths.len()) && widths.iter().all(fits))
                .then_some(Self { kind, widths })
        };
        parse().ok_or_else(|| {
            format!(
                "`{text}` is not a format: write such as f32x3, f16x4, u16x8, unorm8x4 or snorm10_10_10_2"
            )
        })
    }
}

impl fmt::Display for ComponentFormat {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let prefix: String =
            PREFIXES.iter().filter(|(_, kind)| *kind == self.kind).map(|(prefix, _)| *prefix).collect();
        match self.widths[..] {
            [first, ref rest @ ..] if !rest.is_empty() && rest.iter().all(|&width| width == first) => {
                write!(out, "{prefix}{first}x{}", self.widths.len())
            }
            _ => write!(
                out,
                "{prefix}{}",
                self.widths.iter().map(u32::to_string).collect::<Vec<_>>().join("_")
            ),
        }
    }
}

impl From<ComponentFormat> for String {
    fn from(format: ComponentFormat) -> Self {
        format.to_string()
    }
}
