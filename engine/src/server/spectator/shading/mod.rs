//! Keeps a client's texels as close to the truth as its link allows.
//!
//! Each update probes the visible blocks to see how far they have drifted from what was sent, ranks every
//! tile by the error that sending it would remove for each byte, and shades only those that can be sent.

mod block;
mod choice;
mod coding;
mod haste;
mod price;
mod probing;
mod wishes;

use std::time::{Duration, Instant};

use farshade_net::wire::{Field, Message, Tick, TileName};
use farshade_render::atlas::Atlas;
use farshade_render::backend::Backend;
use farshade_render::patches::projected_size;
use farshade_render::view::View;
use farshade_sim::detail::LONGEST_STRIDE;

pub(super) use block::Shaded;

use super::Moment;
use super::mail::{ListWriter, Mail};
use super::roster::Roster;
use super::surface::Surface;
use crate::Result;
use crate::client::TileProbe;
use crate::server::cast::Actor;
use crate::shared::profile::stage;
use haste::Haste;
use price::Price;

/// The side of the server's picture of a client's atlas. The client's own is larger, because it holds a
/// block until the message that frees it has come.
const ATLAS_SIDE: u32 = Atlas::DEFAULT_SIDE / 8 * 7;

/// Above this share of the atlas, blocks that are out of sight are freed, down to [`ROOMY`].
const CROWDED: f32 = 0.72;

/// Below this share, patches that are out of sight get blocks too.
const ROOMY: f32 = 0.55;

/// The most patches out of sight that are measured in one update.
const MAX_SURVEYED: usize = 2000;

/// Under a time budget, tiles are shaded in so many parts, so that shading can stop if they prove dear.
const INSTALMENTS: usize = 4;

/// What one update may spend on one client's shading.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    pub bytes: f32,
    pub texels: usize,
    /// When it should be done, if the scene has a time budget.
    pub deadline: Option<Instant>,
    /// The client's, as predicted.
    pub view: View,
}

impl Allowance {
    /// With no deadline it is endless, so no clock has any say in what is sent.
    fn time_left(&self) -> Duration {
        self.deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()))
    }
}

/// How shading fared in the last update.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Appetite {
    /// It left bytes over.
    Sated,
    /// It could have used more.
    Hungry,
    /// It had to leave a good part of the picture without any texels.
    Holes,
}

/// A surface whose shading is kept up to date.
struct Subject<'a> {
    surface: &'a mut Surface,
    actor: &'a Actor,
    /// The ticks since its last review.
    elapsed: u32,
}

impl<'a> Subject<'a> {
    /// An actor that is sampled at a stride is shaded at that stride too, unless it has holes, or its last
    /// review had no time for probes and this one has.
    fn if_due(surface: &'a mut Surface, may_probe: bool, moment: &Moment<'a>) -> Option<Self> {
        let actor = moment.cast.get(surface.role)?;
        let is_current =
            |(tick, sample)| sample == actor.sample && (surface.probed == Some(tick) || !may_probe);
        let may_rest = !(actor.is_still || surface.has_holes || moment.settings.shade_afresh);
        if may_rest && surface.reviewed.is_some_and(is_current) {
            return None;
        }
        let before = surface.reviewed.replace((moment.tick, actor.sample));
        let elapsed = before.map_or(1, |(tick, _)| moment.tick.since(tick).clamp(1, LONGEST_STRIDE));
        Some(Self { surface, actor, elapsed })
    }
}

/// One client's atlas and rate control.
pub(super) struct Shading {
    atlas: Atlas,
    /// Whether a block has found no room since blocks were last freed.
    is_jammed: bool,
    price: Price,
    haste: Haste,
    pub appetite: Appetite,
    /// Under first in, first out, since when the oldest tile that is still unsent has waited.
    pub queue_head: Option<Tick>,
    /// What the backend shaded last, kept for its memory.
    texels: Vec<[u8; 4]>,
}

impl Shading {
    pub fn new() -> Self {
        Self {
            atlas: Atlas::new(ATLAS_SIDE),
            is_jammed: false,
            price: Price::new(),
            haste: Haste::new(),
            appetite: Appetite::Sated,
            queue_head: None,
            texels: Vec::new(),
        }
    }

    pub fn atlas_usage(&self) -> f32 {
        self.atlas.usage()
    }

    /// From 0 to 1: how short of bytes it is.
    pub fn scarcity(&self) -> f32 {
        self.price.scarcity()
    }

