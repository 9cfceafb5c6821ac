//! The server's systems, in the order in which an update runs them. It has no socket, and reads a clock
//! only to keep up in real time.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, Instant};

use farshade_net::transport::{SessionId, Stats};
use farshade_net::wire::{Camera, Stream, SurfaceId, Tick};
use farshade_render::backend::Backend;
use farshade_render::lighting::{Lighting, ReflectionProbe};
use farshade_render::reflections::Reflections;
use farshade_render::systems::shadow_frame;
use farshade_render::view::View;
use farshade_sim::components::Instance;
use farshade_sim::detail::{
    DetailBudget, DetailEye, InstanceDetail, SelectionContext, SelectionMethod, SelectionOutcome, Selector,
};
use hecs::World;

use super::coded_mesh::MeshCache;
use super::endpoint::Endpoint;
use super::per_client::{ClientState, Forecast, SampleTotals, ShownInstance, SurfaceOrigin, Update};
use super::players::Players;
use super::shading_cache::{ClientShader, ShadingCache};
use super::shadow_grid::ShadowDirtyGrid;
use super::timing::Timing;
use super::{ServerSettings, bodies, posing};
use crate::shared::profile::{self, stage};
use crate::shared::tiles::TileProbe;
use crate::shared::worker::Shared;
use crate::{Result, Scene};

/// The share of a tick that updates aim to take, in real time.
const DUTY: f64 = 0.7;

/// The share of a time budget by which shading aims to be done, since its cost is only predicted.
const BUDGET_AIM: f64 = 0.9;

/// The share of a time budget for which meshes make room. Shading takes more only where that is left over,
/// which must not count as the meshes' cost.
const SHADING_SHARE: f64 = 0.25;

/// How far the real eye may be from the predicted one, in metres, beyond the eyes' own offset.
const HEAD_SLACK: f32 = 0.25;

/// The seconds after which reflection probes are drawn again.
const REFLECTION_AGE: f64 = 0.09;
/// The share of real time that drawing them may take. A slow server draws them less often.
const REFLECTION_SHARE: f64 = 0.05;
/// An update may take so many ticks while a client has holes for want of time. Skipped ticks show less.
const STARVED_STRETCH: f64 = 3.0;

/// Turns a scene into messages for every client of an endpoint.
pub(crate) struct Streamer {
    settings: ServerSettings,
    backend: Box<dyn Backend>,
    endpoint: Shared<Endpoint>,
    pub timing: Timing,
    /// The tick of the last update.
    pub tick: Tick,
    selector: Selector,
    /// What the last update's choice of detail came to.
    pub selection: SelectionOutcome,
    bodies: World,
    meshes: MeshCache,
    shaded: ShadingCache,
    shadows: ShadowDirtyGrid,
    reflections: Reflections,
    /// The seconds that drawing them has lately taken.
    reflection_cost: f64,
    /// With the tick that they were drawn for.
    probes: Option<(Tick, Vec<ReflectionProbe>)>,
    clients: BTreeMap<SessionId, ClientState>,
    players: Players,
    /// What was sent to the clients that have left.
    past_totals: SampleTotals,
}

