//! Carries video over the link model, with parity and retransmission, and requests for keyframes back.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use farshade_net::link::{Direction, LinkModel};
use farshade_net::transport::Datagram;

use super::Schedule;
use super::ffmpeg::{PACKET_BYTES, START_CODE};
use super::setting::VideoSetting;
use crate::tools::compare::Comparison;

/// As large as RTP's. It holds the frame's number and the packet's.
const HEADER: usize = 12;
/// What is left of the bit rate once RTP, UDP and IPv4 have had their headers.
pub const PAYLOAD_SHARE: f64 = PACKET_BYTES as f64 / (PACKET_BYTES + HEADER + 28) as f64;

pub struct VideoTransport {
    pub schedule: Schedule,
    setting: VideoSetting,
    link: LinkModel,
    /// The seconds from sending a packet to sending it again.
    round_trip: f64,
    /// The seconds from sending a frame's first packet to showing it.
    pub lead: f64,
    /// The seconds that a head pose takes to reach the server.
    uplink: f64,
    /// The newest damaged frame since the client last had a whole keyframe.
    damaged: Option<usize>,
    last_keyframe: usize,
}

impl VideoTransport {
    /// The client waits just long enough for a frame that is paced over its period, with all the jitter, and for
    /// its retransmissions.
    pub fn new(comparison: &Comparison, schedule: Schedule, setting: VideoSetting) -> Self {
        let profile = comparison.link.profile();
        let [down, up] = Direction::BOTH.map(|direction| profile.at(seconds(schedule.time(0)), direction));
        let downlink = (down.delay + down.jitter).as_secs_f64();
        let uplink = up.delay.as_secs_f64();
        let round_trip = downlink + uplink + up.jitter.as_secs_f64();
        let lead = downlink + schedule.period() + 0.002 + f64::from(setting.rounds) * round_trip;
        let link = LinkModel::new(profile, comparison.seed);
        Self { schedule, setting, link, round_trip, lead, uplink, damaged: None, last_keyframe: 0 }
    }

    /// The time of the newest head pose that the server has when it films a frame. None is lost.
    pub fn head_known_until(&self, frame: usize) -> f64 {
        self.sent_at(frame) - self.uplink
    }

    /// Whether the server has heard of damage that its last keyframe did not mend.
    pub fn wants_keyframe(&mut self, frame: usize) -> bool {
        let now = seconds(self.sent_at(frame));
        let requests = std::iter::from_fn(|| self.link.poll(now, Direction::Up));
        let newest = requests
            .filter_map(|request| Some(header(&request.bytes)?[0]))
            .filter(|&damaged| damaged < frame)
            .max();
        newest >= Some(self.last_keyframe) && !self.setting.refreshes
    }

    /// Sends a frame's units, and gives what the client can decode of them as a byte stream. Parameter sets
    /// always arrive, as if they had been agreed beforehand, and so do requests for lost packets.
    pub fn carry(&mut self, frame: usize, is_key: bool, units: &[Vec<u8>]) -> Vec<u8> {
        let is_slice = |unit: &[u8]| self.setting.codec.is_slice(unit);
        let slices = (0..units.len()).filter(|&unit| is_slice(&units[unit]));
        let (owners, mut packets): (Vec<usize>, Vec<&[u8]>) =
            slices.flat_map(|unit| units[unit].chunks(PACKET_BYTES).map(move |part| (unit, part))).unzip();
        let parity = vec![0; packets.iter().map(|packet| packet.len()).max().unwrap_or(0)];
        packets.extend(vec![&parity[..]; (self.setting.parity * owners.len() as f64).ceil() as usize]);

        let mut arrived = vec![false; packets.len()];
        let count = |arrived: &[bool]| arrived.iter().filter(|&&arrived| arrived).count();
        for round in 0..=self.setting.rounds {
            if count(&arrived) < owners.len() {
                self.send_missing(frame, round, &packets, &mut arrived);
            }
        }
        let is_whole = count(&arrived) >= owners.len();
        self.report(frame, is_key, is_whole);
        let mut is_lost = vec![false; units.len()];
        if !is_whole {
            owners.iter().zip(&arrived).for_each(|(&unit, &has_arrived)| is_lost[unit] |= !has_arrived);
        }
        let is_shown = match self.setting.refreshes {
            true => is_whole || arrived[..owners.len()].contains(&true),
            false => self.damaged.is_none(),
        };
        let kept = (0..units.len()).filter(|&unit| is_shown && !is_lost[unit]);
        kept.flat_map(|unit| START_CODE.iter().chain(&units[unit])).copied().collect()
    }

