//! Analytic inverse kinematics: a limb of two bones, and one bone that looks at a point.
//!
//! Each rotation is found in the space of its node's parent, so no scale or mirror above it matters.
//! Targets are in model space. One that gives no direction changes nothing.

use farshade_assets::model::NodeTransform;
use glam::{DMat3, DQuat, DVec3};

use super::posing::{Posing, about};

/// The sine under which two directions are taken as parallel, and span no plane.
const PARALLEL: f64 = 1e-3;

/// Three nodes, each below the last, such as a hip, a knee and an ankle.
#[derive(Clone, Copy)]
pub(super) struct Limb {
    pub upper: u32,
    pub middle: u32,
    pub end: u32,
}

impl Limb {
    /// Brings the end as near to `target` as the limb's lengths allow. The middle joint bends on the hinge
    /// that it has, and then swivels towards `pole`.
    pub fn reach(self, pose: &mut Posing, target: DVec3, pole: Option<DVec3>) -> Option<()> {
        let outward = self.bend(pose, target, pole)?;
        let into_parent = pose.above(self.upper).inverse();
        let [root, end, target] = [pose.position(self.upper), pose.position(self.end), target]
            .map(|it| into_parent.transform_point3(it));
        let axis = (target - root).try_normalize()?;
        let mut turn = swing(end - root, axis)?;
        if let Some(pole) = pole {
            turn = twist(
                axis,
                turn * into_parent.transform_vector3(outward),
                into_parent.transform_point3(pole) - root,
            ) * turn;
        }
        pose.turn(self.upper, turn);
        Some(())
    }

    /// Bends the middle joint, by the law of cosines, until the end is as far from the root as `target` is.
    /// Gives the way that the joint then sticks out, in model space.
    fn bend(self, pose: &mut Posing, target: DVec3, pole: Option<DVec3>) -> Option<DVec3> {
        let joints = [self.upper, self.middle, self.end].map(|node| pose.position(node));
        let span = |[root, middle, end]: [DVec3; 3]| root.distance(middle) + middle.distance(end);
        let into_upper = pose.above(self.upper).inverse();
        let stretch = into_upper.transform_vector3(target - joints[0]).length()
            / span(joints.map(|joint| into_upper.transform_point3(joint)));

        let parent = pose.above(self.middle);
        let into_parent = parent.inverse();
        let [root, middle, end] = joints.map(|joint| into_parent.transform_point3(joint));
        let upper = (middle - root).try_normalize()?;
        let lower = (end - middle).try_normalize()?;
        // A straight limb has no hinge, and bends towards the pole or else forwards, as a knee does.
        let hint =
            into_parent.transform_vector3(pole.map_or(DVec3::Z, |pole| pole - joints[0])).normalize_or_zero();
        let mut hinges = [upper.cross(lower), hint.cross(upper)].into_iter();
        let hinge = hinges
            .find(|hinge| hinge.length() > PARALLEL)
            .map_or(upper.any_orthonormal_vector(), DVec3::normalize);

        let (a, b) = (root.distance(middle), middle.distance(end));
        let distance = stretch * (a + b);
        let cosine = ((distance * distance - a * a - b * b) / (2.0 * a * b)).clamp(-1.0, 1.0);
        let bent = upper * cosine + hinge.cross(upper) * (1.0 - cosine * cosine).sqrt();
        let folded = twist(hinge, lower, bent);
        // A limb that is only nearly straight lies a little off the plane of a made-up hinge.
        pose.turn(self.middle, swing(folded * lower, bent)? * folded);
        Some(parent.transform_vector3((upper * a + bent * b).cross(hinge)))
    }
}

/// How a bone looks, in its own space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaze {
    /// The way that it looks.
    pub forward: DVec3,
    /// This stays as near as it can to where it was, so that the bone does not roll.
    pub up: DVec3,
    /// The most that it turns from where it looked, in radians.
    pub limit: f64,
}

impl Gaze {
    pub(super) fn aim(self, pose: &mut Posing, node: u32, target: DVec3) -> Option<()> {
        let local = pose.local(node);
        let [forward, up] =
            [self.forward, self.up].map(|axis| local.rotation.as_dquat() * (axis * local.scale.as_dvec3()));
        let wanted = pose.above(node).inverse().transform_point3(target) - local.translation.as_dvec3();
        let forward = forward.try_normalize()?;
        let mut wanted = wanted.try_normalize()?;
        if forward.dot(wanted) < libm::cos(self.limit) {
            let axis = forward.cross(wanted).try_normalize().or(up.reject_from(forward).try_normalize());
            wanted = about(axis.unwrap_or(forward.any_orthonormal_vector()), self.limit) * forward;
        }
        let turn = swing(forward, wanted)?;
        pose.turn(node, twist(wanted, turn * up, up) * turn);
        Some(())
    }
}

/// Turns a node so that its axes in model space are those of `axes`, whatever their lengths.
pub(super) fn orient(pose: &mut Posing, node: u32, axes: DMat3) -> Option<()> {
    let local = pose.local(node);
    let axes =
        pose.above(node).matrix3.inverse() * axes * DMat3::from_diagonal(local.scale.signum().as_dvec3());
    let y = axes.y_axis.try_normalize()?;
    let x = y.cross(axes.z_axis).try_normalize()?;
    let rotation = DQuat::from_mat3(&DMat3::from_cols(x, y, x.cross(y))).as_quat();
    pose.set(node, NodeTransform { rotation, ..local });
    Some(())
}

/// The shortest rotation from one direction to another.
fn swing(from: DVec3, to: DVec3) -> Option<DQuat> {
    let from = from.try_normalize()?;
    let to = to.try_normalize()?;
    let normal = from.cross(to);
    // Rounding is all that is left of the normal of two opposite directions.
    let axis = if normal.length() > 1e-9 { normal.normalize() } else { from.any_orthonormal_vector() };
    Some(about(axis, libm::atan2(normal.length(), from.dot(to))))
}

/// The rotation about a unit axis that brings `from` nearest to `to`. None is needed if either lies along it.
fn twist(axis: DVec3, from: DVec3, to: DVec3) -> DQuat {
    let [from, to] = [from, to].map(|it| it.normalize_or_zero().reject_from_normalized(axis));
    if from.length().min(to.length()) < PARALLEL {
        return DQuat::IDENTITY;
    }
    about(axis, libm::atan2(from.cross(to).dot(axis), from.dot(to)))
}
