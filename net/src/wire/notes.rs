//! Small messages that arrive once and in order, in either direction.
//!
//! Each is numbered, and sent again and again until the other end says that it has all before some number. An end
//! that is not read says so later, so a sender can fill no memory but its own.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::fields::{Field, Invalid, MessageWriter, take_frame};

const NOTES: u8 = 12;
/// The most bytes in a note.
pub const MAX_NOTE: usize = 1024;
/// The most notes that wait to be sent.
pub const MAX_BACKLOG: usize = 4096;
/// The most notes that are on their way or unread, and the most bytes that are on their way.
const WINDOW: usize = 256;
const WINDOW_BYTES: usize = 16 << 10;
/// A note is sent again after half a round trip, within these bounds. That is before its loss can be known, and
/// so costs a few bytes to save a whole round trip.
const PATIENCE: [Duration; 2] = [Duration::from_millis(10), Duration::from_millis(200)];

/// One end of a session's notes.
#[derive(Default)]
pub struct Notes {
    /// Those that are not acknowledged, each with when it was last sent, and the number of the first.
    outgoing: VecDeque<(Vec<u8>, Option<Duration>)>,
    first: u32,
    /// Those that came before their turn, by their numbers, and the number whose turn it is.
    early: BTreeMap<u32, Vec<u8>>,
    expected: u32,
    unread: VecDeque<Vec<u8>>,
    owes_answer: bool,
}

impl Notes {
    /// How many more notes can wait to be sent.
    pub fn room(&self) -> usize {
        MAX_BACKLOG - self.outgoing.len()
    }

    /// Queues a note, and says whether there was room.
    ///
    /// # Panics
    /// If it is longer than [`MAX_NOTE`].
    pub fn send(&mut self, note: Vec<u8>) -> bool {
        assert!(note.len() <= MAX_NOTE);
        (self.room() > 0).then(|| self.outgoing.push_back((note, None))).is_some()
    }

    /// The notes that have arrived in order since the last call.
    pub fn read(&mut self) -> impl Iterator<Item = Vec<u8>> {
        self.unread.drain(..)
    }

    /// The next message to send, if one is due.
    pub fn poll(&mut self, now: Duration, round_trip: Duration) -> Option<Vec<u8>> {
        let patience = (round_trip / 2).clamp(PATIENCE[0], PATIENCE[1]);
        let mut bytes = 0;
        let mut message = MessageWriter::new(NOTES).with(&self.expected);
        let mut is_due = std::mem::take(&mut self.owes_answer);
        for (place, (note, sent)) in self.outgoing.iter_mut().enumerate().take(WINDOW) {
            bytes += note.len();
            if bytes > WINDOW_BYTES {
                break;
            }
            // A number takes at most five bytes, and a length two.
            if sent.is_none_or(|sent| now >= sent + patience) && message.room() >= note.len() + 7 {
                message = message.with(&self.first.wrapping_add(place as u32)).with(&(note.len() as u32));
                message.extend(note);
                *sent = Some(now);
                is_due = true;
            }
        }
        is_due.then(|| message.finish())
    }

    /// Takes in the messages of this kind in a payload. Safe on any bytes.
    pub fn receive(&mut self, mut payload: &[u8]) -> Result<(), Invalid> {
        while !payload.is_empty() {
            let (NOTES, mut body) = take_frame(&mut payload)? else { continue };
            let taken = u32::read(&mut body)?.wrapping_sub(self.first);
            if taken as usize <= self.outgoing.len() {
                self.outgoing.drain(..taken as usize);
                self.first = self.first.wrapping_add(taken);
            }
            while !body.is_empty() {
                let number = u32::read(&mut body)?;
                let length = u32::read(&mut body)? as usize;
                let note = body.split_off(..length).filter(|_| length <= MAX_NOTE);
                self.accept(number, note.ok_or(Invalid("a note is too long"))?);
            }
        }
        Ok(())
    }

    fn accept(&mut self, number: u32, note: &[u8]) {
        self.owes_answer = true;
        if (number.wrapping_sub(self.expected) as usize) < WINDOW - self.unread.len() {
            self.early.insert(number, note.to_vec());
        }
        while let Some(note) = self.early.remove(&self.expected) {
            self.unread.push_back(note);
            self.expected = self.expected.wrapping_add(1);
        }
    }

    /// The bytes that it holds.
    pub fn footprint(&self) -> usize {
        self.outgoing
            .iter()
            .map(|(note, _)| note)
            .chain(self.early.values())
            .chain(&self.unread)
            .map(Vec::len)
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn notes_arrive_once_and_in_order_through_loss_doubling_and_overtaking() {
        let mut random = fastrand::Rng::with_seed(17);
        // The numbers wrap on the way.
        let mut sender = Notes { first: u32::MAX - 900, ..Notes::default() };
        let mut reader = Notes { expected: u32::MAX - 900, ..Notes::default() };
        let notes: Vec<Vec<u8>> = (0..2000).map(|_| vec![random.u8(..); random.usize(..=MAX_NOTE)]).collect();
        assert!(notes.iter().all(|note| sender.send(note.clone())));
        let mut ways = [Vec::new(), Vec::new()];
        let mut read = Vec::new();
        for now in (0..40_000).map(Duration::from_millis) {
            for (end, way) in [&mut sender, &mut reader].into_iter().zip([0, 1]) {
                ways[way].extend(
                    end.poll(now, Duration::ZERO).into_iter().flat_map(|it| vec![it; random.usize(..3)]),
                );
                let arriving = &mut ways[1 - way];
                if arriving.len() > random.usize(..8) {
                    end.receive(&arriving.swap_remove(random.usize(..arriving.len()))).unwrap();
                }
            }
            read.extend(reader.read());
        }
        assert!(read == notes && sender.room() == MAX_BACKLOG);
    }

    #[test]
    fn an_end_that_is_not_read_holds_a_bounded_amount_whatever_it_is_sent() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut reader = Notes::default();
        for round in 0..20_000_u32 {
            let mut message = MessageWriter::new(NOTES)
                .with(&random.u32(..))
                .with(&(round / 8 + random.u32(..600) % (round + 1)))
                .with(&1000_u32);
            message.extend(&[7; 1000]);
            let mut payload = message.finish();
            payload[random.usize(..12)] ^= random.u8(..) & u8::from(round % 3 == 0).wrapping_neg();
            let _ = reader.receive(&payload);
        }
        assert!((1000..=WINDOW * MAX_NOTE).contains(&reader.footprint()), "{}", reader.footprint());
    }
}