    /// The link's clock cannot go back, so a packet that is sent again crosses it straight after the frame.
    /// The round trip that it really waits is in [`Self::lead`].
    fn send_missing(&mut self, frame: usize, round: u32, packets: &[&[u8]], arrived: &mut [bool]) {
        let start = self.sent_at(frame);
        let period = self.schedule.period();
        for (index, packet) in packets.iter().enumerate().filter(|&(index, _)| !arrived[index]) {
            let share = if round == 0 { index as f64 / packets.len() as f64 } else { 1.0 };
            self.link.send(
                seconds(start + period * share),
                Direction::Down,
                datagram([frame, index], packet),
            );
        }
        let waited = f64::from(self.setting.rounds - round) * self.round_trip;
        while let Some(Datagram { bytes, .. }) =
            self.link.poll(seconds(self.schedule.time(frame) - waited), Direction::Down)
        {
            // Comparing with what was sent stands in for a checksum.
            if let Some([of, index]) = header(&bytes)
                && of == frame
                && packets.get(index).is_some_and(|&packet| *packet == bytes[HEADER..])
            {
                arrived[index] = true;
            }
        }
    }

    pub fn mbit_s(&self) -> f64 {
        8e-6 * self.link.stats(Direction::Down).bytes as f64
            / (self.schedule.count as f64 * self.schedule.period())
    }

    /// The client asks on every frame until it has had a whole keyframe.
    fn report(&mut self, frame: usize, is_key: bool, is_whole: bool) {
        if is_key {
            self.last_keyframe = frame;
            self.damaged = None;
        }
        if !is_whole {
            self.damaged = Some(frame);
        }
        if let Some(damaged) = self.damaged {
            self.link.send(seconds(self.schedule.time(frame)), Direction::Up, datagram([damaged, 0], &[]));
        }
    }

    fn sent_at(&self, frame: usize) -> f64 {
        self.schedule.time(frame) - self.lead
    }
}

fn seconds(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds.max(0.0))
}

pub fn datagram([frame, slice]: [usize; 2], payload: &[u8]) -> Datagram {
    let header = [frame as u32, slice as u32, 0].map(u32::to_le_bytes);
    Datagram {
        peer: SocketAddr::from((Ipv4Addr::LOCALHOST, 0)),
        bytes: [header.as_flattened(), payload].concat(),
    }
}

pub fn header(bytes: &[u8]) -> Option<[usize; 2]> {
    let (words, _) = bytes.get(..HEADER)?.as_chunks::<4>();
    Some([words[0], words[1]].map(|word| u32::from_le_bytes(word) as usize))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tools::compare::video::ffmpeg::VideoCodec;
    use crate::tools::soak::{self, Link};

    const PLAIN: VideoSetting =
        VideoSetting { codec: VideoCodec::H264, parity: 0.0, rounds: 0, refreshes: false };

    /// The frames that are not shown, and the keyframes, when the first packet of frame 10 is lost.
    fn with_one_loss(setting: VideoSetting) -> (Vec<usize>, Vec<usize>) {
        let schedule = Schedule { first: 90, stride: 1, count: 30 };
        let lost_at = VideoTransport::new(&Comparison::new(), schedule, setting).sent_at(10);
        let link =
            Link::default().during(lost_at - 0.0005..lost_at + 0.0005, soak::Setting::Loss, 1.0).unwrap();
        let mut carrier = VideoTransport::new(&Comparison::new().link(link), schedule, setting);
        let mut keyframes = Vec::new();
        let mut empty = Vec::new();
        for frame in 0..schedule.count {
            let is_key = frame == 0 || carrier.wants_keyframe(frame);
            keyframes.extend(is_key.then_some(frame));
            let slices = [vec![0x41; 1000], vec![0x41; 1000]];
            empty.extend(carrier.carry(frame, is_key, &slices).is_empty().then_some(frame));
        }
        (empty, keyframes)
    }

    #[test]
    fn a_lost_packet_holds_the_picture_until_one_keyframe_a_round_trip_later() {
        // 33 ms until the frame is due and 20 ms back are nearly five frames.
        assert_eq!(with_one_loss(PLAIN), (vec![10, 11, 12, 13, 14], vec![0, 15]));
    }

    #[test]
    fn parity_retransmission_and_concealment_each_hide_a_lost_packet() {
        for setting in [
            VideoSetting { parity: 0.1, ..PLAIN },
            VideoSetting { rounds: 1, ..PLAIN },
            VideoSetting { refreshes: true, ..PLAIN },
        ] {
            assert_eq!(with_one_loss(setting), (vec![], vec![0]), "{setting}");
        }
    }
}
