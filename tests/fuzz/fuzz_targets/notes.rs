//! What a client may send a server behind the authentication, and the reverse: head poses and ordered notes.
#![no_main]

use std::time::Duration;

use farshade_net::wire::{HeadPose, MAX_NOTE, Notes};

libfuzzer_sys::fuzz_target!(|payloads: Vec<&[u8]>| {
    let mut notes = Notes::default();
    (0..9).for_each(|length| assert!(notes.send(vec![0; length])));
    for (step, payload) in (0..).zip(payloads) {
        let _ = (HeadPose::find(payload), notes.receive(payload));
        notes.poll(Duration::from_millis(step), Duration::ZERO);
        assert!(notes.footprint() <= 257 * MAX_NOTE);
    }
    assert!(notes.read().all(|note| note.len() <= MAX_NOTE));
});
