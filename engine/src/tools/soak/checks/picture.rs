//! A picture does not stay ruined while its link has room to mend it.

use farshade_net::link::{Direction, LinkStats};

use super::evidence::FrameStatus;

/// A frame is ruined if more than this share of what it shows has the wrong colour.
const RUINED: f64 = 0.15;
/// The seconds that a server gets, and the round trips for a mesh, its ack, its shading and a repair.
const PATIENCE: f64 = 2.0;
const ROUND_TRIPS: f64 = 4.0;
/// A long run judges frames seconds apart, and two of them may be bad by chance.
const LEAST_FRAMES: u32 = 3;
/// A link has room while less than this share of it is used, and it loses less than this share either way.
const BUSY: f64 = 0.7;
const LOSSY: f64 = 0.25;

/// What a client's link has done, and could have done, since the start.
#[derive(Clone, Copy, Default)]
struct LinkUsage {
    seconds: f64,
    /// The bytes that both the link and the budget allowed.
    allowed: f64,
    /// The seconds in which the link was cut or backed up.
    blocked: f64,
    links: [LinkStats; 2],
}

/// A run of ruined frames.
struct Stretch {
    frames: u32,
    /// How long the link had room in it.
    roomy_seconds: f64,
    /// As of its last frame.
    usage: LinkUsage,
}

/// Follows one client's judged frames beside its link.
pub struct PictureWatch {
    /// In bytes a second.
    budget: f64,
    usage: LinkUsage,
    round_trip: f64,
    ruined: Option<Stretch>,
}

impl PictureWatch {
    pub fn new(mbit: f64) -> Self {
        Self { budget: mbit * 1e6 / 8.0, usage: LinkUsage::default(), round_trip: 0.0, ruined: None }
    }

    pub fn note(&mut self, now: f64, vitals: &FrameStatus) {
        let elapsed = now - std::mem::replace(&mut self.usage.seconds, now);
        self.usage.allowed += elapsed * vitals.capacity.unwrap_or(f64::INFINITY).min(self.budget);
        if vitals.is_blocked {
            self.usage.blocked += elapsed;
        }
        self.usage.links = vitals.links;
        self.round_trip = vitals.round_trip.as_secs_f64();
    }

    /// A client that has to join again starts with a clean record.
    pub fn restart(&mut self) {
        self.ruined = None;
    }

    /// Takes in a judged frame, and describes a stretch of ruined ones that has lasted too long.
    pub fn check(&mut self, wrong_area: f64) -> Option<String> {
        if wrong_area <= RUINED {
            self.ruined = None;
            return None;
        }
        let usage = self.usage;
        let stretch = self.ruined.get_or_insert(Stretch { frames: 0, roomy_seconds: 0.0, usage });
        let before = std::mem::replace(&mut stretch.usage, usage);
        if had_room(&before, &usage) {
            stretch.frames += 1;
            stretch.roomy_seconds += usage.seconds - before.seconds;
        }
        let Stretch { frames, roomy_seconds, .. } = *stretch;
        (frames >= LEAST_FRAMES && roomy_seconds > PATIENCE + ROUND_TRIPS * self.round_trip).then(|| {
            format!(
                "{:.0}% of the picture has the wrong colour, after {roomy_seconds:.1} s in which the link had room",
                100.0 * wrong_area
            )
        })
    }
}

fn had_room(before: &LinkUsage, after: &LinkUsage) -> bool {
    let is_lossy = |direction: Direction| {
        let [before, after] = [before, after].map(|usage| usage.links[direction as usize]);
        (after.dropped - before.dropped) as f64 > LOSSY * (after.packets - before.packets) as f64
    };
    let [sent_before, sent] = [before, after].map(|usage| usage.links[Direction::Down as usize].bytes as f64);
    sent - sent_before < BUSY * (after.allowed - before.allowed)
        && after.blocked == before.blocked
        && !Direction::BOTH.into_iter().any(is_lossy)
}
