//! Samples far and slow instances less often than every tick.

use farshade_assets::baked::Aabb;

use super::transition::DetailCandidate;
use super::{InstanceDetail, SelectionContext};

/// A script's change of course waits for the next sample, so samples are never far apart.
pub const LONGEST_STRIDE: u32 = 4;
/// The ticks from one sample to the next that an instance may have, other than one.
const STRIDES: [u32; 2] = [2, LONGEST_STRIDE];
/// Interpolating between sparse samples may add this share of the error limit, to the worst vertex at its
/// worst moment.
const STRAY: f32 = 0.7;
/// Visibility, shadows and shading see the newest sample, which may be this many times the error limit ahead.
const LEAD: f32 = 16.0;

/// How far any vertex of an instance strays from its interpolated course, at each stride.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Strays([f32; LONGEST_STRIDE as usize - 1]);

impl Strays {
    /// For motion that must be sampled on every tick.
    pub const UNFORESEEN: Self = Self([f32::INFINITY; _]);

    pub(super) fn from_fn(metres: impl Fn(u32) -> f32) -> Self {
        Self(std::array::from_fn(|index| metres(index as u32 + 2)))
    }

    /// In metres, for a stride from 2 to [`LONGEST_STRIDE`].
    pub fn at(&self, stride: u32) -> f32 {
        self.0[stride as usize - 2]
    }
}

/// The most ticks between samples that keep an instance's motion within a share of the error limit.
pub(super) fn longest(candidate: &DetailCandidate, limit_px: f32, period: f32) -> u32 {
    let DetailCandidate { body, sight, .. } = candidate;
    let fits = |&stride: &u32| {
        let lead = body.speed * (stride - 1) as f32 * period;
        body.speed > 0.0
            && body.strays.at(stride) * sight.demand <= STRAY * limit_px
            && lead * sight.demand <= LEAD * limit_px
    };
    STRIDES.into_iter().rfind(fits).unwrap_or(1)
}

/// Sets the time of the next sample, for each instance with a stride that is due one.
///
/// Instances take turns, so that every tick has a like share of them. Neighbours share a turn, so that the
/// rest of the shadow map can stay as it is.
pub(super) fn take_turns(
    candidates: &[DetailCandidate],
    plan: &mut [InstanceDetail],
    outlook: &SelectionContext,
) {
    let center = |index: usize| candidates[index].body.aabb.center();
    for stride in STRIDES {
        let mut members: Vec<usize> = (0..plan.len()).filter(|&index| plan[index].stride == stride).collect();
        let size = Aabb::around(members.iter().copied().map(center)).size();
        // A crowd that is about square must not flip from one axis to the other.
        let axis = if size.z > 2.0 * size.x { 2 } else { 0 };
        members.sort_by(|&a, &b| center(a)[axis].total_cmp(&center(b)[axis]));
        let due = members.iter().enumerate().filter(|&(_, &index)| !candidates[index].is_waiting(outlook));
        for (rank, &index) in due {
            let turn = (rank * stride as usize / members.len()) as u32;
            // A curve needs samples at about its own spacing, so a gap at most doubles.
            let ahead = (stride - 1 - outlook.tick.wrapping_add(turn) % stride)
                .min(2 * candidates[index].detail.gap - 1);
            plan[index].gap = ahead + 1;
            if ahead > 0 {
                // The nudge keeps the sample ahead of its own tick, however the two times are rounded.
                plan[index].sample_time = outlook.time + (f64::from(ahead) + 1e-6) * outlook.period;
            }
        }
    }
}
