//! Turns one pose into messages.

use farshade_math::portable::determinant;
use farshade_net::codec::{Grid, Step, encode_run};
use farshade_net::schedule::Order;
use farshade_net::wire::{Field, Message, Placement, RUN, Sample, Tick};
use farshade_render::view::{NEAR, View};
use farshade_render::visible::MARGIN_WEIGHT;
use farshade_sim::vertices::position;
use glam::Vec3;
use hecs::Entity;

use super::{Deforming, MotionKind, SampledSurface, SentSample, bones};
use crate::server::per_client::Update;
use crate::server::per_client::components::LINGER;
use crate::server::per_client::outbound::ListWriter;

/// All or part of the samples of some surfaces.
pub(super) struct SampleMessage {
    pub bytes: Vec<u8>,
    pub entities: Vec<Entity>,
    pub points: usize,
    pub tick: Tick,
    /// The pixels that each of its bytes moves.
    pub worth: f32,
}

/// A surface whose client lacks its newest sample.
struct DueSample<'a, 'b> {
    subject: &'a mut SampledSurface<'b>,
    tick: Tick,
    /// In metres.
    step: f32,
}

impl<'b> DueSample<'_, 'b> {
    fn flags(&self) -> Sample {
        let pose = self.subject.pose;
        Sample { still: pose.is_still, mirrored: determinant(pose.pose.to_world.matrix3) < 0.0 }
    }

    fn cluster(&self) -> Option<&Deforming<'b>> {
        if let MotionKind::Deforming(cluster) = &self.subject.kind { Some(cluster) } else { None }
    }

    fn note_sent(&mut self, bytes: usize) {
        let SampledSurface { samples, pose, .. } = self.subject;
        let gap = samples.newest.map_or(1, |sent| pose.sample.since(sent.tick).max(1));
        if samples.newest.replace(SentSample { tick: pose.sample, gap, step: self.step, bytes }).is_none() {
            samples.first = Some(self.tick);
        }
    }
}

pub(super) struct Coder<'a> {
    view: &'a View,
    step_px: f32,
    /// In the margin the step grows, by at most the inverse square root of this.
    least_centrality: f32,
    tick: Tick,
    /// In ticks.
    linger: u32,
}

impl<'a> Coder<'a> {
    pub fn new(view: &'a View, step_px: f32, update: &Update) -> Self {
        let least_centrality = if update.settings.order == Order::Fifo { 1.0 } else { MARGIN_WEIGHT };
        let linger = (LINGER * update.timing.rate).ceil() as u32;
        Self { view, step_px, least_centrality, tick: update.tick, linger }
    }

    /// The newest sample of one surface, or of those that share a skeleton, unless the client has been sent it.
    pub fn code(&self, group: &mut [SampledSurface]) -> Vec<SampleMessage> {
        let has_skeleton = group[0].skeleton.is_some();
        let mut due: Vec<_> = group.iter_mut().filter_map(|subject| self.due(subject)).collect();
        due.sort_by_key(|it| (it.tick, it.cluster().map(|cluster| cluster.surface.id)));
        let mut messages = Vec::new();
        for due in due.chunk_by_mut(|a, b| a.tick == b.tick) {
            match has_skeleton.then(|| code_bones(due)).flatten() {
                Some(coded) => messages.extend(coded),
                None => messages.extend(due.iter_mut().flat_map(|due| self.code_alone(due))),
            }
        }
        messages
    }

    fn due<'s, 'b>(&self, subject: &'s mut SampledSurface<'b>) -> Option<DueSample<'s, 'b>> {
        let SampledSurface { samples, pose, kind, .. } = &*subject;
        let step = if let MotionKind::Deforming(cluster) = kind { self.step(cluster) } else { 0.0 };
        // A pose at rest is sent again when the head has come so near that its steps would show.
        let is_held =
            |sent: SentSample| sent.tick == pose.sample && !(pose.is_still && step < 0.5 * sent.step);
        // What has long been at rest is shown as soon as it arrives.
        let tick = if samples.first.is_none() { pose.sample } else { pose.sample.max(self.tick) };
        (!samples.newest.is_some_and(is_held)).then_some(DueSample { subject, tick, step })
    }

