//! Tells a client which clusters to draw.

use farshade_net::wire::{Action, Message, Swap, SwapEntry, Tick};
use hecs::{CommandBuffer, Entity, World};

use super::meshes::is_resident;
use crate::server::bodies::Body;
use crate::server::per_client::Update;
use crate::server::per_client::atlas::Blocks;
use crate::server::per_client::components::{ClientInstance, ClusterSurface, Cuts, Requested};
use crate::server::per_client::outbound::Outbound;
use crate::server::per_client::samples::SentSamples;

/// The seconds for which an instance that is out of every view keeps its texels on the client.
const KEEP_HIDDEN: f64 = 10.0;

/// The entries of one message: with the longest head and numbers, they fit a payload.
const MOST_ENTRIES: usize = 192;

/// Swaps in each region of the wanted cut of which the client has every mesh, block and sample, so that the
/// picture never loses sharpness or shows a gap. An instance that is not drawn waits only for meshes.
pub(in crate::server::per_client) fn swap(world: &mut World, outbound: &mut Outbound) {
    let mut changes = CommandBuffer::new();
    {
        let clusters = world.view::<(&ClusterSurface, &Blocks, Option<&SentSamples>)>();
        for (instance, cuts) in
            world.query::<(&mut ClientInstance, &mut Cuts)>().iter().filter(|(_, it)| it.shown != it.wanted)
        {
            let geometry = &instance.model.geometry;
            let mut from = Tick(0);
            let is_ready = |cluster: u32| {
                cuts.clusters.get(&cluster).and_then(|&entity| clusters.get(entity)).is_some_and(
                    |(surface, blocks, samples)| {
                        let is_whole =
                            blocks.is_delivered() && samples.is_none_or(|samples| samples.is_delivered);
                        (is_whole || !instance.is_drawn) && is_resident(world, surface.mesh)
                    },
                )
            };
            let next = cuts.shown.towards(&cuts.wanted, geometry, is_ready);
            let before = std::mem::replace(&mut cuts.shown, next);
            let mut entries = Vec::new();
            cuts.clusters.retain(|&cluster, &mut entity| {
                let Some((surface, _, samples)) = clusters.get(entity) else { return false };
                let was_shown = before.holds(geometry, cluster);
                let is_shown = cuts.shown.holds(geometry, cluster);
                if is_shown && !was_shown {
                    changes.remove_one::<Requested>(entity);
                    from = from.max(samples.and_then(|samples| samples.first).unwrap_or_default());
                    entries.extend(
                        instance.is_drawn.then_some(SwapEntry { surface: surface.id, action: Action::Show }),
                    );
                } else if was_shown && !is_shown {
                    changes.despawn(entity);
                    entries.push(SwapEntry { surface: surface.id, action: Action::Discard });
                }
                is_shown || !was_shown
            });
            announce(instance, &entries, from, false, outbound);
        }
    }
    changes.run_on(world);
}

/// Starts and stops the drawing of instances, now that this update's samples are on their way.
pub(in crate::server::per_client) fn present(world: &mut World, tick: Tick, outbound: &mut Outbound) {
    let surfaces = world.view::<&ClusterSurface>();
    let samples = world.view::<&SentSamples>();
    for (entity, instance, cuts) in &mut world.query::<(Entity, &mut ClientInstance, &Cuts)>() {
        if instance.is_needed == instance.is_drawn {
            continue;
        }
        let shown =
            cuts.clusters.iter().filter(|&(&cluster, _)| cuts.shown.holds(&instance.model.geometry, cluster));
        let shown: Vec<Entity> = shown.map(|(_, &entity)| entity).collect();
        let first = shown.iter().chain([&entity]).filter_map(|&it| samples.get(it)?.since()).min();
        let (action, from) = match first {
            _ if instance.is_drawn => (Action::Hide, tick),
            Some(first) => (Action::Show, first.min(tick)),
            None => continue,
        };
        let entries =
            shown.iter().filter_map(|&it| Some(SwapEntry { surface: surfaces.get(it)?.id, action }));
        instance.is_drawn = instance.is_needed;
        announce(instance, &entries.collect::<Vec<_>>(), from, false, outbound);
    }
}

/// Takes off the client the instances whose body is gone, or has long been out of every view.
pub(in crate::server::per_client) fn retire(world: &mut World, update: &Update, outbound: &mut Outbound) {
    let mut changes = CommandBuffer::new();
    {
        let surfaces = world.view::<&ClusterSurface>();
        for (entity, instance, cuts) in &mut world.query::<(Entity, &mut ClientInstance, &Cuts)>() {
            let is_expired = !instance.is_drawn && update.seconds_since(instance.posed) > KEEP_HIDDEN;
            if is_expired || !update.bodies.satisfies::<&Body>(instance.body) {
                let own = cuts.clusters.values().filter_map(|&cluster| surfaces.get(cluster));
                let entries: Vec<_> =
                    own.map(|it| SwapEntry { surface: it.id, action: Action::Discard }).collect();
                announce(instance, &entries, update.tick, true, outbound);
                cuts.clusters.values().chain([&entity]).for_each(|&entity| changes.despawn(entity));
            }
        }
    }
    changes.run_on(world);
}

fn announce(
    instance: &mut ClientInstance,
    entries: &[SwapEntry],
    from: Tick,
    is_final: bool,
    outbound: &mut Outbound,
) {
    let mut chunks = entries.chunks(MOST_ENTRIES).peekable();
    while let Some(entries) = chunks.next() {
        let swap = Swap {
            instance: instance.id,
            number: instance.swaps,
            from,
            has_more: chunks.peek().is_some(),
            is_final,
        };
        instance.swaps += 1;
        outbound.announce(
            entries.iter().fold(Message::Swap(swap, &[]).writer(), |it, entry| it.with(entry)).finish(),
        );
    }
}
