//! Posed points, as the joints that move them under linear skinning.
//!
//! A mesh's *skin* is sent once, in runs of up to 64 points. A sample then needs only each joint's transform, however
//! many points it moves. Joints are coded as runs first name them, so the decoder needs no skeleton and no earlier
//! sample.
//!
//! | A run of a skin | Bits |
//! | --- | --- |
//! | Its joints | `golomb(count - 1, 2)`, then `golomb(number, 6)` for each |
//! | Each point | `golomb(influences - 1, 0)`; for each, its place among the run's joints at their width, and but for the first its weight in 10 bits. The first has what the others leave of 1,023 |
//!
//! A joint is coded as its difference from the joint that was named before it. A *term* is a 5-bit width, then x, y and
//! z in zigzag at that width, in quarters of a step.
//!
//! | A joint | Bits |
//! | --- | --- |
//! | Where it takes the middle of the points that it moves in the run | A term, in the grid's steps |
//! | The step of its axes | 8 |
//! | Its x and y axes | A term each |
//! | Its z axis | A term, against the one that would make it a rotation and an even scale |

mod joints;
mod skin;
#[cfg(test)]
mod tests;

pub use joints::{JointReader, JointWriter};
pub use skin::{RunJoint, SkinRun};
