//! The poses of one model that a scene may never reach: key times, loop ends, blends and detail levels.

use farshade_assets::rig::BLOCK;
use farshade_assets::rig::Rig;
use farshade_sim::job::{PoseInputs, PoseJob, PoseLayer, Ramp, SkinningMode};

use super::{Case, Effort};
use crate::tools::validate::report::CaseLabel;

/// The most key times of one model, however cheap its coarsest level is.
const MOST_KEYS: usize = 256;

struct ClipSweep<'a> {
    /// An instance of the model, whose placement every case takes.
    instance: &'a PoseJob,
    rig: &'a Rig,
    cases: Vec<Case>,
}

pub fn sweep(instance: &PoseJob, effort: &Effort) -> Vec<Case> {
    let mut sweep = ClipSweep { instance, rig: &instance.model.rig, cases: Vec::new() };
    sweep.in_each_mode("at rest", 0, &sweep.pose(&[]));
    if !instance.model.is_rigid {
        sweep.keys(effort);
        sweep.blends();
    }
    sweep.levels();
    sweep.cases
}

impl ClipSweep<'_> {
    fn pose(&self, layers: &[PoseLayer]) -> PoseInputs {
        PoseInputs {
            layers: layers.into(),
            to_world: self.instance.pose.to_world,
            ..PoseInputs::rest(self.rig)
        }
    }

    /// A share of the way through a clip, counting the clips round and round.
    fn during(&self, clip: u32, share: f64) -> PoseLayer {
        let clip = clip % self.rig.clips.rest().max(1);
        PoseLayer::at(self.rig, clip, share * self.rig.clips.timings[clip as usize].duration)
    }

    fn modes(&self) -> &'static [SkinningMode] {
        let modes = &[SkinningMode::Linear, SkinningMode::DualQuaternion, SkinningMode::Blended];
        if self.rig.skinning == SkinningMode::Blended { modes } else { &modes[..2] }
    }

    fn push(&mut self, what: &str, time: Option<f64>, level: usize, pose: PoseInputs) {
        let model = self.instance.model.clone();
        let label = CaseLabel { text: format!("{} {what}", model.model.name), instance: None, time };
        self.cases.push(Case { label, job: PoseJob { model, level: level as u32, pose } });
    }

    fn in_each_mode(&mut self, what: &str, level: usize, pose: &PoseInputs) {
        for &skinning in self.modes() {
            self.push(what, None, level, PoseInputs { skinning, ..pose.clone() });
        }
    }

    /// Both ends of every clip, and as many of its keys as the effort allows. These try sampling, so they
    /// skin the coarsest level.
    fn keys(&mut self, effort: &Effort) {
        let model = &self.instance.model;
        let level = model.levels.len() - 1;
        let affordable =
            (effort.key_vertices / (model.levels[level].skin.blocks() * BLOCK).max(1)).min(MOST_KEYS);
        let per_clip = (affordable / model.model.clips.len().max(1)).max(1) as u32;
        for (index, clip) in (0..).zip(&model.model.clips) {
            let timing = self.rig.clips.timings[index as usize];
            let last = timing.intervals - 1;
            let mut moments = vec![
                ("the start", 0, 0.0),
                ("the end", last, 1.0),
                ("just before the end", last, 1.0_f32.next_down()),
            ];
            let step = timing.intervals.div_ceil(per_clip);
            moments.extend(
                (step.div_ceil(2)..timing.intervals).step_by(step as usize).map(|key| ("a key", key, 0.0)),
            );
            for (what, key, fraction) in moments {
                let layer = PoseLayer { key, fraction, ..PoseLayer::at(self.rig, index, 0.0) };
                let time =
                    (f64::from(key) + f64::from(fraction)) / f64::from(timing.intervals) * timing.duration;
                let skinning = self.modes()[self.cases.len() % self.modes().len()];
                self.push(
                    &format!("at {what} of clip {}", clip.name),
                    Some(time),
                    level,
                    PoseInputs { skinning, ..self.pose(&[layer]) },
                );
            }
        }
    }

    fn blends(&mut self) {
        let base = self.during(0, 0.31);
        let other = self.during(1, 0.77);
        // The subtree that comes nearest to half of the nodes.
        let half = self.rig.parents.len() as u32 / 2;
        let sizes = (0..).zip(&self.rig.subtree_sizes);
        let (node, &size) = sizes.min_by_key(|(_, size)| size.abs_diff(half)).unwrap_or((0, &1));
        let mask = [self.rig.place(node), self.rig.place(node) + size as f32];
        let fading = PoseLayer { weight: 0.37, ..other };
        let masked = PoseLayer { mask, ..self.during(2, 0.52) };
        let additive = PoseLayer { weight: 0.6, additive: Some(other.clip), ..other };
        self.in_each_mode("fading between clips", 0, &self.pose(&[base, fading]));
        self.in_each_mode(
            "with masked and additive layers",
            0,
            &self.pose(&[base, masked, additive, fading]),
        );
    }

    /// Each level with its own bones and weights, and half-way to those of the next.
    fn levels(&mut self) {
        let model = &self.instance.model;
        let pose = self.pose(&[self.during(0, 0.43)]);
        let mut counts: Vec<_> = model.levels.iter().map(|level| (level.bones, level.weights)).collect();
        counts.push((1, 1));
        for (level, pair) in counts.windows(2).enumerate() {
            let [(bones, weights), (fewer_bones, fewer_weights)] = [pair[0], pair[1]];
            let settled =
                PoseInputs { bones: Ramp::first(bones), weights: Ramp::first(weights), ..pose.clone() };
            self.in_each_mode(&format!("at level {level}"), level, &settled);
            let bones = Ramp::between(bones, fewer_bones, 0.4);
            let weights = Ramp::between(weights, fewer_weights, 0.4);
            self.in_each_mode(
                &format!("leaving level {level}"),
                level,
                &PoseInputs { bones, weights, ..pose.clone() },
            );
        }
    }
}
