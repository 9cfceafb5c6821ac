//! Automatic skin weights along a chain of bones.
//!
//! After Xu, Chen, Xie and Wu, "A Skinning Method in Real-time Skeletal Character Animation": a
//! quadratic Bezier runs from one bone's centre through the joint to the next bone's centre, and the
//! parameter of its point nearest a vertex is the next bone's weight.

use glam::Vec3;

use crate::mesh::Influence;

/// A weight below this moves nothing visibly, and would only add a joint to the vertex's set.
const LEAST_WEIGHT: f32 = 0.004;

/// Bones joined end to end.
#[derive(Clone, Debug)]
pub struct Chain {
    first_joint: u32,
    bends: Vec<Bend>,
}

/// The curve across the place where two bones meet.
#[derive(Clone, Debug)]
struct Bend {
    joints: [u32; 2],
    centres: [Vec3; 2],
    pivot: Vec3,
    curve: [Vec3; 3],
}

impl Chain {
    /// A chain in which `joints[i]` runs from `points[i]` to `points[i + 1]`.
    ///
    /// Bones blend only within `radius` of where they meet, which keeps a limb stiff. An infinite
    /// radius suits a tail or a neck.
    ///
    /// # Panics
    /// If `joints` is empty.
    pub fn new(joints: &[u32], points: &[Vec3], radius: f32) -> Self {
        let bend = |(joints, points): (&[u32], &[Vec3])| {
            let pivot = points[1];
            let centres = [points[0].midpoint(pivot), points[2].midpoint(pivot)];
            let [from, to] = centres.map(|centre| pivot + (centre - pivot).clamp_length_max(radius));
            Bend { joints: [joints[0], joints[1]], centres, pivot, curve: [from, pivot, to] }
        };
        Self { first_joint: joints[0], bends: joints.windows(2).zip(points.windows(3)).map(bend).collect() }
    }

    /// The one or two influences on a vertex at `point`.
    pub fn weights(&self, point: Vec3) -> Vec<Influence> {
        let distances = self.bends.iter().map(|bend| (bend.distance_squared(point), bend));
        let Some((_, bend)) = distances.min_by(|a, b| a.0.total_cmp(&b.0)) else {
            return vec![Influence { joint: self.first_joint, weight: 1.0 }];
        };
        let next = nearest_parameter(bend.curve, point);
        let [from, to] = bend.joints.map(|joint| [Influence { joint, weight: 1.0 }]);
        mix(&[(&from, 1.0 - next), (&to, next)], 2)
    }
}

impl Bend {
    fn distance_squared(&self, point: Vec3) -> f32 {
        let [a, b] = self.centres.map(|centre| {
            let bone = centre - self.pivot;
            let offset = point - self.pivot;
            let along = offset.dot(bone) / bone.length_squared().max(f32::MIN_POSITIVE);
            (offset - bone * along.clamp(0.0, 1.0)).length_squared()
        });
        a.min(b)
    }
}

/// The parameter, from 0 to 1, of the curve's point nearest `point`.
fn nearest_parameter([a, b, c]: [Vec3; 3], point: Vec3) -> f32 {
    const SCAN: u8 = 8;
    let at = |t: f32| a.lerp(b, t).lerp(b.lerp(c, t), t);
    // The distance may have two minima, so a scan finds the right one before bisection refines it.
    let scan = (0..=SCAN).map(|step| f32::from(step) / f32::from(SCAN));
    let distance = |t: &f32| at(*t).distance_squared(point);
    let mut t = scan.min_by(|s, t| distance(s).total_cmp(&distance(t))).unwrap_or(0.0);
    let mut step = 1.0 / f32::from(SCAN);
    for _ in 0..12 {
        step *= 0.5;
        let ahead = (point - at(t)).dot((b - a).lerp(c - b, t));
        t = (t + step.copysign(ahead)).clamp(0.0, 1.0);
    }
    t
}

/// The weighted sum of influence lists, cut to the `most` heaviest and normalised.
pub fn mix(parts: &[(&[Influence], f32)], most: usize) -> Vec<Influence> {
    let mut sum: Vec<Influence> = Vec::new();
    for (list, share) in parts {
        for &Influence { joint, weight } in *list {
            match sum.iter_mut().find(|known| known.joint == joint) {
                Some(known) => known.weight += weight * share,
                None => sum.push(Influence { joint, weight: weight * share }),
            }
        }
    }
    sum.retain(|influence| influence.weight >= LEAST_WEIGHT);
    sum.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    // Lowering all by the heaviest that is cut keeps weights continuous where the ranking changes.
    let cut = sum.get(most).map_or(0.0, |first_cut| 0.99 * first_cut.weight);
    sum.truncate(most);
    sum.iter_mut().for_each(|influence| influence.weight -= cut);
    let total: f32 = sum.iter().map(|influence| influence.weight).sum();
    sum.iter_mut().for_each(|influence| influence.weight /= total);
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    fn second_bone_weight(radius: f32, x: f32) -> f32 {
        let chain = Chain::new(&[0, 1], &[Vec3::ZERO, Vec3::X * 2.0, Vec3::X * 4.0], radius);
        chain.weights(Vec3::new(x, 0.3, 0.0)).iter().filter(|it| it.joint == 1).map(|it| it.weight).sum()
    }

    #[test]
    fn a_tail_blends_from_centre_to_centre() {
        for (x, expected) in [(0.0, 0.0), (1.0, 0.0), (1.5, 0.25), (2.0, 0.5), (3.0, 1.0), (9.0, 1.0)] {
            assert!((second_bone_weight(f32::INFINITY, x) - expected).abs() < 1e-3, "at {x}");
        }
    }

    #[test]
    fn a_limb_blends_only_near_the_joint() {
        for (x, expected) in [(1.5, 0.0), (1.9, 0.25), (2.2, 1.0)] {
            assert!((second_bone_weight(0.2, x) - expected).abs() < 1e-3, "at {x}");
        }
    }
}
