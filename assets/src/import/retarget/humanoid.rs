//! Recognises the bones of a humanoid by the words in their names.
//!
//! The words are those of Mixamo, HumanIK, Biped, Unreal, Unity, Rigify, VRM and Character Creator.

use super::names::{Pair, without_namespace};
use super::skeleton::Skeleton;
use crate::import::document::Document;

/// The spellings of one bone, the surest first.
type BoneRole = &'static [&'static str];

const HIPS: BoneRole = &["hips", "hip", "pelvis"];
const SPINE: BoneRole = &["spine", "chest", "upperchest", "abdomen", "torso", "waist"];
const NECK: BoneRole = &["neck", "necktwist"];
const HEAD: BoneRole = &["head"];
const CLAVICLE: BoneRole = &["clavicle", "collar", "shoulder"];
const ARM: [BoneRole; 3] =
    [&["upperarm", "arm"], &["forearm", "lowerarm", "elbow"], &["wrist", "hand", "palm"]];
const LEG: [BoneRole; 3] =
    [&["upleg", "upperleg", "thigh"], &["lowerleg", "calf", "shin", "leg", "knee"], &["foot", "ankle"]];
const TOES: BoneRole = &["toebase", "toes", "toe", "ball"];
/// The middle finger is first, since a bone points at its first child. Biped counts from the thumb.
const FINGERS: [BoneRole; 5] = [
    &["middle", "mid", "finger2"],
    &["index", "finger1"],
    &["ring", "finger3"],
    &["pinky", "little", "finger4"],
    &["thumb", "finger0"],
];
/// Prefixes of whole rigs, and names of a finger's segments.
const IGNORED: [&str; 14] = [
    "mixamorig",
    "bip",
    "def",
    "cc",
    "base",
    "character",
    "b",
    "c",
    "j",
    "f",
    "jnt",
    "proximal",
    "intermediate",
    "distal",
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum BodySide {
    Middle,
    Left,
    Right,
}

/// The bones that two humanoids share.
pub struct Humanoid {
    pub hips: Pair,
    /// From the hips up. The arms hang from the last.
    pub spine: Vec<Pair>,
    /// What there is of the neck and the head.
    pub head: Vec<Pair>,
    /// Left, then right.
    pub sides: [Limbs; 2],
}

pub struct Limbs {
    pub clavicle: Option<Pair>,
    /// The shoulder, elbow and wrist joints.
    pub arm: [Pair; 3],
    /// Each from the hand out.
    pub fingers: [Vec<Pair>; 5],
    /// The hip, knee and ankle joints.
    pub leg: [Pair; 3],
    pub toes: Option<Pair>,
}

impl Humanoid {
    /// None unless both files have hips, two arms and two legs.
    pub fn find(model: &Document, source: &Document) -> Option<Self> {
        let labels = Labels { model: labels(model), source: labels(source) };
        let sides = [labels.limbs(BodySide::Left)?, labels.limbs(BodySide::Right)?];
        let hips = labels.pair(HIPS, BodySide::Middle)?;
        let shoulder = sides[0].arm[0];
        let model_spine = spine(&labels.model, &Skeleton::of(model), hips.model, shoulder.model);
        let source_spine = spine(&labels.source, &Skeleton::of(source), hips.source, shoulder.source);
        let head = [NECK, HEAD].into_iter().filter_map(|role| labels.pair(role, BodySide::Middle)).collect();
        Some(Self { hips, spine: spread(&model_spine, &source_spine), head, sides })
    }

    /// Whether `pairs` has the limbs too. A few names, such as `Hips` and `Head`, are common to unlike rigs.
    pub fn is_paired_as(&self, pairs: &[Pair]) -> bool {
        let mut joints = self.sides.iter().flat_map(|side| side.arm.iter().chain(&side.leg));
        joints.all(|joint| pairs.iter().any(|pair| pair.model == joint.model))
    }
}

/// What a name says once its side, numbers and prefixes are taken out.
struct BoneLabel {
    side: BodySide,
    word: String,
}

struct Labels {
    model: Vec<BoneLabel>,
    source: Vec<BoneLabel>,
}

impl Labels {
    fn pair(&self, role: BoneRole, side: BodySide) -> Option<Pair> {
        let find = |labels: &[BoneLabel]| {
            role.iter()
                .find_map(|word| labels.iter().position(|label| label.side == side && label.word == *word))
        };
        Some(Pair { model: find(&self.model)?, source: find(&self.source)? })
    }

    fn limbs(&self, side: BodySide) -> Option<Limbs> {
        let limb = |roles: [BoneRole; 3]| {
            let [upper, middle, end] = roles.map(|role| self.pair(role, side));
            Some([upper?, middle?, end?])
        };
        let finger = |role: BoneRole| {
            let segments = all(&self.model, role, side).zip(all(&self.source, role, side));
            segments.take(3).map(|(model, source)| Pair { model, source }).collect()
        };
        Some(Limbs {
            clavicle: self.pair(CLAVICLE, side),
            arm: limb(ARM)?,
            fingers: FINGERS.map(finger),
            leg: limb(LEG)?,
            toes: self.pair(TOES, side),
        })
    }
}

fn all(labels: &[BoneLabel], role: BoneRole, side: BodySide) -> impl Iterator<Item = usize> {
    (0..labels.len()).filter(move |&node| labels[node].side == side && role.contains(&&*labels[node].word))
}

fn spine(labels: &[BoneLabel], skeleton: &Skeleton, hips: usize, shoulder: usize) -> Vec<usize> {
    let carries_arms =
        |&node: &usize| skeleton.is_ancestor(node, shoulder) && !skeleton.is_ancestor(node, hips);
    all(labels, SPINE, BodySide::Middle).filter(carries_arms).collect()
}

/// Pairs two chains of any lengths evenly, and always their last bones.
fn spread(model: &[usize], source: &[usize]) -> Vec<Pair> {
    let count = model.len().min(source.len());
    let pick = |chain: &[usize], step: usize| chain[(step * chain.len()).div_ceil(count) - 1];
    (1..=count).map(|step| Pair { model: pick(model, step), source: pick(source, step) }).collect()
}

fn labels(file: &Document) -> Vec<BoneLabel> {
    file.nodes.iter().map(|node| label(&node.name)).collect()
}

fn label(name: &str) -> BoneLabel {
    let mut label = BoneLabel { side: BodySide::Middle, word: String::new() };
    for word in words(without_namespace(name)) {
        match word.as_str() {
            "l" | "left" => label.side = BodySide::Left,
            "r" | "right" => label.side = BodySide::Right,
            "base" if label.word == "toe" => label.word += &word,
            _ if IGNORED.contains(&&*word) => {}
            _ if word.starts_with(|first: char| first.is_ascii_digit()) => {
                if label.word == "finger" {
                    label.word += &word[..1];
                }
            }
            _ => label.word += &word,
        }
    }
    // Some names run their words together, as in `Lefthand`.
    for (word, side) in [("left", BodySide::Left), ("right", BodySide::Right)] {
        if let Some(rest) = label.word.strip_prefix(word) {
            label = BoneLabel { side, word: rest.to_owned() };
        }
    }
    // As in `LeftHandIndex1` and `IndexFinger1.L`.
    let bare = label.word.trim_start_matches("hand").trim_end_matches("finger");
    if FINGERS.as_slice().iter().any(|finger| finger.contains(&bare)) {
        label.word = bare.to_owned();
    }
    label
}

/// The words and numbers of a name, in lower case: `bip`, `01`, `l`, `upper`, `arm` for `Bip01LUpperArm`.
fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let mut words = vec![String::new()];
    for (index, &letter) in letters.iter().enumerate().filter(|(_, letter)| letter.is_alphanumeric()) {
        let before = index.checked_sub(1).map_or(' ', |before| letters[before]);
        let opens_lower_case = letters.get(index + 1).is_some_and(|next| next.is_lowercase());
        let is_capital = letter.is_uppercase() && (before.is_lowercase() || opens_lower_case);
        if is_capital || !before.is_alphanumeric() || before.is_ascii_digit() != letter.is_ascii_digit() {
            words.push(String::new());
        }
        if let Some(word) = words.last_mut() {
            word.push(letter.to_ascii_lowercase());
        }
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_rigs_spell_one_bone_in_many_ways() {
        let bones: [(BoneRole, &[&str]); 4] = [
            (
                ARM[0],
                &[
                    "mixamorig:LeftArm",
                    "mixamorigLeftArm",
                    "Bip01 L UpperArm",
                    "upperarm_l",
                    "DEF-upper_arm.L",
                ],
            ),
            (
                LEG[1],
                &[
                    "LeftLeg",
                    "Bip001LCalf",
                    "calf_l",
                    "J_Bip_L_LowerLeg",
                    "CC_Base_L_Calf",
                    "LeftLeg_056",
                    "leftleg",
                ],
            ),
            (TOES, &["LeftToeBase", "Bip01 L Toe0", "ball_l", "toes.l"]),
            (
                FINGERS[1],
                &["LeftHandIndex2", "Bip01 L Finger11", "index_02_l", "f_index.02.L", "IndexFinger2.L"],
            ),
        ];
        for (role, names) in bones {
            for name in names {
                assert_eq!(all(&[label(name)], role, BodySide::Left).count(), 1, "{name}");
            }
        }
        for helper in ["ik_foot_l", "LeftFootCtrl", "Foot.L_end", "RightFoot"] {
            assert_eq!(all(&[label(helper)], LEG[2], BodySide::Left).count(), 0, "{helper}");
        }
    }
}
