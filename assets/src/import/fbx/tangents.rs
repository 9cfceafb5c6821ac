//! Works out what lies between a curve's keys, from the flags and four floats that each key has.
//!
//! The floats are the slope out of the key, the slope into the next, the two weights as 16-bit
//! ten-thousandths, and two velocities, which only editors use. A key with automatic tangents stores
//! a bias in place of each slope, and a TCB key stores tension, continuity and bias.

const CONSTANT: u32 = 0x2;
const CUBIC: u32 = 0x8;
/// With [`CONSTANT`]: the span shows the next key's value.
const HOLD_NEXT: u32 = 0x100;
const TCB: u32 = 0x200;
const USER: u32 = 0x400;
/// Flat beside a key of the same value.
const CLAMP: u32 = 0x1000;
const TIME_INDEPENDENT: u32 = 0x2000;
/// Never overshoots a neighbour.
const CLAMP_PROGRESSIVE: u32 = 0x4000;
const WEIGHTED: [u32; 2] = [0x0100_0000, 0x0200_0000];

/// The weight of a tangent that has none, which makes a Bezier span a cubic in time.
pub const THIRD: f32 = 1.0 / 3.0;

/// A key's flags and floats.
#[derive(Clone, Copy)]
pub struct KeyAttribute {
    pub flags: u32,
    pub data: [f32; 4],
}

/// What lies between two keys.
#[derive(Clone, Copy, PartialEq)]
pub enum KeyInterval {
    Hold,
    HoldNext,
    Line,
    /// A Bezier curve. Weights are the handles' shares of the span, and slopes are per second.
    Curve {
        slopes: [f32; 2],
        weights: [f32; 2],
    },
}

/// The span after each key but the last. Times ascend, and there is one attribute a key.
pub fn spans(
    times: &[f64],
    values: &[f32],
    attributes: impl Iterator<Item = KeyAttribute>,
) -> Vec<KeyInterval> {
    let chord = |first: usize| {
        let duration = times.get(first + 1)? - times[first];
        (duration > 0.0)
            .then(|| Chord { duration, rise: f64::from(values[first + 1]) - f64::from(values[first]) })
    };
    let mut spans: Vec<KeyInterval> = Vec::with_capacity(times.len());
    for (key, attribute) in attributes.enumerate() {
        let mut span = attribute.span();
        if let KeyInterval::Curve { slopes, weights } = &mut span
            && attribute.flags & (USER | TCB) != USER
        {
            let before = key.checked_sub(1).and_then(chord);
            let (stored, weight) = match spans.last() {
                Some(KeyInterval::Curve { slopes, weights }) => (slopes[1].into(), weights[1]),
                Some(KeyInterval::Line) => (before.map_or(0.0, Chord::slope), THIRD),
                _ => (0.0, THIRD),
            };
            let around = AutoKey {
                before,
                after: chord(key),
                weights: [weight, weights[0]].map(f64::from),
                flags: attribute.flags,
            };
            let [into, out] = if attribute.flags & TCB == 0 {
                around.automatic([-stored, slopes[0].into()])
            } else {
                slopes[1] = 0.0;
                *weights = [THIRD; 2];
                around.kochanek_bartels(attribute.data)
            };
            slopes[0] = out as f32;
            if let Some(KeyInterval::Curve { slopes, .. }) = spans.last_mut() {
                slopes[1] = into as f32;
            }
        }
        spans.push(span);
    }
    spans.pop();
    spans
}

impl KeyAttribute {
    /// The span as stored.
    fn span(self) -> KeyInterval {
        if self.flags & CONSTANT != 0 {
            return if self.flags & HOLD_NEXT == 0 { KeyInterval::Hold } else { KeyInterval::HoldNext };
        }
        if self.flags & CUBIC == 0 {
            return KeyInterval::Line;
        }
        let weight = |side: usize| {
            let stored = f32::from((self.data[2].to_bits() >> (16 * side)) as u16) / 10_000.0;
            if self.flags & WEIGHTED[side] == 0 { THIRD } else { stored.min(1.0) }
        };
        let slopes = [self.data[0], self.data[1]].map(|slope| if slope.is_finite() { slope } else { 0.0 });
        KeyInterval::Curve { slopes, weights: [weight(0), weight(1)] }
    }
}

/// The straight line between two keys.
#[derive(Clone, Copy)]
struct Chord {
    duration: f64,
    rise: f64,
}

impl Chord {
    fn slope(self) -> f64 {
        self.rise / self.duration
    }
}

/// A key whose tangents follow from its neighbours.
struct AutoKey {
    before: Option<Chord>,
    after: Option<Chord>,
    weights: [f64; 2],
    flags: u32,
}

impl AutoKey {
    fn has(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    /// The slopes into and out of the key.
    fn kochanek_bartels(&self, data: [f32; 4]) -> [f64; 2] {
        let [tension, continuity, bias, _] = data.map(f64::from);
        let chords = [self.before, self.after];
        let [before, after] = chords.map(|chord| chord.map_or(0.0, Chord::slope));
        let scale = (1.0 - tension) / chords.iter().flatten().count().max(1) as f64;
        [-continuity, continuity]
            .map(|kink| scale * (before * (1.0 + bias) * (1.0 + kink) + after * (1.0 - bias) * (1.0 - kink)))
    }

    /// The slopes into and out of the key, given the bias on each side in percent.
    fn automatic(&self, biases: [f64; 2]) -> [f64; 2] {
        let level = [self.before, self.after].iter().flatten().any(|chord| chord.rise == 0.0);
        let biases = biases.map(|percent| if self.has(TIME_INDEPENDENT) { 0.0 } else { percent / 100.0 });
        match (self.before, self.after) {
            _ if level && self.has(CLAMP) => [0.0; 2],
            (Some(before), Some(after)) => biases.map(|bias| self.between(before, after, bias)),
            _ if self.has(CLAMP_PROGRESSIVE) => [0.0; 2],
            (Some(before), None) => [before.slope() + overdrive(biases[0]).copysign(biases[0]); 2],
            (None, Some(after)) => [after.slope() + overdrive(biases[1]).copysign(biases[1]); 2],
            (None, None) => [0.0; 2],
        }
    }

    fn between(&self, before: Chord, after: Chord, bias: f64) -> f64 {
        let total = before.duration + after.duration;
        let mut slope = (before.rise + after.rise) / total;
        if !self.has(TIME_INDEPENDENT) {
            // Halfway to the chords' slopes, each weighted by the other's duration.
            slope =
                slope.midpoint((before.slope() * after.duration + after.slope() * before.duration) / total);
            let pull = if bias > 0.0 { after } else { before }.slope() - slope;
            slope +=
                pull * bias.abs() + overdrive(bias).copysign(if pull.abs() > 1e-5 { pull } else { bias });
        }
        if !self.has(CLAMP_PROGRESSIVE) {
            return slope;
        }
        // The steepest slope at which a handle stays short of its neighbour's value.
        let steepest = |chord: Chord, weight: f64| {
            if weight > 0.0 { (chord.slope() * slope.signum() / weight).max(0.0) } else { 0.0 }
        };
        slope
            .abs()
            .min(steepest(before, self.weights[0]))
            .min(steepest(after, self.weights[1]))
            .copysign(slope)
    }
}

/// The slope that MotionBuilder adds for a bias beyond 500%.
fn overdrive(bias: f64) -> f64 {
    let beyond = (bias.abs() - 5.0).max(0.0);
    40.0 * beyond * beyond
}
