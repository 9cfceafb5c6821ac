//! Animation curves: one number as a function of time.

use super::array::Bits;
use super::array::FbxValue;
use super::tangents::{self, KeyAttribute, KeyInterval, THIRD};
use super::tree::Element;
use crate::import::animation::INSTANT;
use crate::import::error::{Result, ensure};
use crate::import::limits::ImportBudget;

/// A span that shows the next key's value starts to do so this long after its own key, so that the
/// key's time, however it was rounded, still shows the key.
const HOLD_NEXT_DELAY: f64 = 4.0 * INSTANT;
/// The most keys listed for the repetitions of one curve. More would only fail the error bound's search.
const MOST_REPEATED_KEYS: usize = 1 << 16;

/// How the file writes time and key attributes.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub ticks_per_second: f64,
    /// Text files before 7.2 write attributes as decimal floats, and later ones as their bits.
    pub decimal_attributes: bool,
}

/// What a curve does outside its keys.
#[derive(Clone, Copy, PartialEq)]
enum Extrapolation {
    Hold,
    KeepSlope,
    /// This many times, which may be infinite.
    Repeat(Cycle, f64),
}

#[derive(Clone, Copy, PartialEq)]
enum Cycle {
    Same,
    Mirrored,
    /// Each repetition starts where the last one ended.
    Stacked,
}

pub struct Curve {
    /// Ascending, and at least one.
    times: Vec<f64>,
    values: Vec<f32>,
    spans: Vec<KeyInterval>,
    /// Before the first key, and after the last.
    beyond: [Extrapolation; 2],
}

impl Curve {
    /// None for a curve without keys.
    pub fn read(element: Element<'_>, dialect: Dialect, budget: &ImportBudget) -> Result<Option<Self>> {
        budget.bytes.add(element.array_len("KeyTime") * size_of::<KeyInterval>())?;
        let ticks: Vec<i64> = element.array("KeyTime", budget)?;
        let times: Vec<f64> = ticks.into_iter().map(|tick| tick as f64 / dialect.ticks_per_second).collect();
        let values: Vec<f32> = element.array("KeyValueFloat", budget)?;
        ensure!(times.len() == values.len(), "a curve has {} times and {} values", times.len(), values.len());
        ensure!(times.is_sorted(), "the keys of a curve are not in order of time");
        ensure!(
            values.iter().all(|value| value.is_finite()),
            "a curve has a key that is not a finite number"
        );
        let spans = tangents::spans(&times, &values, attributes(element, dialect, budget)?.take(times.len()));
        let beyond = ["Pre-Extrapolation", "Post-Extrapolation"]
            .map(|name| element.child(name).map_or(Extrapolation::Hold, beyond));
        Ok((!times.is_empty()).then_some(Self { times, values, spans, beyond }))
    }

    /// Its value, if that never changes by more than the rounding that exporters leave.
    pub fn constant(&self) -> Option<f64> {
        let first = self.values[0];
        let noise = first.abs() * 3.0 * f32::EPSILON;
        let flat = |span: &KeyInterval| !matches!(span, KeyInterval::Curve { slopes, .. } if slopes.iter().any(|slope| slope.abs() > noise));
        (self.values.iter().all(|value| (value - first).abs() <= noise) && self.spans.iter().all(flat))
            .then_some(first.into())
    }

    /// The times of the first and last key.
    pub fn range(&self) -> [f64; 2] {
        [self.times[0], self.times[self.times.len() - 1]]
    }

    pub fn value_at(&self, time: f64) -> f64 {
        let [first, last] = self.range();
        if (first..=last).contains(&time) || first == last {
            return self.between_keys(time);
        }
        let (side, edge, outward) = if time < first { (0, first, -1.0) } else { (1, last, 1.0) };
        match self.beyond[side] {
            Extrapolation::Hold => self.between_keys(edge),
            Extrapolation::KeepSlope => self.between_keys(edge) + self.end_slope(side) * (time - edge),
            Extrapolation::Repeat(cycle, count) => {
                let laps = ((time - edge).abs() / (last - first)).min(count);
                let lap = laps.floor().min(count - 1.0);
                let backward = (side == 0) != (cycle == Cycle::Mirrored && lap % 2.0 == 0.0);
                let along = if backward { 1.0 - (laps - lap) } else { laps - lap };
                let rise = if cycle == Cycle::Stacked {
                    self.between_keys(last) - self.between_keys(first)
                } else {
                    0.0
                };
                self.between_keys(first + (last - first) * along) + rise * outward * (lap + 1.0)
            }
        }
    }

    fn end_slope(&self, side: usize) -> f64 {
        let key = side * (self.spans.len() - 1);
        let duration = self.times[key + 1] - self.times[key];
        match self.spans[key] {
            KeyInterval::Curve { slopes, .. } => slopes[side].into(),
            KeyInterval::Line if duration > 0.0 => {
                f64::from(self.values[key + 1] - self.values[key]) / duration
            }
            _ => 0.0,
        }
    }

