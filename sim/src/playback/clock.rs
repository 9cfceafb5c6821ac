//! The two things about a player that change smoothly: its own time, and its weight.

/// Something that takes over at a scene time.
pub(super) trait ClockChange {
    fn start(&self) -> f64;
}

/// The index of the change in force at `time`. The first also stands for all time before it.
pub(super) fn in_force(changes: &[impl ClockChange], time: f64) -> usize {
    changes.partition_point(|change| change.start() <= time).saturating_sub(1)
}

/// Appends a change, in place of any that were to come after it.
pub(super) fn schedule<C: ClockChange>(changes: &mut Vec<C>, change: C) {
    changes.truncate(in_force(changes, change.start()) + 1);
    changes.push(change);
}

/// How far a fade has come, from 0 to 1. It eases at both ends, so that it starts and stops without a jolt.
pub(super) fn faded(start: f64, duration: f64, time: f64) -> f64 {
    if duration > 0.0 {
        let t = ((time - start) / duration).clamp(0.0, 1.0);
        t * t * (3.0 - 2.0 * t)
    } else {
        1.0
    }
}

/// A stretch over which a clock runs at one speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ClockSegment {
    start: f64,
    reading: f64,
    pub speed: f64,
    pub paused: bool,
}

impl ClockChange for ClockSegment {
    fn start(&self) -> f64 {
        self.start
    }
}

/// A player's own time: a line in pieces, without a gap.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct PlayerClock(Vec<ClockSegment>);

impl PlayerClock {
    /// A clock that reads 0 at time 0.
    pub fn new(speed: f64) -> Self {
        Self(vec![ClockSegment { start: 0.0, reading: 0.0, speed, paused: false }])
    }

    pub fn run(&self, time: f64) -> ClockSegment {
        self.0[in_force(&self.0, time)]
    }

    /// The times at which its runs start.
    pub fn changes(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(ClockChange::start)
    }

    pub fn reading(&self, time: f64) -> f64 {
        let run = self.run(time);
        if run.paused { run.reading } else { run.reading + (time - run.start) * run.speed }
    }

    pub fn change(&mut self, at: f64, speed: f64, paused: bool) {
        let reading = self.reading(at);
        // The first run reaches back without end, so its start may lie after the change.
        if self.0[0].start > at {
            self.0[0] = ClockSegment { start: at, reading, ..self.0[0] };
        }
        schedule(&mut self.0, ClockSegment { start: at, reading, speed, paused });
    }

    pub fn forget_before(&mut self, time: f64) {
        self.0.drain(..in_force(&self.0, time));
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Fade {
    start: f64,
    duration: f64,
    from: f64,
    to: f64,
}

impl ClockChange for Fade {
    fn start(&self) -> f64 {
        self.start
    }
}

/// A weight from 0 to 1, in which each fade starts from wherever the last had got to.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Weight(Vec<Fade>);

impl Weight {
    pub fn new(weight: f64) -> Self {
        Self(vec![Fade { start: f64::NEG_INFINITY, duration: 0.0, from: weight, to: weight }])
    }

    pub fn at(&self, time: f64) -> f64 {
        let fade = self.0[in_force(&self.0, time)];
        (fade.from + (fade.to - fade.from) * faded(fade.start, fade.duration, time)).clamp(0.0, 1.0)
    }

    pub fn fade(&mut self, at: f64, to: f64, duration: f64) {
        let fade = Fade { start: at, duration, from: self.at(at), to };
        schedule(&mut self.0, fade);
    }

    pub fn forget_before(&mut self, time: f64) {
        self.0.drain(..in_force(&self.0, time));
    }
}
