//! What the names in a shader say about what they hold.

use crate::tools::validate::batch::Attribute;
use crate::tools::validate::layout::{Expression, StreamRole};

/// A name in lower case, both whole and cut into words at capitals, digits and punctuation.
pub struct SplitName {
    whole: String,
    words: Vec<String>,
}

const JOINT: [&str; 3] = ["joint", "bone", "skel"];

impl SplitName {
    pub fn new(name: &str) -> Self {
        let mut words = Vec::<String>::new();
        let mut previous = '_';
        for letter in name.chars() {
            let continues = previous.is_alphanumeric()
                && previous.is_numeric() == letter.is_numeric()
                && !(previous.is_lowercase() && letter.is_uppercase());
            match words.last_mut() {
                _ if !letter.is_alphanumeric() => {}
                Some(word) if continues => word.extend(letter.to_lowercase()),
                _ => words.push(letter.to_lowercase().collect()),
            }
            previous = letter;
        }
        Self { whole: words.concat(), words }
    }

    pub fn contains(&self, parts: &[&str]) -> bool {
        parts.iter().any(|part| self.whole.contains(part))
    }

    pub fn has_word(&self, wanted: &[&str]) -> bool {
        self.words.iter().any(|word| wanted.contains(&word.as_str()))
    }

    /// The number that it ends with.
    pub fn number(&self) -> Option<u32> {
        self.words.last()?.parse().ok()
    }

    /// Whether it is of the frame before, which only motion vectors use.
    pub fn is_stale(&self) -> bool {
        self.contains(&["prev"]) || self.has_word(&["old", "last"])
    }

    pub fn is_morph(&self) -> bool {
        self.contains(&["morph", "blendshape", "delta"])
            || self.has_word(&["target", "targets", "shape", "shapes"])
    }

    pub fn is_of_joints(&self) -> bool {
        self.contains(&JOINT)
            || self.contains(&["palette", "skin"])
            || self.has_word(&["pose", "dq", "dual", "duals"])
    }

    /// Whether its bits are other than its type says.
    pub fn is_packed(&self) -> bool {
        self.contains(&["packed", "encoded", "compressed"]) || self.has_word(&["oct"])
    }

    pub fn is_result(&self) -> bool {
        self.contains(&["skinned", "deformed", "result"])
            || self.has_word(&["out", "output", "dst", "dest", "o"])
    }

    pub fn attribute(&self) -> Option<Attribute> {
        match () {
            () if self.contains(&["bitan", "binorm", "light", "camera", "instance", "shadow"])
                || self.has_word(&["eye", "cam"]) && !self.contains(&["norm"]) =>
            {
                None
            }
            () if self.contains(&["normal"])
                || self.has_word(&["n", "nor", "nrm", "norm", "norms", "nml"]) =>
            {
                Some(Attribute::Normal)
            }
            () if self.contains(&["position"]) || self.has_word(&["p", "pos", "vpos", "apos"]) => {
                Some(Attribute::Position)
            }
            () if self.contains(&["tangent"]) || self.has_word(&["t", "tan", "tang", "tng"]) => {
                Some(Attribute::Tangent)
            }
            () => None,
        }
    }

    /// What something that each vertex has is for.
    pub fn role(&self) -> Option<StreamRole> {
        let is_index = self.contains(&["ind", "idx"]) || self.has_word(&["id", "ids"]);
        match () {
            () if self.is_stale() => None,
            () if self.is_morph() => self
                .contains(&["weight", "influence"])
                .then_some(StreamRole::MorphWeights)
                .or(Some(StreamRole::Morph(self.attribute().unwrap_or(Attribute::Position)))),
            () if self.contains(&["offset", "count"]) => None,
            () if self.contains(&["weight"]) || self.has_word(&["w", "wt", "wts", "wgt", "wgts", "wei"]) => {
                Some(StreamRole::Weights(0))
            }
            () if self.contains(&JOINT) || self.has_word(&["j", "jnt", "jnts"]) => {
                Some(StreamRole::Joints(0))
            }
            () if is_index && self.contains(&["skin", "blend", "matri", "palette", "influence"]) => {
                Some(StreamRole::Joints(0))
            }
            () => self.attribute().map(StreamRole::Input),
        }
    }

    /// Whether it could be the position, if nothing has a plainer name for that.
    pub fn may_be_position(&self) -> bool {
        self.contains(&["vert", "point"]) || self.has_word(&["xyz", "v", "vtx"])
    }

    /// What a lone number of this name should hold, if that is not zero.
    pub fn value(&self, is_whole: bool) -> Option<Expression> {
        let counts = self.contains(&["count", "total"])
            || self.has_word(&["n", "num", "nb", "number"])
            || self.whole.starts_with("num");
        let switches = self
            .has_word(&["has", "use", "uses", "is", "enable", "enabled", "do", "with", "apply"])
            || self.contains(&["skinned", "skinning", "animated"]);
        match () {
            () if self.is_morph()
                || self.is_stale()
                || self.contains(&["offset", "first", "start", "stride"])
                || self.has_word(&["base"]) =>
            {
                None
            }
            () if counts && self.contains(&["influence", "weight", "pervert"]) => Some(4.into()),
            () if counts && (self.contains(&JOINT) || self.contains(&["matri", "palette"])) => {
                Some(Expression::joints())
            }
            () if counts
                && (self.contains(&["vert", "vtx", "point", "element", "thread"])
                    || self.words.len() == 1) =>
            {
                Some(Expression::vertices())
            }
            () if switches
                && (self.is_of_joints() || self.attribute().is_some() || self.contains(&["anim"]))
                && !self.contains(&["map", "tex", "dual"]) =>
            {
                Some(1.into())
            }
            () if !is_whole && self.contains(&["scale"]) => Some(1.into()),
            () => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_names_of_attributes_are_known() {
        let known: [(&[&str], _); 5] = [
            (
                &["inPos", "a_position", "vertexPosition_modelspace", "in.var.POSITION"],
                Some(StreamRole::Input(Attribute::Position)),
            ),
            (&["aNorm", "vNormal", "NORMAL0"], Some(StreamRole::Input(Attribute::Normal))),
            (
                &["boneIDs", "skinIndex", "BLENDINDICES", "matricesIndices", "a_joints_1"],
                Some(StreamRole::Joints(0)),
            ),
            (&["inJointWeights", "BLENDWEIGHT", "skinWeight"], Some(StreamRole::Weights(0))),
            (&["inUV", "aBitangent", "prevPosition", "instancePos", "color"], None),
        ];
        for (names, role) in known {
            names.iter().for_each(|name| assert_eq!(SplitName::new(name).role(), role, "{name}"));
        }
    }
}