impl Streamer {
    /// A streamer whose clients would show the scene's present time at `now`. See [`Self::prepare`].
    pub fn new(
        scene: &mut Scene,
        settings: &ServerSettings,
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
            selection: SelectionOutcome::default(),
            bodies: World::new(),
            meshes: MeshCache::default(),
            shaded: ShadingCache::default(),
            shadows: ShadowDirtyGrid::new(),
            reflections: Reflections::default(),
            reflection_cost: 0.0,
            probes: None,
            clients: BTreeMap::new(),
            players: Players::new(scene),
            past_totals: SampleTotals::default(),
        }
    }

    /// Filters a scene's textures, which is best done before the clock is read.
    pub fn prepare(scene: &Scene, backend: &mut dyn Backend) {
        let models: BTreeMap<_, _> =
            scene.world.query::<&Instance>().iter().map(|it| (it.model.id, it.model.clone())).collect();
        models.values().for_each(|model| backend.prepare(model));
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
        let start = Instant::now();
        self.tick = self.timing.target(Tick(scene.tick), now);
        while scene.tick < self.tick.0 {
            // Input goes to the last step, where a script that runs between updates finds it too.
            if scene.tick + 1 == self.tick.0 {
                self.players.receive(&mut self.endpoint.lock(), scene);
            }
            stage("script", || scene.step())?;
            stepped(scene);
        }
        self.players.send(&mut self.endpoint.lock(), scene);
        self.timing.is_prompt = Players::is_input_read(scene);
        self.listen(scene, now);
        if self.clients.is_empty() {
            posing::release_all(&mut self.bodies, self.backend.as_mut());
        }
        if self.served_clients().next().is_none() {
            return Ok(());
        }
        // From outside the pool, each parallel system would have to wake the threads and be woken in turn.
        rayon::scope(|_| self.run_systems(scene, start))
    }

    fn run_systems(&mut self, scene: &mut Scene, start: Instant) -> Result<()> {
        let probes = stage("reflections", || self.reflect(scene))?;
        let lighting = Lighting { probes, ..scene.lighting_at(scene.time()) };
        let tick = self.tick;
        let has_spawned =
            scene.world.query_mut::<&Instance>().without::<&InstanceDetail>().into_iter().next().is_some();
        let frame = shadow_frame(&scene.world, scene.time(), &lighting);
        let eyes: Vec<_> = self.served_clients().map(|client| client.forecast.head.view.position).collect();
        let finest = frame.near(glam::Vec3::ZERO).last().unwrap_or(frame);
        let shadow_texel = if scene.detail.method == SelectionMethod::Off { 0.0 } else { finest.texel };
        stage("detail", || self.select_detail(scene, &lighting));
        stage("bodies", || bodies::follow_scene(&mut self.bodies, scene));
        stage("clusters", || self.choose_clusters(has_spawned));
        stage("pose", || posing::skin(&mut self.bodies, self.backend.as_mut(), shadow_texel))?;
        stage("shadow", || {
            self.shadows.light(&self.bodies, self.backend.as_mut(), &lighting, (frame, &eyes), tick)
        })?;
        self.tell(scene, &lighting);
        self.shaded.begin(eyes);
        self.serve(self.deadline(start))?;
        self.plot();
        Ok(())
    }

    fn reflect(&mut self, scene: &Scene) -> Result<Vec<ReflectionProbe>> {
        let age = if self.timing.effort > 0.0 { self.reflection_cost / REFLECTION_SHARE } else { 0.0 };
        let is_fresh = |(tick, _): &(Tick, _)| {
            f64::from(self.tick.since(*tick)) < age.max(REFLECTION_AGE) * self.timing.rate
        };
        let probes = match self.probes.take().filter(is_fresh) {
            Some(probes) => probes,
            None if scene.sites_at(scene.time()).is_empty() => (self.tick, Vec::new()),
            None => {
                let start = Instant::now();
                let drawn = self.reflections.draw(&scene.snapshot(scene.time()))?;
                self.reflection_cost += 0.5 * (start.elapsed().as_secs_f64() - self.reflection_cost);
                (self.tick, drawn)
            }
        };
        Ok(self.probes.insert(probes).1.clone())
    }

    /// When an update that began at `start` should end. There is no such time until an update has been timed,
    /// so that runs in virtual time repeat.
    fn deadline(&self, start: Instant) -> Option<Instant> {
        let allowed = match self.selector.settings().budget {
            Some(DetailBudget::Time(budget)) => budget.mul_f64(BUDGET_AIM),
            _ if self.served_clients().any(ClientState::is_starved) => {
                Duration::from_secs_f64(STARVED_STRETCH / self.timing.rate)
            }
            // A slow server skips ticks sooner than it starves shading, which gets as long as all the rest.
            _ => Duration::from_secs_f64((DUTY / self.timing.rate).max(2.0 * self.timing.geometry_effort)),
        };
        (self.timing.effort > 0.0).then(|| start + allowed)
    }

    fn plot(&self) {
        profile::frame("server");
        profile::plot("Mbit/s", self.served_clients().map(|client| client.link.rate / 1e6).sum());
        profile::plot(
            "atlas use",
            self.served_clients().map(|client| client.atlas_usage().into()).fold(0.0, f64::max),
        );
        profile::plot("queued bytes", self.served_clients().map(|client| client.queued as f64).sum());
        profile::plot("horizon, ms", 1e3 * self.timing.horizon);
    }

    /// Says how long the last update took in real time, to which the next ones adapt.
    pub fn spent(&mut self, effort: Duration) {
        let shading: Duration = self.served_clients().map(|client| client.shading_time).sum();
        self.timing.spent(effort, shading);
        if let Some(DetailBudget::Time(budget)) = self.selector.settings().budget
            && self.served_clients().next().is_some()
        {
            let spare = shading.saturating_sub(budget.mul_f64(SHADING_SHARE));
            self.selector.observe(effort.saturating_sub(spare).as_secs_f64());
        }
    }

    /// The clients whose links are alive. The others keep their state, and catch up when they return.
    fn served_clients(&self) -> impl Iterator<Item = &ClientState> {
        self.clients.values().filter(|client| client.is_served())
    }

    /// Admits and drops clients, and takes in their poses and acknowledgements.
    fn listen(&mut self, scene: &Scene, now: Duration) {
        let inbound = self.endpoint.lock().inbound(now);
        let mut before = std::mem::take(&mut self.clients);
        for inbound in inbound {
            let session = inbound.session;
            let newcomer = || ClientState::new(session, scene.view_at(scene.time() - self.timing.horizon));
            let mut client = before.remove(&session).unwrap_or_else(newcomer);
            client.player = self.players.entity(session);
            client.listen(inbound, scene.time(), now);
            self.clients.insert(session, client);
        }
        self.past_totals = before.values().fold(self.past_totals, |sum, gone| sum.and(gone.totals));
        let timing = self.timing;
        self.timing.follow(self.clients.values().map(|client| (&client.link, client.longest_gap(&timing))));
    }

    fn select_detail(&mut self, scene: &mut Scene, lighting: &Lighting) {
        if self.selector.settings() != scene.detail {
            self.selector = Selector::new(scene.detail);
        }
        let eyes: Vec<DetailEye> = self.served_clients().flat_map(eyes_of).collect();
        let time = scene.time();
        let period = scene.step_seconds();
        let sunlight = Some(-lighting.to_sun);
        let outlook =
            SelectionContext { time, tick: scene.tick, period, eyes: &eyes, sunlight, cells: &scene.cells };
        self.selection = self.selector.select(&mut scene.world, &outlook);
    }

    fn choose_clusters(&mut self, has_spawned: bool) {
        let Self { tick, timing, settings, bodies, shadows, endpoint, .. } = self;
        let update = Update { tick: *tick, timing, settings, bodies, shadows, endpoint };
        alive(&mut self.clients).for_each(|client| client.choose(&mut self.meshes, has_spawned, &update));
        alive(&mut self.clients).for_each(|client| client.ask_levels(bodies, *tick));
    }

    fn tell(&mut self, scene: &Scene, lighting: &Lighting) {
        let tick = self.tick;
        let view = scene.view_at(scene.time());
        let [red, green, blue, _] = lighting.background_pixel();
        let stream = Stream {
            tick,
            rate: self.timing.rate,
            origin: self.timing.origin,
            background: [red, green, blue],
        };
        for client in alive(&mut self.clients) {
            let view = client.player.and_then(|player| scene.view_of(player)).unwrap_or(view);
            let fov_y = 2.0 * libm::atanf(view.tan_half_fov.y);
            client.tell(stream, Camera { tick, position: view.position, rotation: view.rotation, fov_y });
        }
    }

    fn serve(&mut self, deadline: Option<Instant>) -> Result<()> {
        let mut most_bytes = 0;
        let count = self.served_clients().count();
        let Self { tick, timing, settings, bodies, shadows, endpoint, .. } = self;
        let update = Update { tick: *tick, timing, settings, bodies, shadows, endpoint };
        for (number, client) in alive(&mut self.clients).enumerate() {
            let waiting = (count - number) as u32;
            let before = client.totals.point_bytes;
            // Each client gets an even share of the time that is left.
            let others =
                |end: Instant| end.saturating_duration_since(Instant::now()) / waiting * (waiting - 1);
            let mut shader =
                ClientShader { backend: self.backend.as_mut(), cache: &mut self.shaded, client: number };
            client.serve(&mut shader, &update, deadline.map(|end| end - others(end)))?;
            most_bytes = most_bytes.max(client.totals.point_bytes - before);
        }
        if matches!(self.selector.settings().budget, Some(DetailBudget::Bits(_))) {
            self.selector.observe(8.0 * most_bytes as f64);
        }
        Ok(())
    }

    /// The state of each client's link.
    pub fn links(&self) -> impl Iterator<Item = &Stats> {
        self.clients.values().map(|client| &client.link)
    }

    /// What has been sent to all clients.
    pub fn totals(&self) -> SampleTotals {
        self.clients.values().fold(self.past_totals, |sum, client| sum.and(client.totals))
    }

    /// What each of a client's surfaces stands for.
    pub fn origins(&self, session: SessionId) -> HashMap<SurfaceId, SurfaceOrigin> {
        self.clients.get(&session).map_or_else(HashMap::new, |client| client.origins(&self.bodies))
    }

    /// The instances that a client has in sight.
    pub fn shown(&self, session: SessionId) -> Vec<ShownInstance> {
        self.clients.get(&session).map_or_else(Vec::new, |client| client.shown(&self.bodies, self.tick))
    }

    /// Every tile that a client should hold once all that was sent has arrived. The hashes are zero unless
    /// the settings ask for an audit.
    pub fn tiles(&self, session: SessionId) -> Vec<TileProbe> {
        self.clients.get(&session).map_or_else(Vec::new, ClientState::tiles)
    }

    /// The bytes held for all clients, in queues too.
    pub fn footprint(&self) -> usize {
        self.endpoint.lock().footprint() + self.clients.values().map(ClientState::footprint).sum::<usize>()
    }
}

fn alive(clients: &mut BTreeMap<SessionId, ClientState>) -> impl Iterator<Item = &mut ClientState> {
    clients.values_mut().filter(|client| client.is_served())
}

/// The view that is predicted, and the last that is known, in case the head stops where it is.
fn eyes_of(client: &ClientState) -> [DetailEye; 2] {
    let Forecast { head, known, .. } = client.forecast;
    let predicted = DetailEye {
        position: head.view.position,
        rotation: head.view.rotation,
        tan_half_fov: client.forecast.widened(0).tan_half_fov,
        tan_half_picture: head.view.tan_half_fov,
        focal_px: head.view.focal_px() / client.coarseness(),
        slack: HEAD_SLACK + 0.5 * head.eye_separation,
    };
    let View { position, rotation, tan_half_fov, .. } = known;
    [predicted, DetailEye { position, rotation, tan_half_fov, ..predicted }]
}
