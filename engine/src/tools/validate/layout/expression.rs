//! Numbers that depend on the size of the case, such as `"12 * vertices + 4"`.

use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::tools::validate::batch::Counts;

/// The largest buffer, and so the largest offset, stride or size.
pub const MAX_BUFFER_BYTES: usize = 1 << 30;

/// Far more than any address needs, and a bound on the work for each element that a value fills.
const MAX_TEXT_BYTES: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Factor {
    Number(f64),
    Vertices,
    Joints,
    Morphs,
    /// The place of the element, in an array that a value fills.
    Index,
}

/// A sum of products.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Expression {
    terms: Vec<Vec<Factor>>,
}

const NAMES: [(&str, Factor); 4] = [
    ("vertices", Factor::Vertices),
    ("joints", Factor::Joints),
    ("morphs", Factor::Morphs),
    ("index", Factor::Index),
];

impl Expression {
    pub fn vertices() -> Self {
        Self { terms: vec![vec![Factor::Vertices]] }
    }

    pub fn joints() -> Self {
        Self { terms: vec![vec![Factor::Joints]] }
    }

    pub fn morphs() -> Self {
        Self { terms: vec![vec![Factor::Morphs]] }
    }

    pub fn number(value: f64) -> Self {
        Self { terms: vec![vec![Factor::Number(value)]] }
    }

    pub fn times(mut self, factor: u32) -> Self {
        self.terms.iter_mut().for_each(|term| term.insert(0, Factor::Number(factor.into())));
        self
    }

    pub fn is_zero(&self) -> bool {
        self.terms.iter().all(|term| term == &[Factor::Number(0.0)])
    }

    pub fn counts_vertices(&self) -> bool {
        self.terms.iter().any(|term| term.contains(&Factor::Vertices))
    }

    pub fn value(&self, counts: Counts, index: usize) -> f64 {
        let value = |factor: &Factor| match *factor {
            Factor::Number(value) => value,
            Factor::Vertices => counts.vertices as f64,
            Factor::Joints => counts.joints as f64,
            Factor::Morphs => counts.morphs as f64,
            Factor::Index => index as f64,
        };
        self.terms
            .iter()
            .map(|term| term.iter().map(value).product::<f64>())
            .fold(0.0, |sum, term| sum + term)
    }

    /// Its value as an offset, a stride or a size.
    pub fn size(&self, counts: Counts) -> Result<usize, String> {
        match self.value(counts, 0) {
            value if value.fract() == 0.0 && (0.0..=MAX_BUFFER_BYTES as f64).contains(&value) => {
                Ok(value as usize)
            }
            value => {
                Err(format!("`{self}` is {value}, and must be a whole number from 0 to {MAX_BUFFER_BYTES}"))
            }
        }
    }
}

impl From<u32> for Expression {
    fn from(value: u32) -> Self {
        Self::number(value.into())
    }
}

impl FromStr for Expression {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.len() > MAX_TEXT_BYTES {
            return Err(format!("an expression may have {MAX_TEXT_BYTES} characters"));
        }
        let factor = |word: &str| {
            let word = word.trim();
            let named = NAMES.iter().find(|(name, _)| *name == word).map(|&(_, factor)| factor);
            let number = || word.parse().ok().filter(|value: &f64| value.is_finite()).map(Factor::Number);
            named.or_else(number).ok_or_else(|| {
                format!("`{text}` is not a sum of products of numbers, vertices, joints, morphs and index")
            })
        };
        let terms = text.split('+').map(|term| term.split('*').map(factor).collect());
        Ok(Self { terms: terms.collect::<Result<_, _>>()? })
    }
}

impl std::fmt::Display for Expression {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let word = |factor: &Factor| match factor {
            Factor::Number(value) => value.to_string(),
            named => NAMES.iter().filter(|(_, known)| known == named).map(|(name, _)| *name).collect(),
        };
        let terms = self.terms.iter().map(|term| term.iter().map(word).collect::<Vec<_>>().join(" * "));
        out.write_str(&terms.collect::<Vec<_>>().join(" + "))
    }
}

impl Serialize for Expression {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.terms.iter().flatten().any(|factor| !matches!(factor, Factor::Number(_))) {
            return serializer.collect_str(self);
        }
        match self.value(Counts::default(), 0) {
            value if value == value as i64 as f64 => serializer.serialize_i64(value as i64),
            value => serializer.serialize_f64(value),
        }
    }
}

impl TryFrom<toml::Value> for Expression {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        match value {
            toml::Value::String(text) => text.parse(),
            toml::Value::Integer(whole) => Ok(Self::number(whole as f64)),
            toml::Value::Float(value) => Ok(Self::number(value)),
            toml::Value::Boolean(holds) => Ok(u32::from(holds).into()),
            other => Err(format!("expected a number or an expression, and found {}", other.type_str())),
        }
    }
}

impl<'de> Deserialize<'de> for Expression {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::try_from(toml::Value::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}
