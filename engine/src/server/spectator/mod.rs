//! What the server knows of one client, and the systems that run for it in each update.

mod budget;
mod geometry;
mod head;
mod lineup;
mod mail;
mod meshes;
mod roster;
mod shading;
mod sight;
mod surface;
mod totals;

use std::collections::HashMap;
use std::time::{Duration, Instant};

use farshade_net::transport::{SessionId, Stats};
use farshade_net::wire::{Camera, Message, Stream, SurfaceId, Tick};
use farshade_render::backend::{Backend, Posed};
use farshade_render::patches::PatchSet;
use farshade_render::view::View;
use farshade_sim::detail::LONGEST_STRIDE;
use hecs::World;
use rayon::prelude::*;

pub(crate) use head::{Forecast, HeadFilter};
pub(crate) use totals::Totals;

use super::Settings;
use super::calls::Role;
use super::cast::Cast;
use super::endpoint::{Endpoint, Fate, News, Receipt};
use super::stir::Stir;
use super::timing::Timing;
use crate::client::{Head, Shared, TileProbe};
use crate::shared::profile::stage;
use crate::{Result, Scene};
use budget::Budget;
use geometry::{Line, Rate, Subject};
use mail::Mail;
use meshes::{Meshes, Need};
use roster::Roster;
use shading::{Allowance, Appetite, Shading};
use sight::{LOOK_EVERY, Sight};
use surface::Surface;

/// With a wider margin than this, in radians, the head is turning so fast that every update must look.
const CALM_MARGIN: f32 = 0.22;

/// A head that has moved less than this, in metres or in half radians, has moved by a fraction of a pixel.
const STILL: f32 = 1e-4;

/// The updates after an outage in which samples give way, since all of the shading is stale.
const CONVALESCENCE: u32 = 4;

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

