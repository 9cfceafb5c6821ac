//! The ways in which video is sent, and which of them are worth trying on a link.

use std::fmt;
use std::time::Duration;

use farshade_net::link::{Direction, LinkModel};

use super::carrier::{datagram, header};
use super::ffmpeg::VideoCodec;
use crate::tools::compare::{Comparison, WARM_UP};

/// The share of a link's mean capacity that a streamer's rate control settles at.
const HEADROOM: f64 = 0.9;
/// The packets by which a link's loss is measured.
const PROBES: u32 = 4000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VideoSetting {
    pub codec: VideoCodec,
    /// Parity packets for each packet of a frame. The code is ideal: any of them mends any loss.
    pub parity: f64,
    /// How often a lost packet is asked for again. Each time adds a round trip to the delay.
    pub rounds: u32,
    /// Whether what stays lost is concealed, and healed by intra refresh. If not, the picture holds until a
    /// keyframe that the client asks for.
    pub refreshes: bool,
}

/// What a streamer would learn of a link. Video is told it at no cost.
#[derive(Clone, Copy)]
pub struct PathEstimate {
    /// The bits a second to aim for, with all headers.
    pub rate: f64,
    pub loss: f64,
}

impl PathEstimate {
    pub fn of(comparison: &Comparison) -> Self {
        let mut link = LinkModel::new(comparison.link.profile(), comparison.seed);
        let start = Duration::from_secs_f64(WARM_UP);
        let span = Duration::from_secs_f64(comparison.seconds);
        let capacity = link.capacity(start..start + span, Direction::Down);
        let capacity = capacity.map_or(f64::INFINITY, |bytes| 8.0 * bytes / comparison.seconds);
        let mut arrived = vec![false; PROBES as usize];
        for probe in 0..PROBES {
            link.send(start + span * probe / PROBES, Direction::Down, datagram([0, probe as usize], &[]));
        }
        while let Some(probe) = link.poll(2 * (start + span), Direction::Down) {
            header(&probe.bytes)
                .and_then(|[_, probe]| arrived.get_mut(probe))
                .into_iter()
                .for_each(|it| *it = true);
        }
        let lost = arrived.iter().filter(|&&arrived| !arrived).count().min(PROBES as usize - 1);
        Self { rate: (1e6 * comparison.mbit).min(HEADROOM * capacity), loss: lost as f64 / f64::from(PROBES) }
    }

    /// Groups that share a delay, and so a film. The last codec is the better on a clean link.
    pub fn settings(self, codecs: &[VideoCodec]) -> Vec<Vec<VideoSetting>> {
        let plain = |&codec: &VideoCodec| VideoSetting { codec, parity: 0.0, rounds: 0, refreshes: false };
        let mut at_once: Vec<VideoSetting> = codecs.iter().map(plain).collect();
        let (Some(&best), true) = (at_once.last(), self.loss > 0.0) else { return vec![at_once] };
        let [light, heavy] =
            [2.0, 4.0].map(|spread| (spread * (self.loss + 0.015) / (1.0 - self.loss)).min(4.0));
        at_once.iter_mut().for_each(|setting| setting.parity = heavy);
        at_once.extend([
            VideoSetting { parity: light, ..best },
            VideoSetting { codec: VideoCodec::H264, parity: light, rounds: 0, refreshes: true },
        ]);
        vec![at_once, vec![VideoSetting { parity: self.loss, rounds: 1, ..best }]]
    }
}

impl fmt::Display for VideoSetting {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            Some(self.codec.name().to_owned()),
            (self.parity > 0.0).then(|| format!("{:.0}% parity", 100.0 * self.parity)),
            (self.rounds > 0).then(|| "retransmission".to_owned()),
            self.refreshes.then(|| "intra refresh".to_owned()),
        ];
        formatter.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}
