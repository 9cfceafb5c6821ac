//! What the server knows of one client, and the systems that run for it in each update.

mod geometry;
mod head;
mod mail;
mod meshes;
mod roster;
mod shading;
mod sight;
mod surface;

use std::time::Duration;

use farshade_net::transport::{SessionId, Stats};
use farshade_net::wire::{Camera, Message, Stream, SurfaceId, Tick};
use farshade_render::backend::{Backend, Posed};
use farshade_render::patches::PatchSet;
use farshade_render::view::View;

use hecs::World;
use rayon::prelude::*;

pub(crate) use head::{Forecast, HeadFilter};

use super::Settings;
use super::calls::Role;
use super::cast::Cast;
use super::endpoint::{Endpoint, Fate, News, Receipt};
use super::stir::Stir;
use super::timing::Timing;
use crate::Result;
use crate::client::{Shared, TileProbe};
use crate::profile::stage;
use geometry::Geometry;

use mail::Mail;
use meshes::Meshes;
use roster::Roster;
use shading::{Allowance, Shading};
use sight::Sight;
use surface::Surface;

/// The share of an update's bytes that meshes may take.
const MESH_SHARE: f32 = 0.6;

/// Shading tops the queue up to this many intervals' worth, so that the link does not idle before the next.
const QUEUE_INTERVALS: f32 = 1.1;

/// What one update gives all clients alike.
pub(super) struct Moment<'a> {
    pub now: Duration,
    pub tick: Tick,
    pub timing: &'a Timing,
    pub world: &'a World,
    pub cast: &'a Cast,
    pub settings: &'a Settings,
    pub stream: Stream,
    pub camera: Camera,
    pub stir: &'a Stir,
    /// The most texels that there is time to shade and code for one client.
    pub texels: usize,
}

impl Moment<'_> {
    fn seconds_since(&self, tick: Tick) -> f64 {
        f64::from(self.tick.since(tick)) / self.timing.rate
    }

    fn ticks_in(&self, seconds: f64) -> u32 {
        (seconds * self.timing.rate).ceil() as u32
    }
}

/// What has been sent so far. Repairs are not counted.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    /// Points, counted once for each sample.
    pub points: u64,
    /// The bytes of their messages.
    pub point_bytes: u64,
    pub texels: u64,
    /// The bytes of their messages.
    pub texel_bytes: u64,
    /// The bytes on the wire for each byte of a message.
    expansion: f64,
}

impl Totals {
    fn count_points(&mut self, points: usize, bytes: usize) {
        if points > 0 {
            self.points += points as u64;
            self.point_bytes += bytes as u64;
        }
    }

    /// The bytes for one point in one sample, with its share of every header down to IP's.
    pub fn bytes_per_vertex(&self) -> f64 {
        self.point_bytes as f64 * self.expansion / self.points.max(1) as f64
    }

    /// The totals of two clients.
    pub fn and(self, other: Self) -> Self {
        Self {
            points: self.points + other.points,
            point_bytes: self.point_bytes + other.point_bytes,
            texels: self.texels + other.texels,
            texel_bytes: self.texel_bytes + other.texel_bytes,
            expansion: self.expansion.max(other.expansion),
        }
    }
}

/// One client.
pub(super) struct Spectator {
    session: SessionId,
    pub link: Stats,
    bytes_per_second: f64,
    /// The bytes that waited to be sent at the end of the last update.
    pub queued: usize,
    head: HeadFilter,
    pub forecast: Forecast,
    meshes: Meshes,
    roster: Roster,
    geometry: Geometry,
    shading: Shading,
    /// One for each actor in view, kept for their memory.
    seen: Vec<PatchSet>,
    told: Option<(Stream, Camera)>,
    pub totals: Totals,
}

impl Spectator {
    /// A client that is taken to look through `view` until it says otherwise.
    pub fn new(session: SessionId, view: View) -> Self {
        Self {
            session,
            link: Stats::default(),
            bytes_per_second: 0.0,
            queued: 0,
            head: HeadFilter::default(),
            forecast: HeadFilter::assume(view),
            meshes: Meshes::default(),
            roster: Roster::default(),
            geometry: Geometry::new(),
            shading: Shading::new(),
            seen: Vec::new(),
            told: None,
            totals: Totals::default(),
        }
    }

    /// Takes in poses and acknowledgements, and predicts the head for a scene time.
    pub fn listen(&mut self, news: News, time: f64) {
        (self.link, self.bytes_per_second, self.totals.expansion) =
            (news.stats, news.bytes_per_second, news.expansion);
        news.heads.into_iter().for_each(|pose| self.head.observe(pose));
        self.forecast = self.head.predict(time).unwrap_or(self.forecast);
        let surfaces = &mut self.roster.surfaces;
        for fate in news.fates {
            match fate {
                Fate::Delivered(Receipt::MeshPiece(mesh)) => self.meshes.piece_delivered(mesh),
                Fate::Delivered(Receipt::Sample(id)) => {
                    surfaces.entry(id).and_modify(|surface| surface.is_sample_delivered = true);
                }
                Fate::Delivered(Receipt::Tiles(id, _, tiles)) => {
                    surfaces.entry(id).and_modify(|surface| shading::delivered(surface, &tiles));
                }
                Fate::Missed(Receipt::Tiles(id, tick, tiles)) => {
                    surfaces.entry(id).and_modify(|surface| shading::missed(surface, tick, &tiles));
                }
                // A missed sample is repaired by the next, and pieces have no deadline to miss.
                Fate::Missed(Receipt::Sample(_) | Receipt::MeshPiece(_)) => {}
            }
        }
    }

