//! Predicts where a client's head will be, and how far wrong that may prove.

use std::collections::VecDeque;

use farshade_net::wire::HeadPose;
use farshade_render::view::View;
use glam::{Quat, Vec2, Vec3};

use crate::shared::head::Head;

/// The time constant of the velocity filter, in seconds: enough to average three frames' tracking noise.
const SMOOTHING: f64 = 0.025;

/// No head keeps a velocity for longer than this many seconds, so prediction stops there.
const FARTHEST: f64 = 0.35;

/// The margin round a view that is at rest, in radians: what a head that starts to turn covers unnoticed.
const LEAST_MARGIN: f32 = 0.12;

/// The share of a predicted turn that is added to the margin, since the turn may speed up.
const TURN_MARGIN: f32 = 0.3;

/// The seconds in which a prediction's error is forgotten.
const ERROR_MEMORY: f64 = 0.5;

/// No view is widened past this half angle, in radians, where a flat picture grows without bound.
const WIDEST: f32 = 1.2;

/// The most predictions that wait to be compared with what happened.
const MAX_FORECASTS: usize = 64;

/// A head at a time to come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Forecast {
    pub head: Head,
    /// The radians by which any edge of the view may lie farther out.
    pub margin: f32,
    /// The last view that the client told of.
    pub known: View,
}

impl Forecast {
    /// One eye's view with its margin, at the same pixels to the radian in the middle.
    pub fn widened(&self, eye: usize) -> View {
        let view = self.head.eyes()[eye % 2];
        let widen = |tangent: f32| libm::tanf((libm::atanf(tangent) + self.margin).min(WIDEST)).max(tangent);
        let tan_half_fov = view.tan_half_fov.map(widen);
        let size = Vec2::new(view.width as f32, view.height as f32) * tan_half_fov / view.tan_half_fov;
        View { tan_half_fov, width: size.x as u32, height: size.y as u32, ..view }
    }
}

/// A constant-velocity filter on position and rotation.
#[derive(Default)]
pub(crate) struct HeadFilter {
    last: Option<HeadPose>,
    /// In metres a second.
    velocity: Vec3,
    /// About world axes, in radians a second.
    spin: Vec3,
    /// The rotations that were predicted for times still to come.
    forecasts: VecDeque<(f64, Quat)>,
    /// The largest recent error of a predicted rotation, in radians.
    error: f32,
}

impl HeadFilter {
    /// Takes in a pose, unless a later one has overtaken it.
    pub fn observe(&mut self, pose: HeadPose) {
        if let Some(last) = self.last {
            let elapsed = pose.time - last.time;
            if elapsed < 1e-4 {
                return;
            }
            // What was predicted across a silence says nothing of how the head is moving now.
            if elapsed > FARTHEST {
                self.forecasts.clear();
            }
            let gain = (1.0 - libm::exp(-elapsed / SMOOTHING)) as f32;
            let turn = rotation_vector(pose.rotation * last.rotation.conjugate());
            self.velocity = self.velocity.lerp((pose.position - last.position) / elapsed as f32, gain);
            self.spin = self.spin.lerp(turn / elapsed as f32, gain);
            self.error *= libm::exp(-elapsed / ERROR_MEMORY) as f32;
        }
        while let Some((time, predicted)) = self.forecasts.pop_front_if(|forecast| forecast.0 <= pose.time) {
            let actual = turned(pose.rotation, self.spin * (time - pose.time).max(-FARTHEST) as f32);
            self.error = self.error.max(rotation_vector(actual * predicted.conjugate()).length());
        }
        self.last = Some(pose);
    }

