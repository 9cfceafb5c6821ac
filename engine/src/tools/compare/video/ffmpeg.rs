//! H.264 and HEVC through ffmpeg, as child processes.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};

use farshade_render::picture::Picture;

use crate::{Error, Result};

/// The most video in one datagram.
pub const PACKET_BYTES: usize = 1220;
pub const START_CODE: [u8; 4] = [0, 0, 0, 1];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VideoCodec {
    H264,
    Hevc,
}

impl VideoCodec {
    pub fn name(self) -> &'static str {
        if self == Self::H264 { "H.264" } else { "HEVC" }
    }

    pub fn is_slice(self, unit: &[u8]) -> bool {
        unit.first().is_some_and(|header| {
            if self == Self::H264 { matches!(header & 0x1f, 1 | 5) } else { header >> 1 < 32 }
        })
    }

    /// The first byte of the unit that starts each frame.
    fn delimiter(self) -> u8 {
        if self == Self::H264 { 9 } else { 35 << 1 }
    }

    /// ffmpeg's name for its streams.
    fn format(self) -> &'static str {
        if self == Self::H264 { "h264" } else { "hevc" }
    }
}

#[derive(Clone, Copy)]
pub struct VideoFormat {
    pub codec: VideoCodec,
    /// Whether each slice fits a datagram, so that a loss spoils only a strip, and intra refresh heals that.
    pub refreshes: bool,
    pub size: [u32; 2],
    pub frame_rate: u32,
    /// Bits a second.
    pub bit_rate: f64,
}

/// A frame's units of the network abstraction layer, without start codes.
type Units = Vec<Vec<u8>>;

/// Those that the installed ffmpeg can encode, the older first.
pub fn codecs() -> Result<Vec<VideoCodec>> {
    let listed = Command::new("ffmpeg").args(["-hide_banner", "-encoders"]).stdin(Stdio::null()).output();
    let listed =
        listed.map(|listed| String::from_utf8_lossy(&listed.stdout).into_owned()).unwrap_or_default();
    match [" libx264 ", " libx265 "].map(|encoder| listed.contains(encoder)) {
        [true, true] => Ok(vec![VideoCodec::H264, VideoCodec::Hevc]),
        [true, false] => Ok(vec![VideoCodec::H264]),
        [false, _] => Err(Error::unavailable(
            "compare needs ffmpeg with libx264 on the PATH; on Debian: apt-get install ffmpeg",
        )),
    }
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::unavailable(format_args!("ffmpeg failed: {cause}"))
}

/// An ffmpeg that ends when this is dropped.
struct Process(Child);

impl Process {
    fn start(arguments: &str, input: Stdio, errors: Stdio) -> Result<(Self, ChildStdout)> {
        let mut command = Command::new("ffmpeg");
        command.args(["-v", "error"]).args(arguments.split_whitespace());
        let mut child = command.stdin(input).stdout(Stdio::piped()).stderr(errors).spawn().map_err(failed)?;
        let output = child.stdout.take().ok_or_else(|| failed("it has no output"))?;
        Ok((Self(child), output))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.0.kill().and(self.0.wait());
    }
}

const X264: &str = "-c:v libx264 -tune psnr,zerolatency -x264-params aud=1:scenecut=0:vbv-init=1.0";
const X265: &str = "-c:v libx265 -tune zerolatency -x265-params log-level=none:aud=1:repeat-headers=1:info=0:\
                    keyint=-1:scenecut=0:vbv-init=1.0:pools=none:frame-threads=1:psy-rd=0:aq-mode=0";

/// An encoder whose first frame is its only keyframe.
pub struct Encoder {
    _process: Process,
    input: Option<ChildStdin>,
    frames: Receiver<Units>,
}

impl Encoder {
    /// Low latency: no B-frames, no lookahead, and a buffer of one and a half frames. With any less, or
    /// with an average rate in place of a quality that is out of reach, x264 leaves a fifth of the rate unused.
    /// Full chroma and one thread are kinder than live streaming could afford, and repeat exactly.
    pub fn start(
        VideoFormat { codec, refreshes, size: [width, height], frame_rate, bit_rate }: VideoFormat,
    ) -> Result<Self> {
        let rate = bit_rate as u64;
        let buffer = (1.5 * bit_rate / f64::from(frame_rate)) as u64;
        let encoder = match (codec, refreshes) {
            (VideoCodec::H264, false) => format!("{X264}:keyint=infinite"),
            (VideoCodec::H264, true) => {
                format!("{X264}:intra-refresh=1:keyint={}:slice-max-size={PACKET_BYTES}", frame_rate / 2)
            }
            (VideoCodec::Hevc, _) => X265.to_owned(),
        };
        let arguments = format!(
            "-probesize 32 -analyzeduration 0 -f rawvideo -pix_fmt rgba -s {width}x{height} -r {frame_rate} -i - \
             -vf scale=out_range=pc:flags=accurate_rnd -pix_fmt yuv444p -color_range pc -threads 1 \
             -crf 4 -maxrate {rate} -bufsize {buffer} -preset veryfast {encoder} -flush_packets 1 -f {} -",
            codec.format()
        );
        let (mut process, output) = Process::start(&arguments, Stdio::piped(), Stdio::inherit())?;
        let (sender, frames) = mpsc::channel();
        std::thread::Builder::new().spawn(move || split_frames(codec, output, &sender)).map_err(failed)?;
        Ok(Self { input: process.0.stdin.take(), _process: process, frames })
    }

