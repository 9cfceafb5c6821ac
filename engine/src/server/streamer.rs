//! The server's systems, in the order in which an update runs them. It has no socket, and reads a clock
//! only to keep a time budget.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::{Duration, Instant};

use farshade_net::transport::{SessionId, Stats};
use farshade_net::wire::{Camera, Stream, SurfaceId, Tick};
use farshade_render::backend::{Backend, Casters, Posed};
use farshade_render::lighting::Lighting;
use farshade_render::shadow::ShadowFrame;
use farshade_render::systems::shadow_frame;
use farshade_render::view::View;
use farshade_sim::components::Instance;
use farshade_sim::detail::{Budget, Detail, Eye, Outlook, Selection, Selector};
use hecs::Entity;

use super::Settings;
use super::calls::calls;
use super::cast::Cast;
use super::endpoint::Endpoint;
use super::spectator::{Forecast, Moment, Spectator, Totals};
use super::stir::Stir;
use super::timing::Timing;
use crate::client::{Shared, TileProbe};
use crate::shared::profile::{self, stage};
use crate::{Result, Scene};

/// The most texels that an update shades and codes for one client: about what 100 Mbit/s can carry.
const MOST_TEXELS: f32 = 600_000.0;

/// The fewest that a server short of time comes down to, so that a heavy scene still gets its shading.
const FEWEST_TEXELS: f32 = 50_000.0;

/// The share of a tick that updates aim to take, in real time.
const DUTY: f64 = 0.7;

/// The share of a time budget by which shading aims to be done, since its cost is only predicted.
const BUDGET_AIM: f64 = 0.9;

/// The share of a time budget for which meshes make room. Shading takes more only where that is left over,
/// which must not count as the meshes' cost.
const SHADING_SHARE: f64 = 0.25;

/// How far the real eye may be from the predicted one, in metres, beyond the eyes' own offset.
const HEAD_SLACK: f32 = 0.25;

/// Turns a scene into parcels for every client of an endpoint.
pub(crate) struct Streamer {
    settings: Settings,
    backend: Box<dyn Backend>,
    endpoint: Shared<Endpoint>,
    pub timing: Timing,
    /// The tick of the last update.
    pub tick: Tick,
    selector: Selector,
    /// What the last update's choice of detail came to.
    pub selection: Selection,
    cast: Cast,
    lighting: Option<Lighting>,
    stir: Stir,
    spectators: BTreeMap<SessionId, Spectator>,
    /// What was sent to the clients that have left.
    past_totals: Totals,
    texels: f32,
}

impl Streamer {
    /// A streamer whose clients would show the scene's present time at `now`.
    pub fn new(
        scene: &Scene,
        settings: &Settings,
        backend: Box<dyn Backend>,
        endpoint: Shared<Endpoint>,
        now: Duration,
    ) -> Self {
        Self {
            settings: settings.clone(),
            backend,
            endpoint,
            timing: Timing::new(scene.rate.into(), Tick(scene.tick), now),
            tick: Tick(scene.tick),
            selector: Selector::new(scene.detail),
            selection: Selection::default(),
            cast: Cast::default(),
            lighting: None,
            stir: Stir::new(),
            spectators: BTreeMap::new(),
            past_totals: Totals::default(),
            texels: MOST_TEXELS,
        }
    }

    /// When the next update should run.
    pub fn due(&self, scene: &Scene) -> Duration {
        self.timing.due(Tick(scene.tick).after(1))
    }

    /// Steps the scene to a horizon ahead of the clients, and sends them that moment. `stepped` sees the
    /// scene after each step; there are several if the update is late.
    pub fn update(
        &mut self,
        scene: &mut Scene,
        now: Duration,
        mut stepped: impl FnMut(&Scene),
    ) -> Result<()> {
        let deadline = self.deadline();
        self.tick = self.timing.target(Tick(scene.tick), now);
        while scene.tick < self.tick.0 {
            stage("script", || scene.step())?;
            stepped(scene);
        }
        self.listen(scene, now);
        if self.spectators.is_empty() {
            self.cast.dismiss(self.backend.as_mut());
        }
        if self.audience().next().is_none() {
            return Ok(());
        }
        // From outside the pool, each parallel system would have to wake the threads and be woken in turn.
        rayon::scope(|_| self.run_systems(scene, now, deadline))
    }

