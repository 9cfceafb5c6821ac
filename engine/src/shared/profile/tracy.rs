//! Zones, frame marks and plots for the Tracy profiler, which listens on loopback once the first is made.

use std::collections::BTreeMap;
use std::panic::Location;
use std::sync::{Mutex, PoisonError};

use tracy_client::{Client, FrameName, PlotName, Span};

static FRAMES: Mutex<BTreeMap<&str, FrameName>> = Mutex::new(BTreeMap::new());
static PLOTS: Mutex<BTreeMap<&str, PlotName>> = Mutex::new(BTreeMap::new());

pub fn zone(name: &str, caller: &Location) -> Span {
    Client::start().span_alloc(Some(name), name, caller.file(), caller.line(), 0)
}

pub fn frame(name: &'static str) {
    Client::start().secondary_frame_mark(interned(&FRAMES, name, FrameName::new_leak));
}

pub fn plot(name: &'static str, value: f64) {
    Client::start().plot(interned(&PLOTS, name, PlotName::new_leak), value);
}

/// Tracy tells names apart by their address, so each is leaked once.
fn interned<T: Copy>(
    known: &Mutex<BTreeMap<&'static str, T>>,
    name: &'static str,
    leak: fn(String) -> T,
) -> T {
    *known.lock().unwrap_or_else(PoisonError::into_inner).entry(name).or_insert_with(|| leak(name.to_owned()))
}
