//! The choices on which correct skinning shaders differ.

use serde::{Deserialize, Serialize};

use crate::tools::validate::batch::Attribute;
use crate::tools::validate::report::Convention;
use crate::{Error, Result};

/// Conventions that a shader must follow. Whatever is not pinned is detected.
///
/// ```
/// let pinned = farshade::validate::Conventions::new().pin("normals", "inverse-transpose")?;
/// # Ok::<(), farshade::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Conventions {
    weights: Option<Weights>,
    normals: Option<Transform>,
    tangents: Option<Transform>,
    length: Option<Length>,
}

impl Conventions {
    /// None is pinned.
    pub fn new() -> Self {
        Self::default()
    }

    /// Pins one, by the words that [`Report::conventions`](crate::validate::Report::conventions) uses.
    ///
    /// | Name | Values |
    /// | --- | --- |
    /// | `weights` | `as-given`, `normalised`, `sum-to-one` |
    /// | `normals`, `tangents` | `plain`, `inverse-transpose`, `cofactor`, `scale-corrected` |
    /// | `length` | `unit`, `kept` |
    ///
    /// # Errors
    /// If the name or the value is not one of those.
    pub fn pin(self, name: &str, value: &str) -> Result<Self> {
        let table = toml::Table::from_iter([(name.to_owned(), value.into())]);
        let pinned = Self::deserialize(table);
        let pinned = pinned
            .map_err(|cause| Error::input(format_args!("cannot pin {name}={value}: {}", cause.message())))?;
        Ok(pinned.or(self))
    }

    /// These, and the others' where these have none.
    pub(crate) fn or(self, others: Self) -> Self {
        Self {
            weights: self.weights.or(others.weights),
            normals: self.normals.or(others.normals),
            tangents: self.tangents.or(others.tangents),
            length: self.length.or(others.length),
        }
    }

    fn transform(self, attribute: Attribute) -> Option<Transform> {
        [None, self.normals, self.tangents][attribute as usize]
    }

    pub(super) fn pins_weights(self) -> bool {
        self.weights.is_some()
    }

    /// Every way to skin an attribute that the pins allow, the most usual first.
    pub(super) fn candidates(self, attribute: Attribute, is_clip_space: bool) -> Vec<Rules> {
        fn vary<T: Copy>(rules: &mut Vec<Rules>, values: &[T], set: impl Fn(Rules, T) -> Rules) {
            *rules = values
                .iter()
                .flat_map(|&value| rules.iter().map(move |&one| (one, value)))
                .map(|(one, value)| set(one, value))
                .collect();
        }
        let mut rules = vec![Rules::default()];
        let both = [false, true];
        if attribute != Attribute::Position {
            use Transform::*;
            vary(&mut rules, &both, |one, is_per_joint| Rules { is_per_joint, ..one });
            vary(&mut rules, &[Plain, InverseTranspose, Cofactor, ScaleCorrected], |one, transform| Rules {
                transform,
                ..one
            });
            rules.retain(|one| !(one.is_per_joint && one.transform == Plain));
            vary(&mut rules, &[Length::Unit, Length::Kept, Length::UnitBeforeSkinning], |one, length| {
                Rules { length, ..one }
            });
        }
        if attribute == Attribute::Tangent {
            vary(&mut rules, &both, |one, is_orthogonalised| Rules { is_orthogonalised, ..one });
            rules.retain(|one| !one.is_orthogonalised || one.length == Length::Unit);
        }
        vary(&mut rules, &[Weights::AsGiven, Weights::Normalised, Weights::SumToOne], |one, weights| Rules {
            weights,
            ..one
        });
        if is_clip_space {
            vary(&mut rules, &both, |one, flips_y| Rules { flips_y, ..one });
            vary(&mut rules, &both, |one, halves_depth| Rules { halves_depth, ..one });
        }
        rules.retain(|one| self.broken_by(attribute, *one).is_empty());
        rules
    }

    /// The pins that some rules go against.
    pub(super) fn broken_by(self, attribute: Attribute, rules: Rules) -> Vec<Convention> {
        let mut found = rules.describe(attribute, self);
        let is_unit = |length| length == Length::Unit;
        found.retain(|convention| match convention.name {
            "weights" => self.weights.is_some_and(|pinned| pinned != rules.weights),
            "length" => self.length.is_some_and(|pinned| is_unit(pinned) != is_unit(rules.length)),
            _ => self.transform(attribute).is_some_and(|pinned| pinned != rules.transform),
        });
        found
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Weights {
    #[default]
    AsGiven,
    #[serde(alias = "normalized")]
    Normalised,
    /// The shader counts on it, say by deriving the last weight. Other sums are not judged.
    SumToOne,
}

/// The matrix that moves a direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Transform {
    #[default]
    Plain,
    InverseTranspose,
    /// The inverse transpose times the determinant.
    Cofactor,
    /// Each column divided by its squared length, which is the inverse transpose if there is no shear.
    ScaleCorrected,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Length {
    #[default]
    Kept,
    Unit,
    UnitBeforeSkinning,
}

/// One way to skin one attribute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rules {
    pub weights: Weights,
    pub transform: Transform,
    /// Whether each joint's matrix is inverted before the blend.
    pub is_per_joint: bool,
    pub length: Length,
    /// Whether a tangent loses its part along the skinned normal.
    pub is_orthogonalised: bool,
    pub flips_y: bool,
    /// Whether OpenGL's depth is mapped to Vulkan's.
    pub halves_depth: bool,
}

impl Rules {
    pub fn describe(self, attribute: Attribute, pins: Conventions) -> Vec<Convention> {
        let convention = |name, (value, meaning): (_, &str), pinned| Convention {
            name,
            value,
            meaning: meaning.to_owned(),
            pinned,
        };
        let weights = match self.weights {
            Weights::AsGiven => ("as-given", "weights are used as given"),
            Weights::Normalised => ("normalised", "weights are divided by their sum"),
            Weights::SumToOne => ("sum-to-one", "weights are taken to sum to 1"),
        };
        let mut found = vec![convention("weights", weights, pins.weights.is_some())];
        if attribute == Attribute::Position {
            let flipped = self.flips_y.then_some(("flipped-y", "y is negated in clip space"));
            let halved = self.halves_depth.then_some(("halved-depth", "depth is mapped to run from 0 to 1"));
            found.extend(
                [flipped, halved].into_iter().flatten().map(|words| convention("clip-space", words, false)),
            );
            return found;
        }
        let (value, matrix) = match self.transform {
            Transform::Plain => ("plain", "the plain matrix"),
            Transform::InverseTranspose => ("inverse-transpose", "the inverse transpose"),
            Transform::Cofactor => ("cofactor", "the cofactor matrix"),
            Transform::ScaleCorrected => ("scale-corrected", "the scale-corrected matrix"),
        };
        let name = attribute.plural();
        let whose = if self.is_per_joint { "each joint" } else { "the blend" };
        let then = if self.is_orthogonalised { ", and are made perpendicular to the normal" } else { "" };
        let meaning = format!("{name} go by {matrix} of {whose}{then}");
        found.push(convention(name, (value, &meaning), pins.transform(attribute).is_some()));
        let (value, length) = match self.length {
            Length::Unit => ("unit", "are made unit length"),
            Length::Kept => ("kept", "keep the length that skinning gives them"),
            Length::UnitBeforeSkinning => ("kept", "are made unit length before skinning"),
        };
        found.push(convention("length", (value, &format!("{name} {length}")), pins.length.is_some()));
        found
    }
}