    fn run_systems(&mut self, scene: &mut Scene, now: Duration, deadline: Option<Instant>) -> Result<()> {
        let lighting = scene.lighting_at(scene.time());
        let has_spawned =
            scene.world.query_mut::<&Instance>().without::<&Detail>().into_iter().next().is_some();
        stage("detail", || self.select_detail(scene, &lighting));
        let frame = shadow_frame(&scene.world, scene.time(), &lighting);
        stage("pose", || self.pose(scene, &frame, has_spawned))?;
        stage("shadow", || self.light(lighting, frame))?;
        self.serve(scene, now, deadline)?;
        self.plot();
        Ok(())
    }

    /// When an update that starts now should end. There is none until an update has been timed, so that
    /// runs in virtual time repeat.
    fn deadline(&self) -> Option<Instant> {
        let Some(Budget::Time(budget)) = self.selector.settings().budget else { return None };
        (self.timing.effort > 0.0).then(|| Instant::now() + budget.mul_f64(BUDGET_AIM))
    }

    fn plot(&self) {
        profile::frame("server");
        profile::plot("Mbit/s", self.audience().map(|spectator| spectator.link.rate / 1e6).sum());
        profile::plot(
            "atlas use",
            self.audience().map(|spectator| spectator.atlas_usage().into()).fold(0.0, f64::max),
        );
        profile::plot("queued bytes", self.audience().map(|spectator| spectator.queued as f64).sum());
        profile::plot("horizon, ms", 1e3 * self.timing.horizon);
    }

    /// Says how long the last update took in real time, to which the next ones adapt.
    pub fn spent(&mut self, effort: Duration) {
        self.timing.spent(effort);
        let spare = DUTY / (self.timing.rate * effort.as_secs_f64().max(1e-6));
        // A server that skips ticks anyway has more to catch up on in each update.
        let fewest = FEWEST_TEXELS * (self.timing.interval * self.timing.rate).sqrt() as f32;
        self.texels = (self.texels * spare.clamp(0.7, 1.1) as f32).max(fewest).min(MOST_TEXELS);
        if let Some(Budget::Time(budget)) = self.selector.settings().budget
            && self.audience().next().is_some()
        {
            let shading: Duration = self.audience().map(|spectator| spectator.shading_time).sum();
            let spare = shading.saturating_sub(budget.mul_f64(SHADING_SHARE));
            self.selector.observe(effort.saturating_sub(spare).as_secs_f64());
        }
    }

    /// The clients whose links are alive. The others keep their state, and catch up when they return.
    fn audience(&self) -> impl Iterator<Item = &Spectator> {
        self.spectators.values().filter(|spectator| !spectator.link.stalled)
    }

    /// Admits and drops clients, and takes in their poses and acknowledgements.
    fn listen(&mut self, scene: &Scene, now: Duration) {
        let news = self.endpoint.lock().news(now);
        let mut before = std::mem::take(&mut self.spectators);
        for news in news {
            let session = news.session;
            let newcomer = || Spectator::new(session, scene.view_at(scene.time() - self.timing.horizon));
            let mut spectator = before.remove(&session).unwrap_or_else(newcomer);
            spectator.listen(news, scene.time());
            self.spectators.insert(session, spectator);
        }
        self.past_totals = before.values().fold(self.past_totals, |sum, gone| sum.and(gone.totals));
        let timing = self.timing;
        self.timing.follow(
            self.spectators.values().map(|spectator| (&spectator.link, spectator.longest_gap(&timing))),
        );
    }

    fn select_detail(&mut self, scene: &mut Scene, lighting: &Lighting) {
        if self.selector.settings() != scene.detail {
            self.selector = Selector::new(scene.detail);
        }
        // Shapes wait for the first client to have a finer mesh, and not for the last.
        let mut finest: HashMap<Entity, u32> = HashMap::new();
        for (entity, (_, level)) in self.audience().flat_map(Spectator::drawn) {
            finest.entry(entity).and_modify(|least| *least = level.min(*least)).or_insert(level);
        }
        for (entity, detail) in scene.world.query_mut::<(Entity, &mut Detail)>() {
            detail.shown = finest.get(&entity).copied();
        }
        let eyes: Vec<Eye> = self.audience().flat_map(eyes_of).collect();
        let (time, period, sunlight) = (scene.time(), scene.step_seconds(), Some(-lighting.to_sun));
        let outlook = Outlook { time, tick: scene.tick, period, eyes: &eyes, sunlight, cells: &scene.cells };
        self.selection = self.selector.select(&mut scene.world, &outlook);
    }

    /// Poses each instance once for every level at which some client or the shadow map wants it.
    fn pose(&mut self, scene: &Scene, frame: &ShadowFrame, has_spawned: bool) -> Result<()> {
        let mut wanted = BTreeSet::new();
        for spectator in self.spectators.values_mut().filter(|spectator| !spectator.link.stalled) {
            spectator.line_up(scene, &mut self.cast, has_spawned);
            wanted.extend(spectator.wanted());
        }
        self.cast.pose(self.backend.as_mut(), calls(scene, &wanted, frame.texel))
    }

