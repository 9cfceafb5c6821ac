//! The unit of a head trace's times, and whether they can be a head's.

use super::Transform;
use crate::{Error, Result};

/// The names of units, and how many make a second.
const UNITS: [(&[&str], f64); 5] = [
    (&["s", "sec", "secs", "seconds"], 1.0),
    (&["ms", "msec", "millis", "milliseconds"], 1e3),
    (&["us", "µs", "μs", "usec", "micros", "microseconds"], 1e6),
    (&["ticks", "100ns"], 1e7),
    (&["ns", "nsec", "nanos", "nanoseconds"], 1e9),
];

/// No tracker reports more often, and no script waits longer between most of its keys.
const SHORTEST_STEP: f64 = 1e-5;
const LONGEST_STEP: f64 = 86_400.0;
/// The seconds since 1970 reach this in the year 5138, and the milliseconds did in 1973.
const LATEST_START: f64 = 1e11;
/// Milliseconds that are taken for seconds make a recording of this many rows or more, this many seconds apart
/// or more, in which the head moves less than this many metres from one to the next.
const CREEPING_ROWS: usize = 100;
const CREEPING_STEP: f64 = 2.0;
const CREEPING_MOVE: f64 = 0.05;

/// How many of the unit with this name make a second.
pub fn per_second(unit: &str) -> Option<f64> {
    UNITS.iter().find(|(names, _)| names.contains(&unit)).map(|(_, count)| *count)
}

/// Refuses times, in seconds, that were surely written in another unit. One that the header names is believed
/// unless it makes rows too close.
pub fn check(keys: &[(f64, Transform)], has_unit: bool) -> Result<()> {
    let median = |of: fn(&[(f64, Transform)]) -> f64| {
        let mut values: Vec<f64> = keys.windows(2).map(of).collect();
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied()
    };
    let Some(step) = median(|pair| pair[1].0 - pair[0].0) else { return Ok(()) };
    let moved = median(|pair| pair[0].1.translation.distance(pair[1].1.translation).into()).unwrap_or(0.0);
    let is_creeping = keys.len() >= CREEPING_ROWS && step >= CREEPING_STEP && moved < CREEPING_MOVE;
    let is_too_slow = step > LONGEST_STEP || keys[0].0 > LATEST_START || is_creeping;
    if step < SHORTEST_STEP && has_unit {
        return Err(Error::input(format_args!(
            "the clock is implausible: rows are {step:e} s apart; check the unit in the name of the time column"
        )));
    }
    if is_too_slow && !has_unit {
        return Err(Error::input(format_args!(
            "the clock is implausible: as seconds, rows are {step} s apart from {} s on; name the unit in the header, \
             as time_ms, time_us, time_ticks (100 ns), time_ns or time_s",
            keys[0].0
        )));
    }
    Ok(())
}
