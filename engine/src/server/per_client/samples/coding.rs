//! Turns one pose into messages.

use farshade_math::portable::determinant;
use farshade_net::codec::{Grid, Step, encode_run};
use farshade_net::schedule::Order;
use farshade_net::wire::{Field, Message, Placement, RUN, Sample, Tick};
use farshade_render::view::{NEAR, View};
use farshade_render::visible::MARGIN_WEIGHT;
use farshade_sim::vertices::position;
use glam::Vec3;

use super::{Deforming, MotionKind, SampledSurface, SentSample};
use crate::server::per_client::Update;
use crate::server::per_client::components::LINGER;
use crate::server::per_client::outbound::ListWriter;

/// One sample, coded.
pub(super) struct EncodedSample {
    pub messages: Vec<Vec<u8>>,
    pub bytes: usize,
    pub points: usize,
    pub tick: Tick,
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

    /// The body's newest sample, unless the client has been sent it.
    pub fn code(
        &self,
        SampledSurface { samples, pose, kind, .. }: &mut SampledSurface,
    ) -> Option<EncodedSample> {
        let step = if let MotionKind::Deforming(cluster) = kind { self.step(cluster) } else { 0.0 };
        // A pose at rest is sent again when the head has come so near that its steps would show.
        if samples
            .newest
            .is_some_and(|sent| sent.tick == pose.sample && !(pose.is_still && step < 0.5 * sent.step))
        {
            return None;
        }
        // What has long been at rest is shown as soon as it arrives.
        let tick = if samples.first.is_none() { pose.sample } else { pose.sample.max(self.tick) };
        let to_world = pose.pose.to_world;
        let sample = Sample { still: pose.is_still, mirrored: determinant(to_world.matrix3) < 0.0 };
        let (messages, points) = match kind {
            &mut MotionKind::Rigid(instance) => {
                (vec![Message::Placement(Placement { instance, tick, sample, to_world }).to_bytes()], 0)
            }
            MotionKind::Deforming(cluster) => self.code_points(cluster, tick, sample, step),
        };
        let gap = samples.newest.map_or(1, |sent| pose.sample.since(sent.tick).max(1));
        let bytes = messages.iter().map(Vec::len).sum();
        if samples.newest.replace(SentSample { tick: pose.sample, gap, step, bytes }).is_none() {
            samples.first = Some(tick);
        }
        Some(EncodedSample { messages, bytes, points, tick })
    }

    /// The messages, and how many points they hold. A cluster that is out of sight gets an empty one, which
    /// hides it, where silence would leave it coasting.
    fn code_points(
        &self,
        cluster: &Deforming,
        tick: Tick,
        sample: Sample,
        step: f32,
    ) -> (Vec<Vec<u8>>, usize) {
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
        let mut sent = 0;
        let runs = (0_u32..).zip(mesh.rest_points.chunks(RUN).zip(mesh.point_slots.chunks(RUN)));
        for (run, (rest, slots)) in runs.filter(|(run, _)| is_sent[*run as usize]) {
            let posed: Vec<Vec3> = slots.iter().map(|&slot| position(cluster.vertices, slot)).collect();
            entry.clear();
            run.write(&mut entry);
            encode_run(rest, &posed, grid, &mut entry);
            list.push(&entry, ());
            sent += posed.len();
        }
        let messages = list.finish().map(|(message, _)| message);
        (messages.chain((sent == 0).then(|| head.to_bytes())).collect(), sent)
    }

    /// The step in metres. A head inside the bounds is still some way from most of the points.
    fn step(&self, Deforming { source, seen, .. }: &Deforming) -> f32 {
        let bounds = source.bounds;
        let distance = bounds.distance(self.view.position).max(0.1 * bounds.radius()).max(NEAR);
        self.step_px * distance / self.view.focal_px() / seen.centrality.max(self.least_centrality).sqrt()
    }
}
