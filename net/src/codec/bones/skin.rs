//! Which joints move each point of a run, and how strongly.

use glam::{Affine3A, Vec3, Vec3A};

use crate::codec::bits::{BitReader, BitWriter, width};
use crate::codec::{MAX_RUN, Malformed};

/// With no more joints in a run and influences on a point than these, a run fits a datagram.
pub(super) const MAX_JOINTS: usize = 32;
const MAX_INFLUENCES: usize = 8;

/// Two joints seldom disagree by a metre over a point that both move, so a weight costs it under a millimetre.
const WEIGHT_BITS: u32 = 10;
const WHOLE: u16 = (1 << WEIGHT_BITS) - 1;

/// A joint, and the box round the points that it moves in one run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RunJoint {
    /// Among those of the model.
    pub number: u16,
    /// In bind space.
    pub min: Vec3,
    /// Likewise.
    pub max: Vec3,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct CodedInfluence {
    point: u8,
    /// Among those of the run.
    joint: u8,
    weight: u16,
}

/// The skin of up to [`MAX_RUN`] points.
#[derive(Clone, Debug, PartialEq)]
pub struct SkinRun {
    joints: Vec<RunJoint>,
    /// Those of each point together. Every point has one.
    influences: Vec<CodedInfluence>,
}

impl SkinRun {
    /// From each point's joints and weights, the heaviest first. Nothing if there are more than the format holds.
    ///
    /// # Panics
    /// If there are no points or more than [`MAX_RUN`], or more lists than points.
    pub fn new<L: IntoIterator<Item = (u32, f32)>>(
        points: &[Vec3],
        lists: impl IntoIterator<Item = L>,
    ) -> Option<Self> {
        assert!((1..=MAX_RUN).contains(&points.len()));
        let mut numbers = Vec::new();
        let mut influences = Vec::new();
        for (point, list) in (0..).zip(lists) {
            let first = influences.len();
            let rounded = list.into_iter().map(|(joint, it)| (joint, (it * f32::from(WHOLE) + 0.5) as u16));
            for (number, weight) in rounded.filter(|&(_, weight)| weight > 0) {
                let number = u16::try_from(number).ok()?;
                let joint = numbers.iter().position(|&known| known == number).unwrap_or(numbers.len());
                numbers.extend((joint == numbers.len()).then_some(number));
                influences.push(CodedInfluence { point, joint: joint as u8, weight });
            }
            complete(&mut influences[first..])?;
        }
        (numbers.len() <= MAX_JOINTS).then(|| Self::around(points, &numbers, influences))
    }

    fn around(points: &[Vec3], numbers: &[u16], influences: Vec<CodedInfluence>) -> Self {
        let empty = |&number| RunJoint { number, min: Vec3::MAX, max: Vec3::MIN };
        let mut joints: Vec<_> = numbers.iter().map(empty).collect();
        for influence in &influences {
            let point = points[usize::from(influence.point)];
            let joint = &mut joints[usize::from(influence.joint)];
            joint.min = joint.min.min(point);
            joint.max = joint.max.max(point);
        }
        Self { joints, influences }
    }

    /// Those that move it.
    pub fn joints(&self) -> &[RunJoint] {
        &self.joints
    }

    /// Appends the run.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let mut writer = BitWriter::new(out);
        let last = self.joints.len() as u32 - 1;
        writer.golomb(last, 2);
        self.joints.iter().for_each(|joint| writer.golomb(joint.number.into(), 6));
        for list in self.influences.chunk_by(|a, b| a.point == b.point) {
            writer.golomb(list.len() as u32 - 1, 0);
            for (rank, influence) in list.iter().enumerate() {
                writer.bits(influence.joint.into(), width(last));
                if rank > 0 {
                    writer.bits(influence.weight.into(), WEIGHT_BITS);
                }
            }
        }
        writer.finish();
    }

    /// Decodes the run of some points, and advances `bytes` past it.
    ///
    /// # Panics
    /// If there are more than [`MAX_RUN`] points.
    pub fn decode(bytes: &mut &[u8], points: &[Vec3]) -> Result<Self, Malformed> {
        const UNSOUND: Malformed = Malformed("a skin's joints or weights are out of range");
        assert!(points.len() <= MAX_RUN);
        let below = |value: u32, limit: usize| Some(value).filter(|&it| (it as usize) < limit).ok_or(UNSOUND);
        let mut reader = BitReader::new(bytes);
        let last = below(reader.golomb(2), MAX_JOINTS)?;
        let numbers = (0..=last).map(|_| u16::try_from(reader.golomb(6)).map_err(|_| UNSOUND));
        let numbers: Vec<u16> = numbers.collect::<Result<_, _>>()?;
        let mut influences = Vec::new();
        for point in 0..points.len() as u8 {
            let first = influences.len();
            for rank in 0..=below(reader.golomb(0), MAX_INFLUENCES)? {
                let joint = below(reader.bits(width(last)), numbers.len())? as u8;
                let weight = if rank > 0 { reader.bits(WEIGHT_BITS) as u16 } else { 0 };
                influences.push(CodedInfluence { point, joint, weight });
            }
            complete(&mut influences[first..]).ok_or(UNSOUND)?;
        }
        *bytes = reader.finish()?;
        Ok(Self::around(points, &numbers, influences))
    }

    /// Appends the posed points, given a transform for each of the run's joints.
    pub(super) fn pose(&self, transforms: &[Affine3A], points: &[Vec3], posed: &mut Vec<Vec3>) {
        let lists = self.influences.chunk_by(|a, b| a.point == b.point);
        posed.extend(lists.zip(points).map(|(list, &point)| {
            let moved =
                |it: &CodedInfluence| transforms[usize::from(it.joint)].transform_point3a(point.into());
            // As offsets from the first, so that far from the origin the weights multiply nothing large.
            let first = moved(&list[0]);
            let offsets: Vec3A = list[1..].iter().map(|it| (moved(it) - first) * f32::from(it.weight)).sum();
            Vec3::from(first + offsets * f32::from(WHOLE).recip())
        }));
    }
}

/// Gives a point's first influence what the others leave. Nothing if they are too many or too heavy.
fn complete(list: &mut [CodedInfluence]) -> Option<()> {
    let (first, others) = list.split_first_mut().filter(|(_, others)| others.len() < MAX_INFLUENCES)?;
    first.weight = others.iter().try_fold(WHOLE, |left, other| left.checked_sub(other.weight))?;
    Some(())
}
