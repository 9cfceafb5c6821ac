//! Where a viewer's stream comes from: a server, or a recording.

use std::time::Duration;

use farshade_net::transport::Stats;
use farshade_net::udp;
use glam::{Quat, Vec3};

use super::recording::RecordingWriter;
use super::replay::Replay;
use super::viewpoint::Viewpoint;
use super::{DEFAULT_SIZE, StreamOrigin, Viewer};
use crate::client::{Remote, Replica};
use crate::shared::head::Head;
use crate::shared::session::key_of;
use crate::{Error, Result};

impl Default for Viewpoint {
    fn default() -> Self {
        Self { position: Vec3::ZERO, rotation: Quat::IDENTITY, fov_y: 1.0 }
    }
}

/// What has arrived since the start, over all sessions.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ReceivedTraffic {
    pub bytes: u64,
    pub received: u64,
    pub missed: u64,
    /// None in a replay.
    pub round_trip: Option<Duration>,
}

impl ReceivedTraffic {
    fn plus(self, session: Option<Stats>) -> Self {
        session.map_or(self, |stats| Self {
            bytes: self.bytes + stats.bytes_received,
            received: self.received + stats.packets_received,
            missed: self.missed + stats.packets_missed,
            round_trip: Some(stats.rtt),
        })
    }
}

pub(super) enum StreamSource {
    Server(Box<LiveSource>),
    Recording(Box<Replay>),
}

pub(super) struct LiveSource {
    remote: Remote,
    writer: Option<RecordingWriter>,
    /// The last figures of the newest session, and the sum of those before it.
    session: Option<Stats>,
    earlier: ReceivedTraffic,
}

impl StreamSource {
    /// Starts connecting, or opens the file. Also gives the size of the screen.
    pub fn open(viewer: &Viewer) -> Result<(Self, [u32; 2])> {
        match &viewer.origin {
            StreamOrigin::Recording(path) => {
                let replay = Replay::open(path)?;
                let size = viewer.size.unwrap_or(replay.size());
                Ok((Self::Recording(Box::new(replay)), size))
            }
            StreamOrigin::Server(address) => {
                let key = key_of(viewer.key.as_deref())?;
                let size = viewer.size.unwrap_or(DEFAULT_SIZE);
                let address = udp::resolve(address).map_err(Error::from_input)?;
                let writer =
                    viewer.record.as_deref().map(|path| RecordingWriter::create(path, size)).transpose()?;
                let remote = Remote::connect(
                    address,
                    key,
                    &viewer.name,
                    writer.as_ref().map(RecordingWriter::recorder),
                )?;
                let live = LiveSource { remote, writer, session: None, earlier: ReceivedTraffic::default() };
                Ok((Self::Server(Box::new(live)), size))
            }
        }
    }

    /// Applies what has arrived, and gives the scene time to draw, once it is known. It never waits.
    pub fn update(&mut self, replica: &mut Replica, now: Duration) -> Result<Option<f64>> {
        match self {
            Self::Recording(replay) => replay.update(replica, now),
            Self::Server(live) => {
                let stats = live.remote.stats().or(live.session);
                if stats.map(|stats| stats.bytes_received) < live.session.map(|stats| stats.bytes_received) {
                    live.earlier = live.earlier.plus(live.session);
                }
                live.session = stats;
                // The viewer has no use for a script's messages.
                live.remote.take_messages();
                live.remote.update(replica)
            }
        }
    }

    /// The head to follow: the recorded one, or else the scene's own.
    pub fn camera(&self, replica: &Replica, time: f64, now: Duration) -> Option<Viewpoint> {
        let recorded = if let Self::Recording(replay) = self { replay.head(now) } else { None };
        let scene = || {
            replica.camera(time).map(|at| Viewpoint {
                position: at.position,
                rotation: at.rotation,
                fov_y: at.fov_y,
            })
        };
        recorded.or_else(scene).filter(Viewpoint::is_usable)
    }

    /// Tells the server, and the recording, what is being drawn.
    pub fn set_head(&self, eye: Viewpoint, head: Head) {
        if let Self::Server(live) = self {
            live.remote.set_head(head);
            live.writer.iter().for_each(|writer| writer.head(eye));
        }
    }

    /// The server, unless this is a replay.
    #[cfg(feature = "window")]
    pub fn remote(&self) -> Option<&Remote> {
        if let Self::Server(live) = self { Some(&live.remote) } else { None }
    }

    pub fn traffic(&self) -> ReceivedTraffic {
        match self {
            Self::Recording(replay) => ReceivedTraffic { bytes: replay.bytes, ..ReceivedTraffic::default() },
            Self::Server(live) => live.earlier.plus(live.session),
        }
    }

    /// The time since a server was last heard.
    pub fn silence(&self) -> Option<Duration> {
        match self {
            Self::Recording(_) => None,
            Self::Server(live) => live.remote.silence(),
        }
    }

    /// Whether there was a session with the server, and there is none now.
    pub fn is_lost(&self) -> bool {
        matches!(self, Self::Server(live) if live.session.is_some() && live.remote.stats().is_none())
    }

    /// Whether the replay is over, or the recording cannot go on.
    pub fn has_ended(&self) -> bool {
        match self {
            Self::Recording(replay) => replay.has_ended,
            Self::Server(live) => live.writer.as_ref().is_some_and(RecordingWriter::has_failed),
        }
    }

    /// Says goodbye, and keeps the recording unless nothing ever arrived.
    pub fn close(self) -> Result<()> {
        let Self::Server(live) = self else { return Ok(()) };
        let LiveSource { remote, writer, session, .. } = *live;
        drop(remote);
        match writer {
            Some(writer) if session.is_some() || writer.has_failed() => writer.finish(),
            Some(writer) => {
                writer.abandon();
                Ok(())
            }
            None => Ok(()),
        }
    }
}
