//! When ticks are shown, and how far ahead of that the scene must run.

use std::time::Duration;

use farshade_net::transport::Stats;
use farshade_net::wire::Tick;

/// The shortest horizon while no script answers a player, in seconds. It leaves slack for a late update.
const SHORTEST: f64 = 0.1;

/// The most seconds of the horizon that a link may ask for, so that one far client costs the others little.
const LONGEST_LINK: f64 = 0.3;

/// Above this share of lost packets, the horizon makes room for a repair.
const LOSSY: f64 = 0.005;

/// The seconds that it takes to notice a loss and queue its repair, beyond a round trip.
const REPAIR_DELAY: f64 = 0.015;

/// The share of each interval by which the horizon may grow. At 1 or more, a sample would be skipped.
const GROWTH: f64 = 0.5;

/// The share of each interval by which it may shrink, so that it outlasts the lulls of a jittery link.
const SHRINKAGE: f64 = 0.02;

/// A scene that has fallen this many seconds behind is not hurried along. The clients wait for it instead.
const MOST_BEHIND: f64 = 2.0;

/// The grid of ticks on the server's clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    /// Ticks in a second.
    pub rate: f64,
    /// The seconds on the server's clock at which clients show scene time 0.
    pub origin: f64,
    /// The seconds by which the scene runs ahead of what clients show.
    pub horizon: f64,
    /// The seconds from one update to the next: one tick's, unless the server cannot keep up.
    pub interval: f64,
    /// The seconds that an update takes, lately.
    pub effort: f64,
    /// Those of them that do not go to shading.
    pub geometry_effort: f64,
    /// Whether a script answers players, so that every millisecond of the horizon is felt.
    pub is_prompt: bool,
}

impl Timing {
    /// A grid on which clients would show `tick` at `now`.
    pub fn new(rate: f64, tick: Tick, now: Duration) -> Self {
        let origin = now.as_secs_f64() - f64::from(tick.0) / rate;
        Self {
            rate,
            origin,
            horizon: SHORTEST,
            interval: rate.recip(),
            effort: 0.0,
            geometry_effort: 0.0,
            is_prompt: false,
        }
    }

    /// The scene time of a tick, in seconds.
    pub fn seconds(&self, tick: Tick) -> f64 {
        f64::from(tick.0) / self.rate
    }

    /// When clients show a scene time.
    pub fn shown_at(&self, seconds: f64) -> Duration {
        Duration::from_secs_f64((self.origin + seconds).max(0.0))
    }

    /// When the update for a tick is due.
    pub fn due(&self, tick: Tick) -> Duration {
        self.shown_at(self.seconds(tick) - self.horizon)
    }

    /// The tick that a scene which stands at `tick` should be brought to for an update at `now`.
    pub fn target(&mut self, tick: Tick, now: Duration) -> Tick {
        let behind = now.as_secs_f64() + self.horizon - self.origin - self.seconds(tick);
        if behind > MOST_BEHIND {
            self.origin += behind;
        }
        Tick(((now.as_secs_f64() + self.horizon - self.origin) * self.rate) as u32).max(tick.after(1))
    }

    /// Notes how long an update took. Slow ones count at once, and quick ones by degrees. A lone stall, as
    /// when textures are first filtered, counts for little, since the horizon would be long in coming back.
    pub fn spent(&mut self, effort: Duration, shading: Duration) {
        self.geometry_effort += 0.1 * (effort.saturating_sub(shading).as_secs_f64() - self.geometry_effort);
        let effort = effort.as_secs_f64().min(3.0 * self.interval);
        self.effort += (effort - self.effort) * if effort > self.effort { 0.3 } else { 0.1 };
        self.interval = self.effort.max(self.rate.recip());
    }

    /// Moves the horizon towards what the links need, each given with the most ticks between its samples.
    ///
    /// A sample is first blended at the time of the one before. By then it must have been computed, have
    /// waited its turn for up to half an interval, and have crossed the link, perhaps at the second try.
    pub fn follow<'a>(&mut self, links: impl Iterator<Item = (&'a Stats, u32)>) {
        let lead = |(link, gap): (&Stats, u32)| crossing(link) + f64::from(gap - 1) / self.rate;
        let link = links.filter(|(link, _)| !link.stalled).map(lead).fold(0.0, f64::max).min(LONGEST_LINK);
        // Samples leave before shading starts, and what is handled does not wait its turn.
        let (needed, shrinkage) = match self.is_prompt {
            true => (1.25 * self.interval + self.geometry_effort + link, 4.0 * SHRINKAGE),
            false => ((1.5 * self.interval + self.effort + link).max(SHORTEST), SHRINKAGE),
        };
        self.horizon += (needed - self.horizon).clamp(-shrinkage * self.interval, GROWTH * self.interval);
    }

    /// The most ticks between samples for which the horizon can make room on a link.
    pub fn longest_gap(&self, link: &Stats) -> u32 {
        if self.is_prompt { 1 } else { 1 + ((LONGEST_LINK - crossing(link)) * self.rate) as u32 }
    }
}

/// The seconds in which a sample arrives, at the second try if the link is lossy.
fn crossing(link: &Stats) -> f64 {
    let repair = if link.loss > LOSSY { link.rtt.as_secs_f64() + REPAIR_DELAY } else { 0.0 };
    link.latency.as_secs_f64() + repair
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lone_stall_hardly_slows_the_updates_and_lasting_slowness_does() {
        let mut timing = Timing::new(30.0, Tick(0), Duration::ZERO);
        timing.spent(Duration::from_secs(1), Duration::ZERO);
        assert!(timing.interval < 0.04, "{timing:?}");
        (0..20).for_each(|_| timing.spent(Duration::from_secs(1), Duration::ZERO));
        assert!(timing.interval > 0.9, "{timing:?}");
    }

    fn settled(link: Stats) -> f64 {
        settled_with_gap(link, 1)
    }

    fn settled_with_gap(link: Stats, gap: u32) -> f64 {
        let mut timing = Timing::new(30.0, Tick(0), Duration::ZERO);
        (0..100).for_each(|_| timing.follow([(&link, gap)].into_iter()));
        timing.horizon
    }

    #[test]
    fn the_horizon_follows_latency_and_makes_room_for_repairs() {
        let ms = Duration::from_millis;
        let link =
            |latency, loss| Stats { latency: ms(latency), rtt: ms(2 * latency), loss, ..Stats::default() };
        assert_eq!(settled(link(20, 0.0)), SHORTEST);
        assert!((settled(link(100, 0.0)) - 0.15).abs() < 1e-9);
        assert!((settled(link(20, 0.05)) - 0.125).abs() < 1e-9);
        assert!((settled_with_gap(link(20, 0.0), 4) - 0.17).abs() < 1e-9);
        let timing = Timing::new(30.0, Tick(0), Duration::ZERO);
        assert_eq!(
            [link(20, 0.0), link(80, 0.05), link(150, 0.05)].map(|link| timing.longest_gap(&link)),
            [9, 2, 1]
        );
        assert_eq!(settled(Stats { stalled: true, ..link(900, 1.0) }), SHORTEST);
    }

    #[test]
    fn a_scene_that_fell_far_behind_is_waited_for() {
        let mut timing = Timing::new(30.0, Tick(0), Duration::ZERO);
        assert_eq!(timing.target(Tick(3), Duration::from_millis(510)), Tick(18));
        assert_eq!(timing.target(Tick(18), Duration::from_secs(60)), Tick(19));
    }
}
