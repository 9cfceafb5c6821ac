//! The file that `view --record` writes.
//!
//! Version 1 is little-endian.
//!
//! | Header | Bytes |
//! | --- | --- |
//! | `FARSHREC` | 8 |
//! | The format's version; the wire format's | 2, 2 |
//! | The screen's width and height | 2, 2 |
//!
//! Each entry is a kind (1 byte), the microseconds since the start (8), the length of its body (2), and the
//! body:
//!
//! | Kind | Event | Body |
//! | --- | --- | --- |
//! | 0 | The end | none |
//! | 1 | A session begins | none |
//! | 2 | A payload | The server's clock in microseconds (8), then the payload |
//! | 3 | A head | Position, rotation as x y z w, and vertical field of view in radians: eight `f32` |

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use farshade_net::wire;
use farshade_render::picture::MAX_SIDE;
use glam::{Quat, Vec3};

use super::viewpoint::Viewpoint;
use crate::shared::partial::{FLUSH_INTERVAL, PartialFile};
use crate::{Error, Result, client};

const MAGIC: &[u8; 8] = b"FARSHREC";
const VERSION: u16 = 1;

/// The entries that may wait for the disk: some seconds of the fastest stream.
const BACKLOG: usize = 1 << 16;

/// One thing that happened to a client.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum RecordedEvent {
    /// The recording is whole.
    End,
    /// A session began.
    Reset,
    /// A payload arrived, at this reading of the server's clock.
    Payload(Duration, Vec<u8>),
    /// A frame was drawn from here.
    Head(Viewpoint),
}

/// An event and its time since the recording began.
pub(super) type TimedEvent = (Duration, RecordedEvent);

/// Writes a recording on a thread of its own, so that neither the network nor the display waits for the disk.
pub(super) struct RecordingWriter {
    start: Instant,
    entries: SyncSender<TimedEvent>,
    thread: JoinHandle<Result<PartialFile>>,
}

impl RecordingWriter {
    /// Starts a recording of a screen of `size`. Its name ends in `.partial` until [`Self::finish`].
    pub fn create(path: &Path, size: [u32; 2]) -> Result<Self> {
        let file = PartialFile::create(path)?;
        let (entries, queue) = sync_channel(BACKLOG);
        let work = move || write_all(file, size, &queue);
        let thread = thread::Builder::new()
            .name("farshade recorder".into())
            .spawn(work)
            .map_err(Error::from_unavailable)?;
        Ok(Self { start: Instant::now(), entries, thread })
    }

    /// What the network thread calls.
    pub fn recorder(&self) -> client::Recorder {
        let start = self.start;
        let entries = self.entries.clone();
        Box::new(move |clock, payload| {
            let event =
                payload.map_or(RecordedEvent::Reset, |payload| RecordedEvent::Payload(clock, payload.into()));
            // If the writer has failed, `finish` says why.
            entries.send((start.elapsed(), event)).ok();
        })
    }

    /// Notes the head of a frame, unless the disk is far behind. A replay bridges the gap.
    pub fn head(&self, eye: Viewpoint) {
        self.entries.try_send((self.start.elapsed(), RecordedEvent::Head(eye))).ok();
    }

    /// Whether writing has stopped with an error.
    pub fn has_failed(&self) -> bool {
        self.thread.is_finished()
    }

    /// Removes the file, once the recorder has been dropped.
    pub fn abandon(self) {
        drop(self.entries);
        if let Ok(Ok(file)) = self.thread.join() {
            file.discard();
        }
    }

    /// Ends the file and gives it its name.
    pub fn finish(self) -> Result<()> {
        self.entries.send((self.start.elapsed(), RecordedEvent::End)).ok();
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?.finish()
    }
}

