//! Joins the real server, transport and clients through modelled links, in virtual time or in real time.
//!
//! The caller owns the loop: [`Harness::step`] runs to the next update or frame, and draws nothing. In
//! virtual time all runs on the caller's thread, computing takes no time unless it is charged, and a seed
//! then repeats exactly. In real time the datagrams also cross loopback sockets, and the server and the
//! network have threads.

mod network;
mod scene_server;

use std::sync::{Arc, MutexGuard, mpsc};
use std::time::{Duration, Instant};

use farshade_net::link::Profile;
use farshade_net::transport::SessionId;
use farshade_render::display::CpuDisplay;
use farshade_render::picture::Picture;
use farshade_render::view::View;
use farshade_render::warp::Layers;
use glam::Quat;

pub(crate) use network::{Network, name_of};
pub(crate) use scene_server::{SceneServer, Updated};

use crate::client::{Replica, ServerUpdate};
use crate::server::Endpoint;
use crate::server::NAP;
use crate::server::ServerSettings;
use crate::shared::head::Head;
use crate::shared::profile::stage;
use crate::shared::worker::{Shared, Worker};
use crate::tools::judge::{Judge, Truth};
use crate::{Backend, Result, Scene};
use scene_server::SceneFrames;

/// One client.
#[derive(Clone, Default)]
pub(crate) struct ClientSetup {
    pub link: Profile,
    /// For the link's chances.
    pub seed: u64,
    /// How its head is turned from the scene's, about world axes.
    pub turn: Quat,
    /// The metres between its eyes, or 0 for one eye.
    pub eye_separation: f32,
}

/// How a harness is set up. The default is the standard stream's, in virtual time.
#[derive(Clone)]
pub(crate) struct HarnessOptions {
    pub settings: ServerSettings,
    pub backend: Backend,
    /// Frames a second.
    pub frame_rate: u32,
    /// One frame in so many comes with its truth. A number that shares no factor with the frames of an
    /// update samples every phase between updates.
    pub judge_every: Option<u32>,
    /// The first frames may be judged more often than that, to time the joining.
    pub judge_joining: Option<Joining>,
    pub setups: Vec<ClientSetup>,
    /// Whether time is real and the sockets are too.
    pub is_real: bool,
    /// Whether an update takes as much virtual time as it took real time.
    pub charges_time: bool,
    /// Whether the server reads and keeps the players' input.
    pub keeps_input: bool,
}

/// Of the first `frames`, one in `every` comes with its truth.
#[derive(Clone, Copy)]
pub(crate) struct Joining {
    pub frames: u64,
    pub every: u32,
}

impl HarnessOptions {
    fn is_judged(&self, frame: u64) -> bool {
        let joining = self.judge_joining.filter(|joining| frame < joining.frames);
        let every = joining.map(|joining| joining.every).or(self.judge_every);
        every.is_some_and(|every| frame.is_multiple_of(every.into()))
    }
}

impl Default for HarnessOptions {
    fn default() -> Self {
        let settings = ServerSettings::default();
        let setups = vec![ClientSetup::default()];
        Self {
            settings,
            backend: Backend::Cpu,
            frame_rate: 90,
            judge_every: None,
            judge_joining: None,
            setups,
            is_real: false,
            charges_time: false,
            keeps_input: false,
        }
    }
}

/// What happened next.
pub(crate) enum HarnessStep {
    Update(Updated),
    Frame(DueFrame),
}

/// A frame that a client is due to show. Its replica has been advanced to it.
#[derive(Clone)]
pub(crate) struct DueFrame {
    pub client: usize,
    /// The scene time, which is a whole number of frames.
    pub time: f64,
    pub view: View,
    /// What the scene was at that time, if this frame is one to judge.
    pub truth: Option<Arc<Truth>>,
}

struct Display {
    replica: Replica,
    /// The number of the last frame.
    shown: Option<u64>,
}

#[cfg(test)]
type HarnessFault = Box<dyn FnMut(ServerUpdate) -> Option<ServerUpdate>>;

enum HarnessClock {
    Virtual(Duration),
    Real { start: Instant, updates: mpsc::Receiver<Result<Updated>>, _threads: [Worker; 2] },
}

