//! Sends the newest sample of all that moves: a rigid instance's transform, a cluster's points in sight, or
//! the joints of a body's clusters.

mod bones;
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

use self::coding::{Coder, SampleMessage};
pub(super) use self::rate::Rate;
use super::budget::ByteBudget;
use super::components::{Active, ClientInstance, ClusterSurface, Wanted};
use super::outbound::{Outbound, Urgency};
use super::residency::is_resident;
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
    /// Its body, if it goes by that one's joints. All that do are sent at the same ticks.
    skeleton: Option<Entity>,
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
    /// Whether the client has all of its mesh.
    is_resident: bool,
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
                skeleton: None,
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
            is_resident: is_resident(world, surface.mesh),
        });
        Some(SampledSurface {
            entity,
            samples,
            pose: poses.get(surface.body)?,
            pixels: seen.pixels,
            kind,
            skeleton: None,
        })
    }));
    if let Some(head) = conditions.queue_head {
        subjects.retain(|subject| subject.samples.newest.is_none_or(|sent| sent.tick < head));
    }
    bones::choose(&mut subjects, update.tick);
    let mut groups: Vec<_> =
        subjects.chunk_by_mut(|a, b| a.skeleton.is_some() && a.skeleton == b.skeleton).collect();
    if update.settings.order == Order::Priority {
        let can_wait = |subject: &SampledSurface| {
            subject.pose.handler.is_none() && thinning::can_wait(subject, conditions.longest_gap, update.tick)
        };
        groups.retain(|group| !group.iter().all(can_wait));
    }
    let skipped = thinning::ration(&mut groups, rate.room(conditions.budget), update);
    let coder = Coder::new(conditions.view, rate.step_px(), update);
    let coded: Vec<_> = groups.par_iter_mut().map(|group| coder.code(group)).collect();
    let mut totals = SampleTotals::default();
    let mut spent = 0;
    for (group, messages) in groups.iter().zip(coded) {
        for message in messages {
            totals.count_points(message.points, message.bytes.len());
            spent += message.bytes.len();
            let urgency = urgency(&message, group[0].pose, conditions, update);
            outbound.add(message.bytes, urgency, Some(Receipt::Samples(message.entities)));
        }
    }
    rate.settle(spent, skipped, conditions.budget);
    totals
}

fn urgency(message: &SampleMessage, pose: &BodyPose, conditions: &SampleContext, update: &Update) -> Urgency {
    // A sample guides the curve for an interval past its own time. The last one holds for ever.
    let useful = update.timing.shown_at(update.timing.seconds(message.tick) + update.timing.interval);
    let deadline = (!pose.is_still).then(|| useful.saturating_sub(conditions.latency));
    let is_handled = pose.handler.is_some() && pose.handler == conditions.player;
    Urgency {
        class: if is_handled { Class::Essential } else { Class::Geometry },
        worth: message.worth,
        deadline,
    }
}
