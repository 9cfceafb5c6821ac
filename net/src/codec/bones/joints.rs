//! The transforms of the joints in one message.

use std::collections::HashMap;

use farshade_math::portable::determinant;
use glam::{Affine3A, Mat3A, Vec3, Vec3A};

use super::skin::{MAX_JOINTS, RunJoint, SkinRun};
use crate::codec::bits::{BitReader, BitWriter};
use crate::codec::vertices::{read_term, write_term};
use crate::codec::{Grid, MAX_RUN, Malformed, Step};

/// No decoded coordinate is larger, so that sums and products of a few stay finite.
const LARGEST: f32 = 1e12;

/// What both ends know, part of the way through a message.
struct KnownJoints {
    grid: Grid,
    transforms: HashMap<u16, Affine3A>,
    last: Option<Affine3A>,
}

impl KnownJoints {
    fn new(grid: Grid) -> Self {
        Self { grid, transforms: HashMap::new(), last: None }
    }

    /// A joint's transform. If it is not yet known, `decode` is given the last one's axes and the place to which that
    /// would take its middle, and gives its own.
    fn get(
        &mut self,
        joint: &RunJoint,
        decode: impl FnOnce(Mat3A, Vec3A, Vec3A) -> (Mat3A, Vec3A),
    ) -> Affine3A {
        let transform = *self.transforms.entry(joint.number).or_insert_with(|| {
            let middle = Vec3A::from(0.5 * joint.min + 0.5 * joint.max);
            let (matrix3, place) = match self.last {
                Some(last) => decode(last.matrix3, last.transform_point3a(middle), middle),
                None => decode(Mat3A::ZERO, self.grid.origin.into(), middle),
            };
            Affine3A { matrix3, translation: place - matrix3 * middle }
        });
        *self.last.insert(transform)
    }
}

/// The z axis of a rotation and an even scale, mirrored if `last` is.
fn third_axis(x: Vec3A, y: Vec3A, last: Mat3A) -> Vec3A {
    let length = Vec3::from(x).length().max(1e-12);
    (Vec3::from(x).cross(y.into()) / if determinant(last) < 0.0 { -length } else { length }).into()
}

/// Codes the joints of the meshes in one message.
pub struct JointWriter(KnownJoints);

impl JointWriter {
    /// On each axis, a point will be within half a step of the grid, and usually far closer.
    pub fn new(grid: Grid) -> Self {
        Self(KnownJoints::new(grid))
    }

    /// Appends those joints of a mesh that are new to the message. `source` gives a joint's transform, and the box
    /// round all the points that it moves in the message.
    pub fn encode(
        &mut self,
        skin: &[SkinRun],
        source: impl Fn(u16) -> (Affine3A, [Vec3; 2]),
        out: &mut Vec<u8>,
    ) {
        let step = self.0.grid.step.size();
        let mut writer = BitWriter::new(out);
        for joint in skin.iter().flat_map(SkinRun::joints) {
            self.0.get(joint, |last, expected, middle| {
                let (transform, [min, max]) = source(joint.number);
                let reach = (Vec3::from(middle) - min).max(max - Vec3::from(middle)).element_sum();
                let axis_step = Step::at_most(3.0 * step / reach.max(f32::MIN_POSITIVE));
                let term = |writer: &mut BitWriter, actual: Vec3A, expected: Vec3A, step: f32| {
                    expected + write_term(writer, (actual - expected) / step) * step
                };
                let place = term(&mut writer, transform.transform_point3a(middle), expected, step);
                writer.bits(axis_step.0.into(), 8);
                let axes = transform.matrix3;
                let x = term(&mut writer, axes.x_axis, last.x_axis, axis_step.size());
                let y = term(&mut writer, axes.y_axis, last.y_axis, axis_step.size());
                let z = term(&mut writer, axes.z_axis, third_axis(x, y, last), axis_step.size());
                (Mat3A::from_cols(x, y, z), place)
            });
        }
        writer.finish();
    }
}

/// Poses the meshes in one message.
pub struct JointReader(KnownJoints);

impl JointReader {
    /// For a message on this grid.
    pub fn new(grid: Grid) -> Self {
        Self(KnownJoints::new(grid))
    }

    /// Gives a mesh's posed points from its points in bind space, and advances `bytes` past its joints.
    pub fn decode<'a>(
        &mut self,
        bytes: &mut &[u8],
        skin: impl IntoIterator<Item = &'a SkinRun>,
        points: &[Vec3],
    ) -> Result<Vec<Vec3>, Malformed> {
        let step = self.0.grid.step.size();
        let mut reader = BitReader::new(bytes);
        let mut posed = Vec::with_capacity(points.len());
        let mut transforms = [Affine3A::ZERO; MAX_JOINTS];
        for (run, points) in skin.into_iter().zip(points.chunks(MAX_RUN)) {
            for (transform, joint) in transforms.iter_mut().zip(run.joints()) {
                *transform = self.0.get(joint, |last, expected, _| {
                    let place = expected + read_term(&mut reader) * step;
                    let axis_step = Step(reader.bits(8) as u8).size();
                    let x = last.x_axis + read_term(&mut reader) * axis_step;
                    let y = last.y_axis + read_term(&mut reader) * axis_step;
                    let z = third_axis(x, y, last) + read_term(&mut reader) * axis_step;
                    (Mat3A::from_cols(x, y, z), place)
                });
            }
            run.pose(&transforms, points, &mut posed);
        }
        *bytes = reader.finish()?;
        let is_sound = posed.iter().all(|point| point.abs().cmple(Vec3::splat(LARGEST)).all());
        is_sound.then_some(posed).ok_or(Malformed("a joint takes a point out of range"))
    }
}