/// A server, its clients and all that lies between them.
pub(crate) struct Harness {
    options: HarnessOptions,
    scene_server: Shared<SceneServer>,
    network: Shared<Network>,
    scene_frames: Shared<SceneFrames>,
    displays: Vec<Display>,
    clock: HarnessClock,
    painter: CpuDisplay,
    /// Alters or drops what clients decode, so that tests can break a real one.
    #[cfg(test)]
    pub fault: Option<HarnessFault>,
}

impl Harness {
    /// Starts the server, and has every client start to connect.
    pub fn new(scene: Scene, options: &HarnessOptions) -> Result<Self> {
        let endpoint = Shared::new(Endpoint::new(&options.settings));
        let scene_frames = Shared::<SceneFrames>::default();
        let network = Shared::new(Network::new(
            endpoint.clone(),
            &options.settings.key,
            &options.setups,
            options.is_real,
        )?);
        let samples = scene.samples;
        let scene_server = Shared::new(SceneServer::new(scene, options, endpoint, scene_frames.clone())?);
        let displays =
            options.setups.iter().map(|_| Display { replica: Replica::new(samples), shown: None }).collect();
        let clock = if options.is_real {
            real_clock(&scene_server, &network)?
        } else {
            HarnessClock::Virtual(Duration::ZERO)
        };
        Ok(Self {
            options: options.clone(),
            scene_server,
            network,
            scene_frames,
            displays,
            clock,
            painter: CpuDisplay::default(),
            #[cfg(test)]
            fault: None,
        })
    }

    /// The time since the start, on the server's clock.
    pub fn now(&self) -> Duration {
        match &self.clock {
            HarnessClock::Virtual(now) => *now,
            HarnessClock::Real { start, .. } => start.elapsed(),
        }
    }

    /// Runs until the server has updated or a client is due a frame. A client shows no frames until it has
    /// heard from the server, and in real time skips those that the caller is too late for.
    pub fn step(&mut self) -> Result<HarnessStep> {
        // A slow display is always due a frame, and would never hear of the server.
        if let HarnessClock::Real { updates, .. } = &self.clock
            && let Ok(updated) = updates.try_recv()
        {
            return updated.map(HarnessStep::Update);
        }
        loop {
            if let Some(frame) = (0..self.displays.len()).find_map(|client| self.due_frame(client)) {
                return Ok(HarnessStep::Frame(frame));
            }
            match &mut self.clock {
                HarnessClock::Virtual(now) => {
                    let mut scene_server = self.scene_server.lock();
                    let mut network = self.network.lock();
                    scene_server.pass_time(*now);
                    if scene_server.due() <= *now {
                        return scene_server.update(*now).map(HarnessStep::Update);
                    }
                    *now =
                        network.next_arrival().map_or(*now + NAP, |arrival| arrival.clamp(*now, *now + NAP));
                    network.pump(*now);
                }
                HarnessClock::Real { updates, .. } => match updates.recv_timeout(NAP) {
                    Ok(updated) => return updated.map(HarnessStep::Update),
                    Err(mpsc::RecvTimeoutError::Timeout) => {}
                    Err(mpsc::RecvTimeoutError::Disconnected) => {
                        return Err(crate::Error::input("the server has stopped"));
                    }
                },
            }
        }
    }

    fn due_frame(&mut self, client: usize) -> Option<DueFrame> {
        let now = self.now();
        let display = &mut self.displays[client];
        let setup = &self.options.setups[client];
        let (updates, server_time) = {
            let line = &mut self.network.lock().lines[client];
            (std::mem::take(&mut line.updates), line.server_time(now))
        };
        #[cfg(test)]
        let updates: Vec<_> = match &mut self.fault {
            Some(fault) => updates.into_iter().filter_map(fault).collect(),
            None => updates,
        };
        for update in updates {
            display.replica.apply(update);
        }
        let rate = f64::from(self.options.frame_rate);
        let number = (display.replica.scene_time(server_time?)? * rate) as u64;
        if display.shown >= Some(number) {
            return None;
        }
        display.shown = Some(number);
        let (cued, scene_frame) = self
            .scene_frames
            .lock()
            .range(..=number)
            .next_back()
            .map(|(&cued, scene_frame)| (cued, scene_frame.clone()))?;
        let time = number as f64 / rate;
        let view = View { rotation: setup.turn * scene_frame.view.rotation, ..scene_frame.view };
        let line = &mut self.network.lock().lines[client];
        let pose = Head { view, eye_separation: setup.eye_separation }.at(time);
        line.connection.send_head(line.link.client_clock(self.now()), &pose);
        self.displays[client].replica.advance(time);
        Some(DueFrame { client, time, view, truth: scene_frame.truth.filter(|_| cued == number) })
    }

