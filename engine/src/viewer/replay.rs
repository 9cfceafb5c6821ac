//! Feeds a recording to the client's decoder as the network once did.

use std::collections::VecDeque;
use std::path::Path;
use std::time::Duration;

use super::recording::{RecordedEvent, RecordingReader, TimedEvent};
use super::viewpoint::Viewpoint;
use crate::Result;
use crate::client::{Decoder, Replica};

/// A longer pause is cut to this. Heads are recorded with every frame, so a real one never has such a pause.
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// The most entries that are read ahead to find the next head.
const MAX_AHEAD: usize = 1 << 12;

pub(super) struct Replay {
    reader: RecordingReader,
    decoder: Decoder,
    /// Read but not yet due, with their times on the replay's clock.
    ahead: VecDeque<TimedEvent>,
    /// The time of the last entry read, in the file and on the replay's clock.
    read_until: (Duration, Duration),
    /// A time on the replay's clock, and the server's clock at that time.
    server_clock: Option<(Duration, Duration)>,
    /// The scene time last given out in this session.
    time: Option<f64>,
    head: Option<(Duration, Viewpoint)>,
    pub bytes: u64,
    pub has_ended: bool,
}

impl Replay {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self {
            reader: RecordingReader::open(path)?,
            decoder: Decoder::default(),
            ahead: VecDeque::new(),
            read_until: Default::default(),
            server_clock: None,
            time: None,
            head: None,
            bytes: 0,
            has_ended: false,
        })
    }

    pub fn size(&self) -> [u32; 2] {
        self.reader.size
    }

    /// Applies all that had arrived by `now`, and gives the scene time to draw, once the server had said.
    pub fn update(&mut self, replica: &mut Replica, now: Duration) -> Result<Option<f64>> {
        while !self.has_ended {
            if self.ahead.is_empty() {
                self.read_to_next_head()?;
            }
            let Some(entry) = self.ahead.pop_front_if(|(time, _)| *time <= now) else { break };
            self.apply(entry, replica)?;
        }
        let clock = self.server_clock.map(|(then, clock)| clock.saturating_add(now.saturating_sub(then)));
        let time = clock.and_then(|clock| replica.scene_time(clock));
        self.time = time.map(|time| self.time.map_or(time, |last| time.max(last)));
        Ok(self.time)
    }

    /// Where the recorded head was at `now`.
    #[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
    pub fn head(&self, now: Duration) -> Option<Viewpoint> {
        let Some(&(until, RecordedEvent::Head(next))) = self.ahead.back() else {
            return self.head.map(|(_, eye)| eye);
        };
        let (from, last) = self.head.unwrap_or((until, next));
        let share =
            now.saturating_sub(from).as_secs_f32() / (until - from).as_secs_f32().max(f32::MIN_POSITIVE);
        let position = last.position.lerp(next.position, share.min(1.0));
        Some(Viewpoint { position, rotation: last.rotation.slerp(next.rotation, share.min(1.0)), ..last })
    }

    fn read_to_next_head(&mut self) -> Result<()> {
        while self.ahead.len() < MAX_AHEAD
            && !matches!(self.ahead.back(), Some((_, RecordedEvent::Head(_) | RecordedEvent::End)))
        {
            let (time, event) = self.reader.entry()?;
            let (in_file, played) = self.read_until;
            self.read_until = (in_file.max(time), played + time.saturating_sub(in_file).min(LONGEST_PAUSE));
            self.ahead.push_back((self.read_until.1, event));
        }
        Ok(())
    }

    fn apply(&mut self, (time, event): TimedEvent, replica: &mut Replica) -> Result<()> {
        match event {
            RecordedEvent::End => self.has_ended = true,
            RecordedEvent::Head(eye) => self.head = Some((time, eye)),
            RecordedEvent::Reset => {
                replica.apply(self.decoder.reset());
                self.server_clock = None;
                self.time = None;
            }
            RecordedEvent::Payload(clock, payload) => {
                let updates = self.decoder.decode(&payload);
                let updates = updates
                    .map_err(|fault| self.reader.fault(format_args!("the recording holds a {fault}")))?;
                for update in updates {
                    replica.apply(update);
                }
                self.server_clock = Some((time, clock));
                self.bytes += payload.len() as u64;
            }
        }
        Ok(())
    }
}