    pub fn feed(&mut self, picture: &Picture) -> Result<()> {
        let input = self.input.as_mut().ok_or_else(|| failed("its input is closed"))?;
        input.write_all(picture.pixels.as_flattened()).map_err(failed)
    }

    /// Says that no more frames will come. From then on [`Self::poll`] waits.
    pub fn finish(&mut self) {
        self.input = None;
    }

    /// The next frame, if it is ready. That takes a frame or two more than its own.
    pub fn poll(&mut self) -> Result<Option<Units>> {
        match self.frames.try_recv() {
            Err(TryRecvError::Empty) if self.input.is_some() => Ok(None),
            ready => ready.or_else(|_| self.frames.recv()).map(Some).map_err(|_| failed("it stopped early")),
        }
    }
}

fn split_frames(codec: VideoCodec, output: ChildStdout, frames: &Sender<Units>) {
    let mut units = Units::new();
    let mut unit = Vec::new();
    let bytes = BufReader::new(output).bytes().map_while(io::Result::ok);
    // A last delimiter ends the last frame.
    for byte in bytes.chain(START_CODE).chain([codec.delimiter()]) {
        if byte == 1 && unit.ends_with(&[0, 0]) {
            unit.truncate(unit.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
            units.extend(Some(std::mem::take(&mut unit)).filter(|unit| !unit.is_empty()));
            continue;
        }
        unit.push(byte);
        let starts_frame = unit == [codec.delimiter()] && !units.is_empty();
        if starts_frame && frames.send(std::mem::take(&mut units)).is_err() {
            return;
        }
    }
}

/// A decoder that conceals missing slices, and repeats a frame where the next is missing.
pub struct VideoDecoder {
    _process: Process,
    output: ChildStdout,
    picture: Picture,
    /// The frames read so far.
    read: usize,
}

impl VideoDecoder {
    /// `frames` has an empty entry for each frame that was lost whole.
    pub fn start<'a>(format: VideoFormat, frames: impl Iterator<Item = &'a [u8]>) -> Result<Self> {
        let VideoFormat { codec, size: [width, height], frame_rate, .. } = format;
        let arguments = format!(
            "-copyts -threads 1 -flags2 +showall -ec guess_mvs+deblock+favor_inter -c:v {} -f ivf -i - -max_error_rate 1 \
             -vf fps={frame_rate}:start_time=0,scale={width}:{height}:in_range=pc:flags=accurate_rnd+full_chroma_int \
             -pix_fmt rgba -f rawvideo -",
            codec.format()
        );
        // It complains of every slice that it conceals.
        let (process, output) =
            Process::start(&arguments, ivf(format, frames).map_err(failed)?.into(), Stdio::null())?;
        Ok(Self { _process: process, output, picture: Picture::filled(width, height, [0; 4]), read: 0 })
    }

    /// That frame, or the last one before it that could be decoded. Frames are asked for in order.
    pub fn frame(&mut self, frame: usize) -> Result<Option<&Picture>> {
        while self.read <= frame {
            match self.output.read_exact(self.picture.pixels.as_flattened_mut()) {
                Ok(()) => self.read += 1,
                Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => break,
                Err(cause) => return Err(failed(cause)),
            }
        }
        Ok((self.read > 0).then_some(&self.picture))
    }
}

/// IVF is the simplest container that gives each frame a time, which a lost frame must not shift.
fn ivf<'a>(
    VideoFormat { codec, size: [width, height], frame_rate, .. }: VideoFormat,
    frames: impl Iterator<Item = &'a [u8]>,
) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    file.write_all(&[b"DKIF\0\0\x20\0", codec.format().to_uppercase().as_bytes()].concat())?;
    file.write_all([width | height << 16, frame_rate, 1, 0, 0].map(u32::to_le_bytes).as_flattened())?;
    for (time, bytes) in (0_u64..).zip(frames).filter(|(_, bytes)| !bytes.is_empty()) {
        file.write_all(&[&(bytes.len() as u32).to_le_bytes()[..], &time.to_le_bytes(), bytes].concat())?;
    }
    file.rewind()?;
    Ok(file)
}