    fn code_alone(&self, due: &mut DueSample) -> Vec<SampleMessage> {
        let DueSample { tick, step, .. } = *due;
        let sample = due.flags();
        let SampledSurface { entity, pose, pixels, .. } = *due.subject;
        let messages = match &due.subject.kind {
            &MotionKind::Rigid(instance) => {
                let placement = Placement { instance, tick, sample, to_world: pose.pose.to_world };
                vec![(Message::Placement(placement).to_bytes(), 0)]
            }
            MotionKind::Deforming(cluster) => self.code_points(cluster, tick, sample, step),
        };
        let bytes = messages.iter().map(|(bytes, _)| bytes.len()).sum();
        due.note_sent(bytes);
        let worth = (1.0 + pixels) / bytes as f32;
        let message = |(bytes, points)| SampleMessage { bytes, entities: vec![entity], points, tick, worth };
        messages.into_iter().map(message).collect()
    }

    /// The messages, each with how many points it holds. A cluster that is out of sight gets an empty one, which
    /// hides it, where silence would leave it coasting.
    fn code_points(
        &self,
        cluster: &Deforming,
        tick: Tick,
        sample: Sample,
        step: f32,
    ) -> Vec<(Vec<u8>, usize)> {
        let mesh = &cluster.surface.coded;
        // No later sample would bring the rest of a pose at rest.
        let mut is_sent = vec![sample.still || !cluster.is_wanted; mesh.rest_points.len().div_ceil(RUN)];
        for (patch, view) in mesh.patches.iter().zip(&cluster.seen.patches) {
            if view.seen.is_some_and(|seen| self.tick.since(Tick(seen)) <= self.linger) {
                patch.runs.iter().for_each(|&run| is_sent[run as usize] = true);
            }
        }
        let grid = Grid { origin: cluster.source.bounds.center(), step: Step::at_most(step) };
        let head = Message::Points(cluster.surface.stamp(tick), sample, grid, &[]);
        let mut list = ListWriter::new(&head);
        let mut entry = Vec::new();
        let runs = (0_u32..).zip(mesh.rest_points.chunks(RUN).zip(mesh.point_slots.chunks(RUN)));
        for (run, (rest, slots)) in runs.filter(|(run, _)| is_sent[*run as usize]) {
            let posed: Vec<Vec3> = slots.iter().map(|&slot| position(cluster.vertices, slot)).collect();
            entry.clear();
            run.write(&mut entry);
            encode_run(rest, &posed, grid, &mut entry);
            list.push(&entry, posed.len());
        }
        let messages: Vec<_> = list.finish().map(|(message, runs)| (message, runs.iter().sum())).collect();
        if messages.is_empty() { vec![(head.to_bytes(), 0)] } else { messages }
    }

    /// The step in metres. A head inside the bounds is still some way from most of the points.
    fn step(&self, Deforming { source, seen, .. }: &Deforming) -> f32 {
        let bounds = source.bounds;
        let distance = bounds.distance(self.view.position).max(0.1 * bounds.radius()).max(NEAR);
        self.step_px * distance / self.view.focal_px() / seen.centrality.max(self.least_centrality).sqrt()
    }
}

/// For some clusters of one body, at one tick. The nearest sets the step.
fn code_bones(mut due: &mut [DueSample]) -> Option<Vec<SampleMessage>> {
    let clusters: Vec<_> = due.iter().filter_map(DueSample::cluster).collect();
    let step = Step::at_most(due.iter().map(|it| it.step).fold(f32::MAX, f32::min));
    let grid = Grid { origin: clusters.first()?.source.bounds.center(), step };
    let tick = due[0].tick;
    let coded = bones::encode(&clusters, due[0].subject.pose, tick, due[0].flags(), grid)?;
    let message = |(bytes, count): (Vec<u8>, usize)| {
        let held = due.split_off_mut(..count)?;
        held.iter_mut().for_each(|it| it.note_sent(bytes.len().div_ceil(count)));
        Some(SampleMessage {
            entities: held.iter().map(|it| it.subject.entity).collect(),
            points: held
                .iter()
                .filter_map(DueSample::cluster)
                .map(|it| it.surface.coded.rest_points.len())
                .sum(),
            tick,
            worth: held.iter().map(|it| 1.0 + it.subject.pixels).sum::<f32>() / bytes.len() as f32,
            bytes,
        })
    };
    coded.into_iter().map(message).collect()
}