fn write_all(
    mut file: PartialFile,
    [width, height]: [u32; 2],
    queue: &Receiver<TimedEvent>,
) -> Result<PartialFile> {
    let numbers = [VERSION, wire::VERSION, width as u16, height as u16].map(u16::to_le_bytes);
    file.append(|out| out.write_all(&[MAGIC, numbers.as_flattened()].concat()))?;
    loop {
        match queue.recv_timeout(FLUSH_INTERVAL) {
            Ok((time, event)) => {
                file.append(|out| out.write_all(&entry_bytes(time, &event)))?;
                if event == RecordedEvent::End {
                    return Ok(file);
                }
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Ok(file),
        }
        file.flush_if_due()?;
    }
}

fn entry_bytes(time: Duration, event: &RecordedEvent) -> Vec<u8> {
    let (kind, body) = match event {
        RecordedEvent::End => (0, Vec::new()),
        RecordedEvent::Reset => (1, Vec::new()),
        RecordedEvent::Payload(clock, payload) => (2, [&micros(*clock), &payload[..]].concat()),
        RecordedEvent::Head(eye) => {
            let floats =
                eye.position.to_array().into_iter().chain(eye.rotation.to_array()).chain([eye.fov_y]);
            (3, floats.flat_map(f32::to_le_bytes).collect())
        }
    };
    [&[kind], &micros(time)[..], &(body.len() as u16).to_le_bytes(), &body].concat()
}

fn micros(time: Duration) -> [u8; 8] {
    (time.as_micros() as u64).to_le_bytes()
}

/// Reads a recording one entry at a time, so that its length does not matter. It is safe on any bytes.
pub(super) struct RecordingReader {
    path: PathBuf,
    file: BufReader<File>,
    /// Whether a read has run into the end of the file.
    is_cut: bool,
    /// Of the screen that was recorded.
    pub size: [u32; 2],
}

impl RecordingReader {
    pub fn open(path: &Path) -> Result<Self> {
        let file =
            BufReader::new(File::open(path).map_err(|cause| Error::file(path, &cause).caused_by(cause))?);
        let mut reader = Self { path: path.into(), file, is_cut: false, size: [0; 2] };
        if reader.bytes().ok() != Some(*MAGIC) {
            return Err(reader.fault("it is not a recording; `farshade view --record` makes one"));
        }
        let mut number = || reader.bytes().map(u16::from_le_bytes);
        let [version, wire_version, width, height] = [number()?, number()?, number()?, number()?];
        for (what, found, known) in [("format", version, VERSION), ("stream", wire_version, wire::VERSION)] {
            if found > known {
                return Err(reader.fault(format_args!(
                    "its {what} has version {found}, and this farshade reads up to {known}; upgrade it"
                )));
            }
        }
        reader.size = [width.into(), height.into()];
        if version == 0 || wire_version == 0 || reader.size.iter().any(|side| !(2..=MAX_SIDE).contains(side))
        {
            return Err(reader.fault("the recording's header is damaged"));
        }
        Ok(reader)
    }

    /// The next entry. The last is [`RecordedEvent::End`], for which the cut stands in a file that was never finished.
    pub fn entry(&mut self) -> Result<TimedEvent> {
        match self.read_entry() {
            Err(_) if self.is_cut && PartialFile::is_unfinished(&self.path) => {
                Ok((Duration::ZERO, RecordedEvent::End))
            }
            entry => entry,
        }
    }

    fn read_entry(&mut self) -> Result<TimedEvent> {
        let [kind] = self.bytes()?;
        let time = Duration::from_micros(u64::from_le_bytes(self.bytes()?));
        let mut body = vec![0; u16::from_le_bytes(self.bytes()?).into()];
        self.fill(&mut body)?;
        let event = match kind {
            0 => Some(RecordedEvent::End),
            1 => Some(RecordedEvent::Reset),
            2 => body.split_first_chunk().map(|(&clock, payload)| {
                RecordedEvent::Payload(Duration::from_micros(u64::from_le_bytes(clock)), payload.into())
            }),
            3 => read_eye(&body).map(RecordedEvent::Head),
            _ => None,
        };
        event.map(|event| (time, event)).ok_or_else(|| self.fault("the recording is damaged"))
    }

    /// An error that names the file.
    pub fn fault(&self, cause: impl std::fmt::Display) -> Error {
        Error::file(&self.path, cause)
    }

    fn bytes<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.file.read_exact(bytes).map_err(|cause| match cause.kind() {
            io::ErrorKind::UnexpectedEof => {
                self.is_cut = true;
                self.fault("the recording is cut short")
            }
            _ => self.fault(cause),
        })
    }
}

fn read_eye(body: &[u8]) -> Option<Viewpoint> {
    let words: [[u8; 4]; 8] = body.as_chunks().0.try_into().ok()?;
    let floats = words.map(f32::from_le_bytes);
    let eye = Viewpoint {
        position: Vec3::from_slice(&floats),
        rotation: Quat::from_slice(&floats[3..]),
        fov_y: floats[7],
    };
    eye.is_usable().then_some(eye)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_all(path: &Path) -> Result<Vec<RecordedEvent>> {
        let mut reader = RecordingReader::open(path)?;
        let mut events = Vec::new();
        while events.last() != Some(&RecordedEvent::End) {
            events.push(reader.entry()?.1);
        }
        Ok(events)
    }

    /// The bytes of a recording with one event of each kind.
    fn sample(path: &Path) -> Vec<u8> {
        let writer = RecordingWriter::create(path, [320, 200]).unwrap();
        let mut recorder = writer.recorder();
        recorder(Duration::ZERO, None);
        recorder(Duration::from_millis(1500), Some(b"payload"));
        writer.head(Viewpoint::default());
        assert!(!path.exists(), "an unfinished recording has another name");
        writer.finish().unwrap();
        std::fs::read(path).unwrap()
    }

    #[test]
    fn a_recording_reads_back_in_order() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("stream.fsr");
        sample(&path);
        let payload = RecordedEvent::Payload(Duration::from_millis(1500), b"payload".into());
        assert_eq!(
            read_all(&path).unwrap(),
            [RecordedEvent::Reset, payload, RecordedEvent::Head(Viewpoint::default()), RecordedEvent::End]
        );
        assert_eq!(RecordingReader::open(&path).unwrap().size, [320, 200]);
    }

    #[test]
    fn every_truncation_and_a_newer_version_are_refused() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("stream.fsr");
        let mut bytes = sample(&path);
        let refusal = |bytes: &[u8]| {
            std::fs::write(&path, bytes).unwrap();
            read_all(&path).unwrap_err().to_string()
        };
        for length in 0..bytes.len() {
            assert!(refusal(&bytes[..length]).contains(if length < 8 {
                "not a recording"
            } else {
                "cut short"
            }));
        }
        bytes[8] = 2;
        assert!(refusal(&bytes).contains("version 2, and this farshade reads up to 1"));
    }
}