    /// Runs the systems of one client. Samples are posted before shading starts, so they leave meanwhile.
    pub fn serve(
        &mut self,
        backend: &mut dyn Backend,
        moment: &Moment,
        endpoint: &Shared<Endpoint>,
    ) -> Result<()> {
        let (mut mail, sight) = (Mail::new(moment.now), Sight::new(&self.forecast, moment.tick));
        let budget = (self.bytes_per_second * moment.timing.interval) as usize;
        let backlog = endpoint.lock().post(self.session, []);
        self.tell(moment, &mut mail);
        stage("visibility", || self.look(backend, &sight, moment, &mut mail))?;
        self.roster.review(&mut self.meshes, moment, &mut mail);
        self.meshes.send(
            ((MESH_SHARE * budget as f32) as usize).saturating_sub(backlog / 2),
            moment.tick,
            &mut mail,
        );
        self.meshes.forget_unused(moment.tick, &mut mail);
        stage("encode points", || self.send_samples(backend, (&sight.view, budget), moment, &mut mail));
        self.roster.announce(moment, &mut mail);
        let backlog = endpoint.lock().post(self.session, mail.items.drain(..));
        let bytes = (QUEUE_INTERVALS * budget as f32 - backlog as f32).max(0.0);
        let allowance = Allowance { bytes, texels: moment.texels, view: sight.view };
        self.shading.run(backend, &mut self.roster, (allowance, moment), (&mut mail, &mut self.totals))?;
        self.queued = endpoint.lock().post(self.session, mail.items);
        Ok(())
    }

    /// Announces the clock, the background and the scene's head, if they have changed.
    fn tell(&mut self, moment: &Moment, mail: &mut Mail) {
        let (stream, camera, tick) = (moment.stream, moment.camera, moment.tick);
        if self.told.is_none_or(|(told, _)| Stream { tick, ..told } != stream) {
            mail.announce(&[Message::Stream(stream)]);
        }
        if self.told.is_none_or(|(_, told)| Camera { tick, ..told } != camera) {
            mail.announce(&[Message::Camera(camera)]);
        }
        self.told = Some((stream, camera));
    }

    /// Draws one ID buffer, and gives a surface to whatever shows in it.
    fn look(
        &mut self,
        backend: &mut dyn Backend,
        sight: &Sight,
        moment: &Moment,
        mail: &mut Mail,
    ) -> Result<()> {
        let in_view = moment.cast.selected().filter(|(_, actor)| actor.billing.in_view);
        let drawn: Vec<Posed> = in_view.map(|(_, actor)| actor.posed).collect();
        self.seen.resize_with(drawn.len(), PatchSet::default);
        self.seen.iter_mut().for_each(PatchSet::clear);
        backend.visibility(&sight.lookout, &drawn, &mut self.seen)?;
        let (mut sets, mut sightings) = (self.seen.iter(), Vec::new());
        for (role, actor) in moment.cast.selected() {
            let seen = actor.billing.in_view.then(|| sets.next()).flatten().filter(|seen| !seen.is_empty());
            if actor.billing.in_view {
                // What is hidden now may show at any moment, and should not then wait for its mesh.
                self.meshes.want(&actor.mesh, 0.0, moment.tick);
            }
            let wanted = seen.is_some() || actor.is_scenery();
            let surface = self.roster.surface_for((role, actor), wanted, (&mut self.meshes, mail), moment);
            sightings.extend(surface.zip(seen).map(|(surface, seen)| (surface.id, (actor, seen))));
        }
        let sightings: std::collections::HashMap<_, _> = sightings.into_iter().collect();
        let seen = self.roster.surfaces.values_mut().filter_map(|surface| {
            let &(actor, seen) = sightings.get(&surface.id)?;
            Some((surface, (actor, backend.vertices(actor.posed)), seen))
        });
        seen.collect::<Vec<_>>()
            .into_par_iter()
            .for_each(|(surface, posed, seen)| sight.note(surface, posed, seen));
        Ok(())
    }

    fn send_samples(
        &mut self,
        backend: &dyn Backend,
        (view, budget): (&View, usize),
        moment: &Moment,
        mail: &mut Mail,
    ) {
        let mut subjects = Vec::new();
        for surface in self.roster.surfaces.values_mut() {
            match moment.cast.get(surface.role).filter(|_| surface.is_needed && surface.has_mesh) {
                Some(actor) => subjects.push((surface, actor, backend.vertices(actor.posed))),
                None => surface.sent = None,
            }
        }
        self.geometry.send(subjects, (view, self.link.latency, budget), moment, (mail, &mut self.totals));
    }

    /// How many times the scene's error limit this client should be given, for its link's sake.
    pub fn coarseness(&self) -> f32 {
        self.geometry.coarseness()
    }

    /// The roles that the client is drawing.
    pub fn drawn(&self) -> impl Iterator<Item = Role> {
        self.roster.drawn()
    }

    /// What each of the client's surfaces stands for.
    pub fn roles(&self) -> impl Iterator<Item = (SurfaceId, Role)> {
        self.roster.surfaces.values().map(|surface| (surface.id, surface.role))
    }

    /// Every tile that the client should hold once all that was sent has arrived.
    pub fn tiles(&self) -> Vec<TileProbe> {
        self.roster.surfaces.values().flat_map(shading::probes).collect()
    }

    /// The share of the atlas that is in use.
    pub fn atlas_usage(&self) -> f32 {
        self.shading.atlas_usage()
    }

    /// The bytes of its surfaces.
    pub fn footprint(&self) -> usize {
        self.roster.surfaces.values().map(Surface::footprint).sum()
    }
}
