//! Keeps a client's texels as close to the truth as its link allows.
//!
//! Each update probes the visible blocks to see how far they have drifted from what was sent, ranks every
//! tile by the error that sending it would remove for each byte, and shades only those that can be sent.
//! Every patch that is drawn has a block, however small, so what comes into sight is blurred at worst.

mod allocate;
mod block;
mod cost;
mod encode;
mod evict;
mod prioritise;
mod probe;
mod reference;
mod request;
mod sizing;

use std::time::{Duration, Instant};

use farshade_net::wire::Tick;
use farshade_render::atlas::{Atlas, BlockSize, TexelLattice};
use farshade_render::backend::ShadeItem;
use farshade_render::visible::{ClusterSource, VisiblePatches};
use hecs::{Entity, World};

use self::allocate::Quota;
pub(super) use self::block::Blocks;
use self::cost::ShadingCost;
pub(super) use self::request::HOLE_ERROR;
use super::Update;
use super::components::{Active, ClusterSurface, Requested};
use super::outbound::Outbound;
use crate::Result;
use crate::server::bodies::BodyPose;
use crate::server::per_client::price::Price;
use crate::server::shading_cache::{ClientShader, SeenItem};
use crate::shared::profile::stage;

/// The texels that a client's blocks may have. The rest of its atlas is lost to packing, and to blocks that
/// it holds until the message that frees them has come.
const CAPACITY: usize = (Atlas::DEFAULT_SIDE as usize).pow(2) * 7 / 10;

/// Shares of that. Below the first, patches out of sight may grow. Past the second, those that have been longest out
/// of sight shrink, and past the third a place in the atlas has a price.
const ROOMY: f32 = 0.75;
const CROWDED: f32 = 0.85;
const FULL: f32 = 0.92;

/// Against a deadline, tiles are shaded in so many parts, so that shading can stop if they prove dear.
const INSTALMENTS: usize = 4;

/// What one update may spend on one client's shading.
#[derive(Clone, Copy)]
pub(super) struct ShadingBudget {
    pub bytes: f32,
    /// Whether samples have found no room already.
    pub is_overrun: bool,
    /// When it should be done, if time is real.
    pub deadline: Option<Instant>,
}

impl ShadingBudget {
    /// With no deadline it is endless, so no clock has any say in what is sent.
    fn time_left(&self) -> Duration {
        self.deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()))
    }
}

type ClusterRow<'a> = (
    Entity,
    &'a ClusterSurface,
    &'a ClusterSource,
    &'a VisiblePatches,
    &'a mut Blocks,
    Option<&'a Requested>,
);

/// A cluster whose shading this update looks at.
struct ShadedCluster<'a> {
    entity: Entity,
    surface: &'a ClusterSurface,
    source: &'a ClusterSource,
    seen: &'a VisiblePatches,
    blocks: &'a mut Blocks,
    requested: Option<&'a Requested>,
    pose: &'a BodyPose,
    /// The client from whose eye it is shaded.
    eye: usize,
}

impl ShadedCluster<'_> {
    /// Some texels of one of its patches, as a backend names them.
    fn item(&self, patch: u32, size: BlockSize, part: TexelLattice) -> Option<SeenItem> {
        let first = self.source.model.geometry.clusters[self.source.cluster as usize].patches.start;
        Some(SeenItem {
            eye: self.eye,
            item: ShadeItem { posed: self.source.posed?, patch: first + patch, size, part },
        })
    }

    /// Whether it is worth another look since a tick. A body that is sampled at a stride is shaded at that stride.
    fn is_new_since(&self, last: Option<Tick>) -> bool {
        let posed_at = Tick(self.pose.sample.0.saturating_sub(self.pose.detail.gap - 1));
        self.pose.is_still || last.is_none_or(|last| last < posed_at)
    }
}

/// One client's rate control for shading.
pub(super) struct ShadingControl {
    pub price: Price,
    cost: ShadingCost,
    /// The texels of all blocks.
    texels: usize,
    /// Whether holes were left for want of time.
    pub is_starved: bool,
    /// Under first in, first out, since when the oldest tile that is still unsent has waited.
    pub queue_head: Option<Tick>,
    /// What the backend shaded last, kept for its memory.
    shaded: Vec<[u8; 4]>,
}

impl ShadingControl {
    pub fn new() -> Self {
        Self {
            price: Price::new(),
            cost: ShadingCost::new(),
            texels: 0,
            is_starved: false,
            queue_head: None,
            shaded: Vec::new(),
        }
    }

    /// The share of the atlas that is in use.
    pub fn usage(&self) -> f32 {
        self.texels as f32 / CAPACITY as f32
    }

    /// Runs the atlas's systems.
    pub fn run(
        &mut self,
        world: &World,
        shader: &mut ClientShader,
        allowance: ShadingBudget,
        update: &Update,
        outbound: &mut Outbound,
    ) -> Result<()> {
        self.texels = world.query::<&Blocks>().iter().map(|blocks| blocks.texels).sum();
        let poses = update.bodies.view::<&BodyPose>();
        let mut query = world.query::<ClusterRow>().with::<&Active>();
        let subjects = query.iter().filter_map(|(entity, surface, source, seen, blocks, requested)| {
            Some(ShadedCluster {
                entity,
                surface,
                source,
                seen,
                blocks,
                requested,
                pose: poses.get(surface.body)?,
                eye: shader.cache.eye_for(shader.client, source.bounds),
            })
        });
        let mut subjects: Vec<_> = subjects.collect();
        if self.cost.may_probe(allowance.time_left()) {
            let start = Instant::now();
            stage("probe", || probe::probe(shader, &mut subjects, update, &mut self.shaded))?;
            self.cost.probed(start.elapsed());
        }
        let room = Quota {
            bytes: allowance.bytes,
            is_overrun: allowance.is_overrun,
            texels: self.cost.texels(allowance.time_left()),
        };
        let mut orders = stage("choose", || {
            let requests = prioritise::prioritise(self, &mut subjects, update);
            allocate::allocate(self, &mut subjects, requests, room, update.settings.order, update.tick)
        });
        let instalments = if allowance.deadline.is_some() { INSTALMENTS } else { 1 };
        let start = Instant::now();
        let size = orders.len().div_ceil(instalments).max(1);
        let mut texels = 0;
        for (done, orders) in (0..).zip(orders.chunks_mut(size)) {
            // What is left is asked for again in the next update.
            if done > 0 && allowance.time_left() < start.elapsed() / done && texels >= cost::FEWEST_TEXELS {
                break;
            }
            orders.sort_by_key(|order| order.subject);
            stage("shade", || encode::shade(shader, &mut subjects, orders, &mut self.shaded))?;
            stage("encode texels", || {
                encode::encode_tiles(&mut subjects, orders, &mut self.price, update, outbound)
            });
            texels += self.shaded.len();
        }
        self.cost.shaded(texels, start.elapsed());
        Ok(())
    }
}
