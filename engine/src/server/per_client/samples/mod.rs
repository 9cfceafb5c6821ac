//! Sends the newest sample of all that moves: a rigid instance's transform, or a cluster's points in sight.

mod coding;
mod rate;
mod thinning;

use std::time::Duration;

use farshade_net::schedule::{Class, Order};
use farshade_net::wire::{InstanceId, Tick};
use farshade_render::backend::Backend;
use farshade_render::view::View;
use farshade_render::visible::{ClusterSource, VisiblePatches};
use farshade_sim::vertices::VertexBlock;
use hecs::{Entity, Satisfies, World};
use rayon::prelude::*;

use self::coding::{Coder, EncodedSample};
pub(super) use self::rate::Rate;
use super::budget::ByteBudget;
use super::components::{Active, ClientInstance, ClusterSurface, Wanted};
use super::outbound::{Outbound, Urgency};
use super::{SampleTotals, Update};
use crate::server::bodies::BodyPose;
use crate::server::endpoint::Receipt;

/// The component of a rigid instance, or of a deforming cluster, that says which samples it has sent.
#[derive(Default)]
pub(super) struct SentSamples {
    newest: Option<SentSample>,
    /// The tick of the first since they last set in.
    pub first: Option<Tick>,
    /// Whether any of those has arrived.
    pub is_delivered: bool,
}

impl SentSamples {
    /// From when the client can draw by them.
    pub fn since(&self) -> Option<Tick> {
        self.newest.and(self.first)
    }

    /// Notes that they have stopped.
    pub fn interrupt(&mut self) {
        self.newest = None;
        self.is_delivered = false;
    }
}

#[derive(Clone, Copy, Debug)]
struct SentSample {
    /// The body's own tick for it.
    tick: Tick,
    /// The ticks since the one before.
    gap: u32,
    /// In metres.
    step: f32,
    bytes: usize,
}

/// Something that needs its motion.
struct SampledSurface<'a> {
    entity: Entity,
    samples: &'a mut SentSamples,
    pose: &'a BodyPose,
    pixels: f32,
    kind: MotionKind<'a>,
}

enum MotionKind<'a> {
    Rigid(InstanceId),
    Deforming(Deforming<'a>),
}

struct Deforming<'a> {
    surface: &'a ClusterSurface,
    source: &'a ClusterSource,
    seen: &'a VisiblePatches,
    vertices: &'a [VertexBlock],
    /// If not, it is in no ID buffer, and only waits to be swapped out.
    is_wanted: bool,
}

/// What the sending of samples must know of a client.
pub(super) struct SampleContext<'a> {
    /// As predicted.
    pub view: &'a View,
    pub player: Option<Entity>,
    /// One way.
    pub latency: Duration,
    pub budget: ByteBudget,
    /// The most ticks from one sample to the next.
    pub longest_gap: u32,
    /// Since when the oldest tile has waited, if all is to go in the order in which it was wanted.
    pub queue_head: Option<Tick>,
}

/// Posts the samples that are new to the client and worth their bytes, and counts them.
pub(super) fn encode_samples(
    world: &World,
    backend: &dyn Backend,
    rate: &mut Rate,
    conditions: &SampleContext,
    update: &Update,
    outbound: &mut Outbound,
) -> SampleTotals {
    let poses = update.bodies.view::<&BodyPose>();
    let mut rigid = world.query::<(Entity, &mut SentSamples, &ClientInstance)>();
    let mut deforming = world
        .query::<(Entity, &mut SentSamples, &ClusterSurface, &ClusterSource, &VisiblePatches, Satisfies<&Wanted>)>()
        .with::<&Active>();
    let mut subjects = Vec::new();
    for (entity, samples, instance) in &mut rigid {
        match poses.get(instance.body).filter(|_| instance.is_needed) {
            Some(pose) => subjects.push(SampledSurface {
                entity,
                samples,
                pose,
                pixels: instance.pixels,
                kind: MotionKind::Rigid(instance.id),
            }),
            None => samples.interrupt(),
        }
    }
    subjects.extend(deforming.iter().filter_map(|(entity, samples, surface, source, seen, is_wanted)| {
        let kind = MotionKind::Deforming(Deforming {
            surface,
            source,
            seen,
            vertices: backend.vertices(source.posed?),
            is_wanted,
        });
        Some(SampledSurface { entity, samples, pose: poses.get(surface.body)?, pixels: seen.pixels, kind })
    }));
    if let Some(head) = conditions.queue_head {
        subjects.retain(|subject| subject.samples.newest.is_none_or(|sent| sent.tick < head));
    }
    if update.settings.order == Order::Priority {
        subjects.retain(|subject| {
            subject.pose.handler.is_some()
                || !thinning::can_wait(subject, conditions.longest_gap, update.tick)
        });
    }
    let skipped = thinning::ration(&mut subjects, rate.room(conditions.budget), update);
    let coder = Coder::new(conditions.view, rate.step_px(), update);
    let coded: Vec<_> = subjects.par_iter_mut().map(|subject| coder.code(subject)).collect();
    let mut totals = SampleTotals::default();
    let mut spent = 0;
    for (subject, coded) in subjects.iter().zip(coded) {
        let Some(EncodedSample { messages, bytes, points, tick }) = coded else { continue };
        // A sample guides the curve for an interval past its own time. The last one holds for ever.
        let useful = update.timing.shown_at(update.timing.seconds(tick) + update.timing.interval);
        let deadline = (!subject.pose.is_still).then(|| useful.saturating_sub(conditions.latency));
        let is_handled = subject.pose.handler.is_some() && subject.pose.handler == conditions.player;
        let class = if is_handled { Class::Essential } else { Class::Geometry };
        let urgency = Urgency { class, worth: (1.0 + subject.pixels) / bytes as f32, deadline };
        for message in messages {
            outbound.add(message, urgency, Some(Receipt::Sample(subject.entity)));
        }
        totals.count_points(points, bytes);
        spent += bytes;
    }
    rate.settle(spent, skipped, conditions.budget);
    totals
}