    fn between_keys(&self, time: f64) -> f64 {
        let next = self.times.partition_point(|key| *key <= time);
        if next == 0 || next == self.times.len() {
            return self.values[next.saturating_sub(1)].into();
        }
        let (from, to) = (f64::from(self.values[next - 1]), f64::from(self.values[next]));
        let elapsed = time - self.times[next - 1];
        let duration = self.times[next] - self.times[next - 1];
        match self.spans[next - 1] {
            KeyInterval::HoldNext if elapsed >= HOLD_NEXT_DELAY => to,
            KeyInterval::Hold | KeyInterval::HoldNext => from,
            KeyInterval::Line => from + (to - from) * (elapsed / duration),
            KeyInterval::Curve { slopes, weights } => {
                let [out, into] =
                    [0, 1].map(|side| f64::from(slopes[side]) * f64::from(weights[side]) * duration);
                bezier([from, from + out, to - into, to], parameter(weights, elapsed / duration))
            }
        }
    }

    /// Adds the times within `range` where the curve may have a corner, and where it may jump.
    pub fn list_events(&self, range: [f64; 2], corners: &mut Vec<f64>, jumps: &mut Vec<f64>) {
        let [first, last] = self.range();
        let mut add = |place: &dyn Fn(f64) -> f64| {
            let inside = |time: &f64| (range[0]..=range[1] + INSTANT).contains(time);
            corners.extend(self.times.iter().map(|time| place(*time)).filter(inside));
            jumps.extend(self.jumps().map(place).filter(inside));
        };
        add(&|time| time);
        let mut seams = Vec::new();
        for (side, edge, outward) in [(0, first, -1.0), (1, last, 1.0)] {
            let Extrapolation::Repeat(cycle, count) = self.beyond[side] else { continue };
            let needed = ((range[side] - edge) * outward / (last - first) + 1e-6).ceil().min(count);
            for lap in 0..(needed as usize).min(MOST_REPEATED_KEYS / self.times.len()) {
                let shift = outward * (lap + 1) as f64 * (last - first);
                let mirrored = cycle == Cycle::Mirrored && lap % 2 == 0;
                add(&|time| shift + if mirrored { first + last - time } else { time });
                seams.extend((cycle == Cycle::Same).then_some(edge + shift - outward * (last - first)));
            }
        }
        jumps.append(&mut seams);
    }

    fn jumps(&self) -> impl Iterator<Item = f64> {
        let spans = self.spans.iter().zip(self.times.array_windows()).zip(self.values.array_windows());
        spans.filter(|(_, [from, to])| from != to).filter_map(|((span, &[start, end]), _)| match span {
            KeyInterval::HoldNext => Some(end.min(start + HOLD_NEXT_DELAY)),
            _ => (*span == KeyInterval::Hold || end - start < INSTANT).then_some(end),
        })
    }
}

/// One attribute for each key, and linear ones after the file's run out. They are stored in runs.
fn attributes(
    curve: Element<'_>,
    dialect: Dialect,
    budget: &ImportBudget,
) -> Result<impl Iterator<Item = KeyAttribute>> {
    let data: Vec<f32> = if dialect.decimal_attributes {
        curve.array("KeyAttrDataFloat", budget)?
    } else {
        curve.array("KeyAttrDataFloat", budget)?.into_iter().map(|Bits(bits)| f32::from_bits(bits)).collect()
    };
    let (flags, runs): (Vec<i32>, Vec<i32>) =
        (curve.array("KeyAttrFlags", budget)?, curve.array("KeyAttrRefCount", budget)?);
    let stored = flags.into_iter().zip(runs).enumerate().flat_map(move |(run, (flags, keys))| {
        let data = data.as_chunks().0.get(run).copied().unwrap_or_default();
        std::iter::repeat_n(KeyAttribute { flags: flags.cast_unsigned(), data }, keys.max(0) as usize)
    });
    Ok(stored.chain(std::iter::repeat(KeyAttribute { flags: 0, data: [0.0; 4] })))
}

fn beyond(element: Element<'_>) -> Extrapolation {
    let letter = match element.field("Type") {
        Some(FbxValue::Bytes([letter])) => *letter,
        other => other.and_then(FbxValue::integer).unwrap_or(0) as u8,
    };
    let count = element
        .field("Repetition")
        .and_then(FbxValue::number)
        .filter(|count| *count >= 0.0)
        .unwrap_or(f64::INFINITY);
    match letter {
        b'K' => Extrapolation::KeepSlope,
        _ if count < 1.0 => Extrapolation::Hold,
        b'R' => Extrapolation::Repeat(Cycle::Same, count),
        b'M' => Extrapolation::Repeat(Cycle::Mirrored, count),
        b'A' => Extrapolation::Repeat(Cycle::Stacked, count),
        _ => Extrapolation::Hold,
    }
}

fn bezier([a, b, c, d]: [f64; 4], t: f64) -> f64 {
    let rest = 1.0 - t;
    rest * rest * (rest * a + 3.0 * t * b) + t * t * (3.0 * rest * c + t * d)
}

/// The parameter at which a span with these weights has used `fraction` of its time.
fn parameter(weights: [f32; 2], fraction: f64) -> f64 {
    if weights == [THIRD; 2] {
        return fraction;
    }
    // Bisection, since full weights leave a level spot that Newton's method cannot cross.
    let times = [0.0, weights[0].into(), 1.0 - f64::from(weights[1]), 1.0];
    let mut low = 0.0;
    let mut width = 1.0;
    for _ in 0..28 {
        width /= 2.0;
        if bezier(times, low + width) <= fraction {
            low += width;
        }
    }
    low
}