/// One client.
pub(super) struct Spectator {
    session: SessionId,
    pub link: Stats,
    bytes_per_second: f64,
    /// The bytes that waited to be sent at the end of the last update.
    pub queued: usize,
    /// The real time that its shading took in the last update.
    pub shading_time: Duration,
    head: HeadFilter,
    pub forecast: Forecast,
    /// One role for each instance that it may be sent.
    lineup: Vec<Role>,
    /// How many times it has looked.
    looks: u32,
    /// The tick and the view of the last time.
    looked: Option<(Tick, View)>,
    meshes: Meshes,
    roster: Roster,
    rate: Rate,
    shading: Shading,
    /// One for each actor in view, kept for their memory.
    seen: Vec<PatchSet>,
    /// The updates for which it still counts as just back from an outage.
    convalescence: u32,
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
            shading_time: Duration::ZERO,
            head: HeadFilter::default(),
            forecast: HeadFilter::assume(view),
            lineup: Vec::new(),
            looks: 0,
            looked: None,
            meshes: Meshes::default(),
            roster: Roster::default(),
            rate: Rate::new(),
            shading: Shading::new(),
            seen: Vec::new(),
            convalescence: 0,
            told: None,
            totals: Totals::default(),
        }
    }

    /// Takes in poses and acknowledgements, and predicts the head for a scene time.
    pub fn listen(&mut self, news: News, time: f64) {
        self.convalescence =
            if news.stats.stalled { CONVALESCENCE } else { self.convalescence.saturating_sub(1) };
        (self.link, self.totals.expansion) = (news.stats, news.expansion);
        // What is lost is sent again, in bytes that are then not there for anything new.
        self.bytes_per_second = news.bytes_per_second * (1.0 - news.stats.loss.min(0.5));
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

    /// Decides whether this update draws an ID buffer, and if so, of which roles.
    pub fn line_up(&mut self, scene: &Scene, cast: &mut Cast, has_spawned: bool) {
        let tick = Tick(scene.tick);
        let is_due = |(last, view): (Tick, View)| {
            tick.since(last) >= if self.is_placid(&view, cast) { LONGEST_STRIDE } else { LOOK_EVERY }
        };
        if has_spawned || self.forecast.margin > CALM_MARGIN || self.looked.is_none_or(is_due) {
            (self.looks, self.looked) = (self.looks.wrapping_add(1), Some((tick, self.forecast.head.view)));
            self.lineup = lineup::line_up(scene, &mut cast.library, &self.roster, &mut self.meshes);
        }
    }

    /// Whether a look would find little new: one eye that has not moved, no mesh on its way, and nothing in
    /// view that is posed more often than the longest stride.
    fn is_placid(&self, last: &View, cast: &Cast) -> bool {
        let Head { view, eye_separation } = self.forecast.head;
        let mut in_view = cast.actors().filter(|actor| actor.billing.in_view);
        eye_separation == 0.0
            && view.position.abs_diff_eq(last.position, STILL)
            && view.rotation.abs_diff_eq(last.rotation, STILL)
            && !self.meshes.is_sending()
            && in_view.all(|actor| actor.is_still || actor.billing.stride == LONGEST_STRIDE)
    }

    /// Runs the systems of one client. Samples are posted before shading starts, so they leave meanwhile.
    pub fn serve(
        &mut self,
        backend: &mut dyn Backend,
        moment: &Moment,
        endpoint: &Shared<Endpoint>,
        deadline: Option<Instant>,
    ) -> Result<()> {
        let (mut mail, view) = (Mail::new(moment.now), self.forecast.head.view);
        let budget = self.budget(moment);
        self.tell(moment, &mut mail);
        if self.looked.is_some_and(|(tick, _)| tick == moment.tick) {
            stage("visibility", || self.look(backend, moment, &mut mail))?;
        }
        self.roster.review(&mut self.meshes, moment, &mut mail);
        stage("encode points", || self.send_samples(backend, budget, moment, &mut mail));
        self.roster.announce(moment, &mut mail);
        let queued = endpoint.lock().post(self.session, mail.items.drain(..));
        self.meshes.send(
            |need| budget.for_meshes(queued, need, self.shading.appetite),
            moment.tick,
            &mut mail,
        );
        self.meshes.forget_unused(moment.tick, &mut mail);
        let queued = endpoint.lock().post(self.session, mail.items.drain(..));
        let allowance =
            Allowance { bytes: budget.for_shading(queued), texels: moment.texels, deadline, view };
        let start = Instant::now();
        self.shading.run(backend, &mut self.roster, allowance, moment, &mut mail)?;
        self.shading_time = start.elapsed();
        self.queued = endpoint.lock().post(self.session, mail.items);
        Ok(())
    }

    fn budget(&self, moment: &Moment) -> Budget {
        let has_holes = self.shading.appetite == Appetite::Holes || self.meshes.lacks_first(moment.tick);
        let want = if has_holes || self.convalescence > 0 { 1.0 } else { self.shading.scarcity() };
        Budget { bytes: (self.bytes_per_second * moment.timing.interval) as f32, want }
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
    fn look(&mut self, backend: &mut dyn Backend, moment: &Moment, mail: &mut Mail) -> Result<()> {
        let sight = Sight::new(&self.forecast, self.looks, moment.tick);
        let actors: Vec<_> =
            self.lineup.iter().filter_map(|&role| Some((role, moment.cast.get(role)?))).collect();
        let in_view = actors.iter().filter(|(_, actor)| actor.billing.in_view);
        let drawn: Vec<Posed> = in_view.map(|(_, actor)| actor.posed).collect();
        self.seen.resize_with(drawn.len(), PatchSet::default);
        self.seen.iter_mut().for_each(PatchSet::clear);
        backend.visibility(&sight.lookout, &drawn, &mut self.seen)?;
        let (mut sets, mut sightings) = (self.seen.iter(), HashMap::new());
        for (role, actor) in actors {
            let seen = actor.billing.in_view.then(|| sets.next()).flatten().filter(|seen| !seen.is_empty());
            let mesh = self.meshes.want(&actor.mesh, Need::First, f32::from(seen.is_some()), moment.tick);
            let wanted = self.meshes.has(role.1) && (seen.is_some() || actor.is_scenery());
            let surface = self.roster.surface_for(role, mesh, wanted, moment, mail);
            sightings.extend(surface.zip(seen).map(|(surface, seen)| (surface.id, (actor, seen))));
        }
        let seen = self.roster.surfaces.values_mut().filter_map(|surface| {
            let &(actor, seen) = sightings.get(&surface.id)?;
            Some((surface, actor, backend.vertices(actor.posed), seen))
        });
        seen.collect::<Vec<_>>()
            .into_par_iter()
            .for_each(|(surface, actor, vertices, seen)| sight.note(surface, actor, vertices, seen));
        Ok(())
    }

    fn send_samples(&mut self, backend: &dyn Backend, budget: Budget, moment: &Moment, mail: &mut Mail) {
        let (mut subjects, longest_gap) = (Vec::new(), self.longest_gap(moment.timing));
        for surface in self.roster.surfaces.values_mut() {
            match moment.cast.get(surface.role).filter(|_| surface.is_needed) {
                Some(actor) => {
                    subjects.push(Subject { surface, actor, vertices: backend.vertices(actor.posed) })
                }
                None => surface.sent = None,
            }
        }
        let view = &self.forecast.head.view;
        let line = Line {
            view,
            longest_gap,
            latency: self.link.latency,
            budget,
            queue_head: self.shading.queue_head,
        };
        self.totals = self.totals.and(geometry::send(subjects, &mut self.rate, &line, moment, mail));
    }

    /// How many times the scene's error limit this client should be given, for its link's sake.
    pub fn coarseness(&self) -> f32 {
        self.rate.coarseness()
    }

    /// The most ticks between the samples that it is sent of a surface.
    pub fn longest_gap(&self, timing: &Timing) -> u32 {
        self.rate.longest_gap().min(timing.longest_gap(&self.link))
    }

    /// The roles that the client is drawing.
    pub fn drawn(&self) -> impl Iterator<Item = Role> {
        self.roster.drawn()
    }

    /// The roles that must be posed for it.
    pub fn wanted(&self) -> impl Iterator<Item = Role> {
        self.lineup.iter().copied().chain(self.drawn())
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
