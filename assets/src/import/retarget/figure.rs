//! The size and stance of a humanoid in its stored pose.

use glam::{DQuat, DVec3};

use super::humanoid::Humanoid;
use super::names::Pair;
use super::skeleton::Skeleton;

/// The cosine of 15 degrees, by which a trunk at rest may lean.
const UPRIGHT: f64 = 0.966;
/// Arms that are longer or shorter by this factor, beside the legs, no longer reach what they did.
const REACH_TOLERANCE: f64 = 1.3;

/// Where one humanoid's limbs are stored: the three joints of the left, and of the right.
pub struct Figure {
    arms: [[DVec3; 3]; 2],
    legs: [[DVec3; 3]; 2],
}

impl Figure {
    pub fn new(body: &Humanoid, skeleton: &Skeleton, node: fn(Pair) -> usize) -> Self {
        let limb = |joints: [Pair; 3]| joints.map(|joint| skeleton.position(node(joint)));
        Self {
            arms: body.sides.each_ref().map(|side| limb(side.arm)),
            legs: body.sides.each_ref().map(|side| limb(side.leg)),
        }
    }

    fn arm_length(&self) -> f64 {
        limb_length(self.arms[0])
    }

    pub fn leg_length(&self) -> f64 {
        limb_length(self.legs[0])
    }

    fn leftward(&self) -> DVec3 {
        (self.legs[0][0] - self.legs[1][0]).normalize_or(DVec3::X)
    }

    /// From facing +Z, in whole quarter turns: rigs are built along an axis, however they are posed.
    pub fn heading(&self) -> DQuat {
        let left = self.leftward();
        match (left.x.abs() >= left.z.abs(), left.x > 0.0) {
            (true, true) => DQuat::IDENTITY,
            (true, false) => DQuat::from_xyzw(0.0, 1.0, 0.0, 0.0),
            (false, _) => DQuat::from_rotation_arc(DVec3::X, DVec3::Z * left.z.signum()),
        }
    }

    /// How much higher the hips would be if the leg that reaches lower were straight and upright.
    pub fn crouch(&self) -> f64 {
        self.leg_length() - self.legs.iter().map(|[hip, _, ankle]| hip.y - ankle.y).fold(f64::MIN, f64::max)
    }

    /// Whether it stands upright on straight legs, faces along an axis, and has each side mirror the other.
    pub fn is_at_rest(&self) -> bool {
        let tolerance = 0.1 * self.leg_length();
        let left = self.heading() * DVec3::X;
        let middle = self.legs[0][0].midpoint(self.legs[1][0]);
        let mirrored = |point: DVec3| point - 2.0 * (point - middle).dot(left) * left;
        let mut joints =
            [self.arms, self.legs].into_iter().flat_map(|[left, right]| left.into_iter().zip(right));
        let trunk = self.arms[0][0].midpoint(self.arms[1][0]) - middle;
        joints.all(|(left, right)| mirrored(left).distance(right) < tolerance)
            && self.crouch() < tolerance
            && trunk.normalize_or_zero().y > UPRIGHT
    }
}

fn limb_length([upper, middle, end]: [DVec3; 3]) -> f64 {
    upper.distance(middle) + middle.distance(end)
}

pub fn reach_doubt([model, source]: &[Figure; 2]) -> Option<String> {
    let ratio = (model.arm_length() / model.leg_length()) / (source.arm_length() / source.leg_length());
    (ratio.max(ratio.recip()) > REACH_TOLERANCE).then(|| {
        format!("beside its legs the model's arms are {ratio:.1} times as long as the clip's, so hands may miss what they touch")
    })
}
