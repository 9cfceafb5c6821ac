//! Carries video over the link model, one slice to a datagram, and requests for keyframes back.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use farshade_net::link::{Direction, Link};
use farshade_net::transport::Datagram;

use super::Schedule;
use super::ffmpeg::{SLICE_BYTES, START_CODE, is_slice};
use crate::tools::compare::Comparison;

/// As large as RTP's. It holds the frame's number and the slice's.
const HEADER: usize = 12;
/// What is left of the bit rate once RTP, UDP and IPv4 have had their headers.
pub const PAYLOAD_SHARE: f64 = SLICE_BYTES as f64 / (SLICE_BYTES + HEADER + 28) as f64;

pub struct Carrier {
    pub schedule: Schedule,
    link: Link,
    /// The seconds from sending a frame's first slice to showing it.
    lead: f64,
    /// The seconds that a head pose takes to reach the server.
    uplink: f64,
    /// The newest damaged frame since the client last had a whole keyframe.
    damaged: Option<usize>,
    last_keyframe: usize,
}

impl Carrier {
    /// The client waits just long enough for a frame that is paced over its period, with all the jitter.
    pub fn new(comparison: &Comparison, schedule: Schedule) -> Self {
        let profile = comparison.link.profile();
        let [down, up] = Direction::BOTH.map(|direction| profile.at(seconds(schedule.time(0)), direction));
        let lead = (down.delay + down.jitter).as_secs_f64() + schedule.period() + 0.002;
        let link = Link::new(profile, comparison.seed);
        Self { schedule, link, lead, uplink: up.delay.as_secs_f64(), damaged: None, last_keyframe: 0 }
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
        newest >= Some(self.last_keyframe)
    }

    /// Sends a frame's units, and gives those that arrive whole and in time as a byte stream. Parameter
    /// sets always do, as if they had been agreed beforehand.
    pub fn carry(&mut self, frame: usize, is_key: bool, units: &[Vec<u8>]) -> Vec<u8> {
        let slices: Vec<&Vec<u8>> = units.iter().filter(|unit| is_slice(unit)).collect();
        let start = self.sent_at(frame);
        for (index, slice) in slices.iter().enumerate() {
            let now = start + self.schedule.period() * index as f64 / slices.len() as f64;
            self.link.send(seconds(now), Direction::Down, datagram([frame, index], slice));
        }
        let (deadline, mut arrived) = (seconds(self.schedule.time(frame)), vec![false; slices.len()]);
        while let Some(Datagram { bytes, .. }) = self.link.poll(deadline, Direction::Down) {
            // Comparing with what was sent stands in for a checksum.
            let index = header(&bytes)
                .filter(|&[of, index]| of == frame && index < slices.len())
                .map(|[_, index]| index);
            if let Some(index) = index.filter(|&index| bytes[HEADER..] == slices[index][..]) {
                arrived[index] = true;
            }
        }
        self.report(frame, is_key, arrived.iter().all(|&arrived| arrived));
        if !arrived.contains(&true) {
            return Vec::new();
        }
        let mut arrived = arrived.into_iter();
        let kept = units.iter().filter(|unit| !is_slice(unit) || arrived.next() == Some(true));
        kept.flat_map(|unit| START_CODE.iter().chain(unit)).copied().collect()
    }

    pub fn mbit_s(&self) -> f64 {
        8e-6 * self.link.stats(Direction::Down).bytes as f64
            / (self.schedule.count as f64 * self.schedule.period())
    }

    /// The client asks on every frame until it has had a whole keyframe.
    fn report(&mut self, frame: usize, is_key: bool, is_whole: bool) {
        if is_key {
            (self.last_keyframe, self.damaged) = (frame, None);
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

fn datagram([frame, slice]: [usize; 2], payload: &[u8]) -> Datagram {
    let header = [frame as u32, slice as u32, 0].map(u32::to_le_bytes);
    Datagram {
        peer: SocketAddr::from((Ipv4Addr::LOCALHOST, 0)),
        bytes: [header.as_flattened(), payload].concat(),
    }
}

fn header(bytes: &[u8]) -> Option<[usize; 2]> {
    let (words, _) = bytes.get(..HEADER)?.as_chunks::<4>();
    Some([words[0], words[1]].map(|word| u32::from_le_bytes(word) as usize))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tools::soak::{Link, Setting};

    #[test]
    fn a_lost_frame_brings_one_keyframe_a_round_trip_later() {
        let schedule = Schedule { first: 90, stride: 1, count: 30 };
        let lost_at = Carrier::new(&Comparison::new(), schedule).sent_at(10);
        let link = Link::default().during(lost_at - 0.001..lost_at + 0.001, Setting::Loss, 1.0).unwrap();
        let mut carrier = Carrier::new(&Comparison::new().link(link), schedule);
        let (mut keyframes, mut empty) = (Vec::new(), Vec::new());
        for frame in 0..schedule.count {
            let is_key = frame == 0 || carrier.wants_keyframe(frame);
            keyframes.extend(is_key.then_some(frame));
            empty.extend(carrier.carry(frame, is_key, &[vec![0x41; 100]]).is_empty().then_some(frame));
        }
        // 33 ms until the frame is due and 20 ms back are nearly five frames.
        assert_eq!((empty, keyframes), (vec![10], vec![0, 15]));
    }
}
