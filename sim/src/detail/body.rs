//! Where an instance is, and how it moves.

use std::ops::RangeInclusive;

use farshade_assets::bake::stretch;
use farshade_assets::baked::{Aabb, BakedModel, ClipBounds};
use glam::{Affine3A, Vec3};
use hecs::{Entity, Or, Satisfies, World};

use super::stride::{LONGEST_STRIDE, Strays};
use super::{Importance, SelectionContext, Unpredictable};
use crate::components::{Instance, Parent};
use crate::job::PoseLayers;
use crate::path::KeyedPath;
use crate::plan::to_world;
use crate::playback::Playback;

/// What selection reads of an instance, and whether a path or a parent carries it.
pub(super) type SelectionInput<'a, Carried = bool> =
    (Entity, &'a Instance, Option<&'a Playback>, Option<&'a Importance>, Carried);
pub(super) type SubjectQuery<'a> = SelectionInput<'a, Satisfies<Or<&'a KeyedPath, &'a Parent>>>;

/// A component that keeps an instance's transform at the last selection that could act on it.
#[derive(Clone, Copy)]
pub(super) struct TransformHistory {
    pub to_world: Affine3A,
    pub time: f64,
}

/// An instance's place and motion in the world.
#[derive(Clone, Copy)]
pub(super) struct InstanceMotion {
    pub to_world: Affine3A,
    /// Round the poses of its clips. Its size on the screen is judged by this.
    pub aabb: Aabb,
    /// Round anything that its blend of clips can do before its next sample. It is culled by this.
    pub extent: Aabb,
    /// Of its centre, in metres a second.
    pub velocity: Vec3,
    /// The highest of any vertex, in metres a second.
    pub speed: f32,
    pub strays: Strays,
    pub importance: f32,
}

impl InstanceMotion {
    /// `before` is where the instance was at the last selection.
    pub fn new(
        world: &World,
        subject: SelectionInput,
        before: TransformHistory,
        outlook: &SelectionContext,
    ) -> Self {
        let (entity, instance, playback, importance, is_carried) = subject;
        let model = &*instance.model;
        let period = outlook.period as f32;
        let now = to_world(world, entity, outlook.time);
        let at = |time: f64| if is_carried { to_world(world, entity, time) } else { now };
        // From the last tick to the farthest that a sample may lie.
        let course: [Affine3A; LONGEST_STRIDE as usize + 2] =
            std::array::from_fn(|tick| at(outlook.time + (tick as f64 - 1.0) * outlook.period));
        // What a user's system moves from tick to tick has no known future.
        let pushed = !before.to_world.abs_diff_eq(at(before.time), 1e-4);
        let elapsed = period.max((outlook.time - before.time) as f32);

        let clips = ClipMotion::new(model, playback, outlook.time);
        let horizon = before.time..=outlook.time + f64::from(LONGEST_STRIDE) * outlook.period;
        let is_unforeseen = pushed
            || world.satisfies::<&Unpredictable>(entity)
            || playback.is_some_and(|playback| changes_within(playback, &horizon));
        let moved = |terms: [(Affine3A, f32); 3]| {
            let matrix3 = terms.iter().map(|(term, factor)| term.matrix3 * *factor).sum();
            let translation = terms.iter().map(|(term, factor)| term.translation * *factor).sum();
            let aabb = clips.aabb.transformed(&Affine3A { matrix3, translation });
            aabb.min.abs().max(aabb.max.abs()).length()
        };
        let carried = moved([(course[2], 1.0), (now, -1.0), (now, 0.0)]) / period;
        let bends = course
            .windows(3)
            .filter(|_| is_carried)
            .map(|at| moved([(at[0], 1.0), (at[1], -2.0), (at[2], 1.0)]));
        let swerve = bends.fold(0.0, f32::max) / (period * period);
        let stray = |stride: u32| {
            let span = stride as f32 * period;
            // A chord leaves its arc by an eighth of the acceleration times the square of its span.
            if is_unforeseen {
                f32::INFINITY
            } else {
                swerve * span * span / 8.0 + clips.stray(span) * stretch(&now)
            }
        };
        let center = clips.aabb.center();
        Self {
            to_world: now,
            aabb: clips.aabb.transformed(&now),
            extent: clips.extent.transformed(&now).grown(carried * period * LONGEST_STRIDE as f32),
            velocity: (now.transform_point3(center) - before.to_world.transform_point3(center)) / elapsed,
            speed: carried + clips.speed * stretch(&now),
            strays: Strays::from_fn(stray),
            importance: importance.map_or(1.0, |importance| importance.0.max(0.0)),
        }
    }
}

/// Whether a script starts, seeks, pauses or paces a clip at any of these times.
fn changes_within(playback: &Playback, times: &RangeInclusive<f64>) -> bool {
    playback.players.iter().any(|player| player.changes().any(|start| times.contains(&start)))
}

/// What an instance's clips do to it, in model space.
struct ClipMotion {
    aabb: Aabb,
    extent: Aabb,
    speed: f32,
    course: Predictability,
}

/// How well an animation can be foreseen.
enum Predictability {
    Still,
    Clip { bounds: ClipBounds, rate: f32, rebounds: bool },
    Blend,
}

impl ClipMotion {
    fn new(model: &BakedModel, playback: Option<&Playback>, time: f64) -> Self {
        let bounds = &model.bounds;
        let mut layers = PoseLayers::new();
        let Some(playback) = playback.filter(|_| !model.is_rigid) else { return Self::still(bounds.rest) };
        playback.sample(&model.rig, time, &mut layers);
        match layers[..] {
            [] if !playback.is_controlled() => Self::still(bounds.rest),
            [layer] if layer.replaces_all() && !playback.is_controlled() => {
                let Some(clip) = bounds.clips.get(layer.clip as usize) else {
                    return Self::still(bounds.rest);
                };
                let playing = playback.players.iter().filter(|player| !player.is_paused(time));
                let rebounds = playing.clone().any(|player| player.rebounds(time));
                let rate = playing.map(|player| player.speed(time).abs() as f32).fold(0.0, f32::max);
                let course = Predictability::Clip { bounds: *clip, rate, rebounds };
                Self { speed: clip.speed * rate, course, ..Self::still(clip.aabb) }
            }
            // A blend of two poses can reach where neither does, and each added layer farther again.
            _ => {
                let additions = layers.iter().filter(|layer| layer.additive.is_some()).count();
                let extent = Aabb::around([Vec3::ZERO])
                    .grown(playback.reach(model, time) * (1 + 2 * additions) as f32);
                Self { extent, course: Predictability::Blend, ..Self::still(bounds.animated) }
            }
        }
    }

    fn still(aabb: Aabb) -> Self {
        Self { aabb, extent: aabb, speed: 0.0, course: Predictability::Still }
    }

    /// How far a vertex strays from the curve through samples that are so many seconds apart.
    fn stray(&self, span: f32) -> f32 {
        match self.course {
            Predictability::Still => 0.0,
            // A curve misses a sharp turn by up to half of the travel between two samples.
            Predictability::Clip { bounds, rate, rebounds } => {
                bounds.stray(span * rate) + if rebounds { 0.5 * self.speed * span } else { 0.0 }
            }
            Predictability::Blend => f32::INFINITY,
        }
    }
}