    /// Draws a client's latest frame from a view.
    pub fn draw(&mut self, client: usize, view: &View, picture: &mut Picture) {
        let replica = &self.displays[client].replica;
        stage("client: draw", || self.painter.draw(&replica.current_frame(), replica.atlas(), view, picture));
    }

    /// As [`Self::draw`], with the depth of each pixel.
    pub fn draw_layers(&mut self, client: usize, view: &View) -> Layers {
        let replica = &self.displays[client].replica;
        let mut layers = Layers::default();
        let frame = replica.current_frame();
        stage("client: draw", || self.painter.draw_layers(&frame, replica.atlas(), view, &mut layers));
        layers
    }

    /// How many pixels each visible point of a deforming surface lies from its true place, in a client's
    /// latest frame. Empty if the frame is not one to judge.
    pub fn vertex_errors(&self, frame: &DueFrame, judge: &mut Judge) -> Result<Vec<f32>> {
        let Some((truth, session)) = frame.truth.as_ref().zip(self.session(frame.client)) else {
            return Ok(Vec::new());
        };
        let origins = self.scene_server().streamer.origins(session);
        let drawn = self.replica(frame.client).drawn();
        let shown = drawn.iter().filter_map(|drawn| Some((origins.get(&drawn.surface)?, drawn)));
        judge.vertex_errors(truth, &frame.view, shown)
    }

    /// The scene and the server. In real time, updates wait while this is held.
    pub fn scene_server(&self) -> MutexGuard<'_, SceneServer> {
        self.scene_server.lock()
    }

    /// The links and the connections. In real time, datagrams wait while this is held.
    pub fn network(&self) -> MutexGuard<'_, Network> {
        self.network.lock()
    }

    pub fn replica(&self, client: usize) -> &Replica {
        &self.displays[client].replica
    }

    /// The server's name for a client, while it knows it at its present address.
    pub fn session(&self, client: usize) -> Option<SessionId> {
        self.network().session(client)
    }

    /// The bytes that the clients hold, and that the server holds for them.
    pub fn footprint(&self) -> usize {
        let connections: usize = self.network().lines.iter().map(|line| line.connection.footprint()).sum();
        let replicas: usize = self.displays.iter().map(|display| display.replica.footprint()).sum();
        connections + replicas + self.scene_server().streamer.footprint()
    }

    /// Kills a client and starts it again, at a new address.
    pub fn restart_client(&mut self, client: usize) -> Result<()> {
        self.displays[client].replica.apply(ServerUpdate::Reset);
        self.network().restart_client(client)
    }

    /// Gives a client a new address. Its session goes on.
    pub fn move_client(&mut self, client: usize) -> Result<()> {
        self.network().move_client(client)
    }

    /// Kills the server and starts it again, on the same scene.
    pub fn restart_server(&mut self) -> Result<()> {
        self.scene_server().restart(self.now())
    }
}

fn real_clock(scene_server: &Shared<SceneServer>, network: &Shared<Network>) -> Result<HarnessClock> {
    let start = Instant::now();
    let (sender, updates) = mpsc::channel();
    let scene_server = scene_server.clone();
    let network = network.clone();
    let updating = Worker::spawn("farshade updates", move |is_wanted| {
        while is_wanted() {
            let due = scene_server.lock().due();
            // Even a server that is behind lets go for a moment, or the caller would never get the lock.
            std::thread::sleep(due.saturating_sub(start.elapsed()).max(NAP / 10));
            let updated = scene_server.lock().update(start.elapsed());
            if updated.is_err() | sender.send(updated).is_err() {
                break;
            }
        }
    })?;
    let pumping = Worker::spawn("farshade network", move |is_wanted| {
        while is_wanted() {
            std::thread::sleep(NAP);
            // The time is read under the lock, so that neither end ever sees it go back.
            let mut network = network.lock();
            network.pump(start.elapsed());
        }
    })?;
    Ok(HarnessClock::Real { start, updates, _threads: [updating, pumping] })
}