    /// The head at a scene time, once a pose has come.
    pub fn predict(&mut self, time: f64) -> Option<Forecast> {
        let last = self.last?;
        let ahead = (time - last.time).clamp(0.0, FARTHEST) as f32;
        let mut head = Head::from(&last);
        head.view.position += self.velocity * ahead;
        head.view.rotation = turned(last.rotation, self.spin * ahead);
        if self.forecasts.len() < MAX_FORECASTS {
            self.forecasts.push_back((time, head.view.rotation));
        }
        let doubt = (TURN_MARGIN * self.spin.length() * ahead).max(self.error);
        // In whole degrees, so that the ID buffer of a head that has stopped soon stops too.
        let margin = LEAST_MARGIN + doubt.to_degrees().round().to_radians();
        Some(Forecast { head, margin, known: Head::from(&last).view })
    }

    /// A forecast for a client that has not yet said where it looks.
    pub fn assume(view: View) -> Forecast {
        Forecast { head: Head { view, eye_separation: 0.0 }, margin: LEAST_MARGIN, known: view }
    }
}

/// The axis times the angle, the short way round. glam's version would use the platform's trigonometry,
/// and runs must repeat on any machine.
fn rotation_vector(rotation: Quat) -> Vec3 {
    let axis = rotation.xyz() * rotation.w.signum();
    axis.normalize_or_zero() * 2.0 * libm::atan2f(axis.length(), rotation.w.abs())
}

fn turned(rotation: Quat, by: Vec3) -> Quat {
    let (sine, cosine) = libm::sincosf(0.5 * by.length());
    farshade_math::portable::renormalized(
        Quat::from_vec4((by.normalize_or_zero() * sine).extend(cosine)) * rotation,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A filter that has watched for a second, at 90 frames a second, and predicted 0.15 s ahead.
    fn watching(yaw: impl Fn(f32) -> f32) -> Forecast {
        let mut filter = HeadFilter::default();
        let mut observe = |frame: u32| {
            let time = frame as f32 / 90.0;
            let view = View::new(Vec3::X * time, Quat::from_rotation_y(yaw(time)), 1.5, [100, 100]);
            filter.observe(Head { view, eye_separation: 0.06 }.at(time.into()));
            filter.predict(f64::from(time) + 0.15)
        };
        (0..=90).filter_map(&mut observe).last().unwrap()
    }

    #[test]
    fn a_steady_walk_and_turn_are_followed_exactly() {
        let view = watching(|time| 3.5 * time).head.view;
        assert!(view.position.distance(Vec3::X * 1.15) < 1e-4);
        assert!(view.rotation.angle_between(Quat::from_rotation_y(3.5 * 1.15)) < 2e-3);
    }

    #[test]
    fn the_margin_grows_with_speed_and_with_surprise() {
        let [still, turning] = [0.0, 3.5].map(|speed| watching(|time| speed * time).margin);
        let stopped = watching(|time| 3.5 * time.min(0.8)).margin;
        assert_eq!(still, LEAST_MARGIN);
        assert!(turning > 0.27 && stopped > 0.5, "{turning} {stopped}");
    }

    #[test]
    fn a_turn_during_an_outage_does_not_widen_the_view_after_it() {
        let mut filter = HeadFilter::default();
        for (time, yaw) in [(0.0, 0.0), (2.0, 1.0), (2.1, 1.0), (2.2, 1.0)] {
            let view = View::new(Vec3::ZERO, Quat::from_rotation_y(yaw), 1.5, [100, 100]);
            filter.observe(Head { view, eye_separation: 0.0 }.at(time));
            if time == 0.0 {
                filter.predict(1.9);
            }
        }
        assert!(filter.predict(2.3).unwrap().margin < 1.01 * LEAST_MARGIN);
    }

    #[test]
    fn widened_views_alternate_between_the_eyes() {
        let forecast = watching(|_| 0.0);
        let left = forecast.widened(0);
        let right = forecast.widened(1);
        assert!((right.position - left.position).abs_diff_eq(Vec3::X * 0.06, 1e-6));
        assert!((left.tan_half_fov.y.atan() - 0.75 - LEAST_MARGIN).abs() < 1e-5);
    }
}