    /// Runs the shading systems.
    pub fn run(
        &mut self,
        backend: &mut dyn Backend,
        roster: &mut Roster,
        mut allowance: Allowance,
        moment: &Moment,
        mail: &mut Mail,
    ) -> Result<()> {
        self.make_room(roster, moment.tick, mail);
        let shaded: Vec<_> = roster.surfaces.values_mut().filter(|surface| surface.is_shaded()).collect();
        self.atlas.set_demand(shaded.iter().map(|surface| surface.demand_at(moment.tick)).sum());
        let may_probe = self.haste.may_probe(allowance.time_left());
        let mut subjects: Vec<_> =
            shaded.into_iter().filter_map(|surface| Subject::if_due(surface, may_probe, moment)).collect();
        let eye = allowance.view.position;
        if may_probe {
            let start = Instant::now();
            stage("probe", || probing::probe(backend, &mut subjects, eye, moment, &mut self.texels))?;
            self.haste.probed(start.elapsed());
        }
        allowance.texels = allowance.texels.min(self.haste.texels(allowance.time_left()));
        let mut orders = stage("choose", || {
            self.survey(backend, &mut subjects, &allowance.view);
            choice::choose(self, &mut subjects, allowance, moment)
        });
        let instalments = if allowance.deadline.is_some() { INSTALMENTS } else { 1 };
        let (start, size, mut texels) = (Instant::now(), orders.len().div_ceil(instalments).max(1), 0);
        for (done, orders) in (0..).zip(orders.chunks_mut(size)) {
            // What is left is asked for again in the next update.
            if done > 0 && allowance.time_left() < start.elapsed() / done {
                break;
            }
            orders.sort_by_key(|order| order.subject);
            stage("shade", || coding::shade(backend, &mut subjects, orders, eye, &mut self.texels))?;
            stage("encode texels", || coding::send(&mut subjects, orders, &mut self.price, moment, mail));
            texels += self.texels.len();
        }
        self.haste.shaded(texels, start.elapsed());
        Ok(())
    }

    /// Measures the patches that have never been seen, so that they can be sent ahead of need.
    fn survey(&self, backend: &dyn Backend, subjects: &mut [Subject], view: &View) {
        let unmeasured = subjects.iter_mut().flat_map(|Subject { surface, actor, .. }| {
            let patches = (0..).zip(&mut surface.patches);
            patches.filter(|(_, patch)| patch.span.x == 0.0).map(|(index, patch)| (*actor, index, patch))
        });
        for (actor, index, patch) in unmeasured.take(MAX_SURVEYED) {
            let span = projected_size(actor.level(), backend.vertices(actor.posed), index, view);
            patch.span = span.max(glam::Vec2::splat(0.01));
        }
    }

    /// Frees the blocks of retired surfaces and, if the atlas is crowded, those longest out of sight.
    fn make_room(&mut self, roster: &mut Roster, tick: Tick, mail: &mut Mail) {
        let retired = roster.retired.drain(..).flat_map(|surface| surface.patches);
        retired.filter_map(|patch| patch.shaded).for_each(|shaded| self.atlas.free(shaded.block));
        if !std::mem::take(&mut self.is_jammed) && self.atlas.usage() < CROWDED {
            return;
        }
        let mut idle = Vec::new();
        for surface in roster.surfaces.values().filter(|surface| surface.is_shaded() || !surface.is_needed) {
            let patches = (0_u32..).zip(&surface.patches);
            let unseen = patches.filter(|(_, patch)| patch.shaded.is_some() && !patch.is_visible(tick));
            idle.extend(unseen.map(|(index, patch)| (patch.seen, surface.id, index)));
        }
        idle.sort_unstable();
        let (goal, mut releases) = (ROOMY.min(0.8 * self.atlas.usage()), std::collections::BTreeMap::new());
        for (_, id, index) in idle {
            let Some(surface) = roster.surfaces.get_mut(&id).filter(|_| self.atlas.usage() > goal) else {
                break;
            };
            let patch = std::mem::take(&mut surface.patches[index as usize]);
            patch.shaded.into_iter().for_each(|shaded| self.atlas.free(shaded.block));
            let mut entry = Vec::new();
            index.write(&mut entry);
            // Dated before this update's tiles, which may fill the patch again.
            let stamp = surface.stamp(Tick(tick.0.saturating_sub(1)));
            releases
                .entry(id)
                .or_insert_with(|| ListWriter::new(&Message::Release(stamp, &[])))
                .push(&entry, ());
        }
        releases
            .into_values()
            .flat_map(ListWriter::finish)
            .for_each(|(message, _)| mail.announce_bytes(message));
    }
}

/// Notes that tiles arrived.
pub(super) fn delivered(surface: &mut Surface, tiles: &[TileName]) {
    for name in tiles {
        let patch = &mut surface.patches[name.patch as usize];
        patch.is_delivered = patch.shaded.is_some();
    }
}

/// Notes that tiles which were shaded for `tick` will not arrive. They are sent again as they are by then.
pub(super) fn missed(surface: &mut Surface, tick: Tick, tiles: &[TileName]) {
    surface.has_holes = true;
    for name in tiles {
        surface.patches[name.patch as usize].shaded.iter_mut().for_each(|shaded| shaded.miss(*name, tick));
    }
}

/// Every tile of a surface.
pub(super) fn probes(surface: &Surface) -> impl Iterator<Item = TileProbe> {
    let blocks =
        (0..).zip(&surface.patches).filter_map(|(index, patch)| Some((index, patch.shaded.as_ref()?)));
    blocks.flat_map(move |(patch, shaded)| {
        (0..).zip(&shaded.tiles).map(move |(tile, state)| {
            let name = TileName { patch, size: shaded.block.size.to_byte(), tile };
            TileProbe { surface: surface.id, name, tick: state.sent, hash: state.hash }
        })
    })
}