    /// Draws the shadow map, if any pose or light has changed, and notes where.
    fn light(&mut self, lighting: Lighting, frame: ShadowFrame) -> Result<()> {
        let is_relit = self.lighting.as_ref() != Some(&lighting);
        self.stir.begin(frame, is_relit || self.cast.has_uprooted);
        let those = |is_still| -> Vec<Posed> {
            self.cast.casters().filter(|actor| actor.is_still == is_still).map(|actor| actor.posed).collect()
        };
        let moving = those(false);
        self.stir.add(&moving.iter().map(|&posed| (posed, self.backend.vertices(posed))).collect::<Vec<_>>());
        if is_relit || self.cast.has_changed {
            self.backend.light(&lighting, &Casters { frame, still: &those(true), moving: &moving })?;
        }
        self.lighting = Some(lighting);
        Ok(())
    }

    fn serve(&mut self, scene: &Scene, now: Duration, deadline: Option<Instant>) -> Result<()> {
        let (tick, view) = (self.tick, scene.view_at(scene.time()));
        let [red, green, blue, _] = self.lighting.as_ref().map_or([0; 4], Lighting::background_pixel);
        let fov_y = 2.0 * libm::atanf(view.tan_half_fov.y);
        let moment = Moment {
            now,
            tick,
            timing: &self.timing,
            world: &scene.world,
            cast: &self.cast,
            settings: &self.settings,
            stream: Stream {
                tick,
                rate: self.timing.rate,
                origin: self.timing.origin,
                background: [red, green, blue],
            },
            camera: Camera { tick, position: view.position, rotation: view.rotation, fov_y },
            stir: &self.stir,
            texels: self.texels as usize,
        };
        let (mut most_bytes, mut waiting) = (0, self.audience().count() as u32);
        for spectator in self.spectators.values_mut().filter(|spectator| !spectator.link.stalled) {
            let before = spectator.totals.point_bytes;
            // Each client gets an even share of the time that is left.
            let others =
                |end: Instant| end.saturating_duration_since(Instant::now()) / waiting * (waiting - 1);
            spectator.serve(
                self.backend.as_mut(),
                &moment,
                &self.endpoint,
                deadline.map(|end| end - others(end)),
            )?;
            waiting -= 1;
            most_bytes = most_bytes.max(spectator.totals.point_bytes - before);
        }
        if matches!(self.selector.settings().budget, Some(Budget::Bits(_))) {
            self.selector.observe(8.0 * most_bytes as f64);
        }
        Ok(())
    }

    /// The state of each client's link.
    pub fn links(&self) -> impl Iterator<Item = &Stats> {
        self.spectators.values().map(|spectator| &spectator.link)
    }

    /// What has been sent to all clients.
    pub fn totals(&self) -> Totals {
        self.spectators.values().fold(self.past_totals, |sum, spectator| sum.and(spectator.totals))
    }

    /// The instance and the level that each of a client's surfaces stands for.
    pub fn roles(&self, session: SessionId) -> HashMap<SurfaceId, (Entity, u32)> {
        let roles = self.spectators.get(&session).into_iter().flat_map(Spectator::roles);
        roles.map(|(surface, (entity, (_, level)))| (surface, (entity, level))).collect()
    }

    /// Every tile that a client should hold once all that was sent has arrived. The hashes are zero unless
    /// the settings ask for an audit.
    pub fn tiles(&self, session: SessionId) -> Vec<TileProbe> {
        self.spectators.get(&session).map_or_else(Vec::new, Spectator::tiles)
    }

    /// The bytes held for all clients, in queues too.
    pub fn footprint(&self) -> usize {
        self.endpoint.lock().footprint() + self.spectators.values().map(Spectator::footprint).sum::<usize>()
    }
}

/// The view that is predicted, and the last that is known, in case the head stops where it is.
fn eyes_of(spectator: &Spectator) -> [Eye; 2] {
    let Forecast { head, known, .. } = spectator.forecast;
    let predicted = Eye {
        position: head.view.position,
        rotation: head.view.rotation,
        tan_half_fov: spectator.forecast.widened(0).tan_half_fov,
        tan_half_picture: head.view.tan_half_fov,
        focal_px: head.view.focal_px() / spectator.coarseness(),
        slack: HEAD_SLACK + 0.5 * head.eye_separation,
    };
    let View { position, rotation, tan_half_fov, .. } = known;
    [predicted, Eye { position, rotation, tan_half_fov, ..predicted }]
}
