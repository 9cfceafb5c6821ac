//! A cell's levels as symbols, and the context that picks each symbol's prefix code.

use super::layout::CELL;
use super::prefix::{PrefixReader, SymbolSink};
use super::transform::{BANDS, CellShape};
use crate::codec::Malformed;
use crate::codec::bits::width;

/// The start of each class of runs of zeros, and how many further bits pick a run within it.
const RUNS: [(u32, u32); 8] = [(0, 0), (1, 0), (2, 0), (3, 0), (4, 1), (6, 2), (10, 3), (18, 6)];

/// The same for magnitudes.
const MAGNITUDES: [(u32, u32); 8] = [(1, 0), (2, 0), (3, 0), (4, 1), (6, 2), (10, 3), (18, 5), (50, 11)];

/// Above the 1,767 that a cell of black and white reaches at a step of 1.
pub const MAX_LEVEL: i32 = 50 + (1 << 11) - 1;

const RUN_CLASSES: [u8; 64] = classes(RUNS);
const MAGNITUDE_CLASSES: [u8; 64] = classes(MAGNITUDES);

/// The class of each value under 64.
const fn classes(starts: [(u32, u32); 8]) -> [u8; 64] {
    let mut table = [0; 64];
    let mut value = 0;
    let mut class = 0;
    while value < 64 {
        if class < 7 && starts[class + 1].0 == value as u32 {
            class += 1;
        }
        table[value] = class as u8;
        value += 1;
    }
    table
}

/// A level of the mean has a width of 0 to 10 bits.
const MEAN_WIDTHS: usize = 11;

/// Contexts of a head's symbols. A tile's first cell has one for each octave of its mean's step, and
/// later cells have one for each width of the level before.
const HEAD_STATES: usize = 8 + 7;

/// How many sizes of recent magnitudes are told apart.
const ACTIVITIES: usize = 7;

const FIRST_HEAD_CONTEXT: usize = 0;
const FIRST_HUE_CONTEXT: usize = FIRST_HEAD_CONTEXT + 3 * HEAD_STATES;
const FIRST_OPENING_CONTEXT: usize = FIRST_HUE_CONTEXT + HEAD_STATES;
const FIRST_LEVEL_CONTEXT: usize = FIRST_OPENING_CONTEXT + 3 * 2 * ACTIVITIES;

/// How many prefix codes there are.
pub const CONTEXTS: usize = FIRST_LEVEL_CONTEXT + 2 * BANDS * ACTIVITIES;

/// What comes first in a cell.
pub struct CellHead {
    /// The mean's levels along each axis.
    pub mean: [i32; 3],
    /// Which axes have further levels.
    pub detailed: [bool; 3],
}

/// The levels of one plane that are not zero, each with its rank in the scan, in that order.
pub struct Levels {
    entries: [(u8, i16); CELL * CELL],
    len: usize,
}

impl Levels {
    pub const EMPTY: Self = Self { entries: [(0, 0); CELL * CELL], len: 0 };

    #[inline(always)]
    pub fn push(&mut self, rank: u8, level: i32) {
        self.entries[self.len] = (rank, level as i16);
        self.len += 1;
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = len;
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (usize, i32)> {
        self.entries[..self.len].iter().map(|&(rank, level)| (rank.into(), level.into()))
    }
}

/// What the cells so far say about the next.
pub struct Contexts {
    /// The widths of the last mean's brightness level and larger hue level.
    mean_widths: Option<[usize; 2]>,
    /// How many of the last cell's planes had levels: none, one or more.
    detail: usize,
    /// The sum of the magnitudes in the last plane of brightness.
    busyness: u32,
}

/// The state within one plane.
struct Scan {
    context: usize,
    /// Zero for brightness, one for hue.
    kind: usize,
    /// The first rank that has not been coded.
    next: usize,
    /// Eight times a running mean of the magnitudes.
    recent: u32,
    total: u32,
}

impl Scan {
    #[inline(always)]
    fn advance(&mut self, shape: &CellShape, rank: usize, magnitude: u32) {
        const ACTIVITY: [u8; 64] =
            classes([(0, 0), (7, 0), (9, 0), (12, 0), (17, 0), (27, 0), (48, 0), (64, 0)]);
        let sample = if rank > self.next + 1 { 4 * magnitude } else { 8 * magnitude };
        self.recent = (self.recent + sample) / 2;
        self.total += magnitude;
        self.next = rank + 1;
        let band = usize::from(shape.bands[rank]);
        let activity = usize::from(ACTIVITY[self.recent.min(63) as usize]);
        self.context = FIRST_LEVEL_CONTEXT + (self.kind * BANDS + band) * ACTIVITIES + activity;
    }
}

impl Contexts {
    /// With a reference, the first mean is expected to be as near its prediction as the others.
    pub fn new(has_reference: bool) -> Self {
        Self { mean_widths: has_reference.then_some([2, 0]), detail: 0, busyness: 0 }
    }

    /// The contexts of a head's two symbols.
    fn head_contexts(&self, mean_step: f32) -> [usize; 2] {
        let [brightness, hue] = match self.mean_widths {
            None => [(width(mean_step as u32) as usize).min(7); 2],
            Some(widths) => widths.map(|width| 8 + width.min(6)),
        };
        [FIRST_HEAD_CONTEXT + 3 * brightness + self.detail, FIRST_HUE_CONTEXT + hue]
    }

    fn note_head(&mut self, widths: [usize; 3], detailed: [bool; 3]) {
        self.mean_widths = Some([widths[0], widths[1].max(widths[2])]);
        self.detail = detailed.iter().filter(|&&detailed| detailed).count().min(2);
        if !detailed[0] {
            self.busyness = 0;
        }
    }

    #[inline(always)]
    pub fn write_head(&mut self, sink: &mut impl SymbolSink, head: &CellHead, mean_step: f32) {
        let [first, second] = self.head_contexts(mean_step);
        let widths = head.mean.map(|level| width(level.unsigned_abs()) as usize);
        let pattern: usize = (0..3).map(|axis| usize::from(head.detailed[axis]) << axis).sum();
        sink.symbol(first, 8 * widths[0] + pattern, 0, 0);
        // The top bit of a magnitude is implied by its width, so the sign takes its place.
        let (extra, count) = head.mean.iter().zip(widths).fold((0, 0), |(extra, count), (&level, width)| {
            let positive = u32::from(level > 0) << width >> 1;
            (extra << width | (level.unsigned_abs() ^ positive), count + width as u32)
        });
        sink.symbol(second, MEAN_WIDTHS * widths[1] + widths[2], 0, 0);
        sink.bits(extra, count);
        self.note_head(widths, head.detailed);
    }

    #[inline(always)]
    pub fn read_head(&mut self, reader: &mut PrefixReader, mean_step: f32) -> CellHead {
        let [first, second] = self.head_contexts(mean_step).map(|context| reader.symbol(context));
        let widths = [first / 8, second / MEAN_WIDTHS, second % MEAN_WIDTHS];
        let mean = widths.map(|width| {
            let bits = reader.bits(width as u32) as i32;
            let top = 1 << width >> 1;
            if bits & top == 0 { bits | top } else { -bits }
        });
        let detailed = [0, 1, 2].map(|axis| first >> axis & 1 == 1);
        self.note_head(widths, detailed);
        CellHead { mean, detailed }
    }

    /// Brightness is expected to be as busy as in the cell before, and hue to follow this cell's brightness.
    fn open(&self, axis: usize, shape: &CellShape) -> Scan {
        let size = [4, 24].iter().filter(|&&area| shape.area() > area).count();
        let kind = axis.min(1);
        let activity = (width(self.busyness) as usize).min(ACTIVITIES - 1);
        let context = FIRST_OPENING_CONTEXT + (2 * size + kind) * ACTIVITIES + activity;
        Scan { context, kind, next: 1, recent: 8 + (self.busyness >> (1 + 2 * kind)).min(32), total: 0 }
    }

    fn close(&mut self, scan: &Scan) {
        if scan.kind == 0 {
            self.busyness = scan.total;
        }
    }

    /// Each symbol tells whether a level is the last, and the classes of its run and its magnitude.
    #[inline(always)]
    pub fn write_levels(
        &mut self,
        sink: &mut impl SymbolSink,
        axis: usize,
        shape: &CellShape,
        levels: &Levels,
    ) {
        let mut scan = self.open(axis, shape);
        for (i, (rank, level)) in levels.iter().enumerate() {
            let run = rank - scan.next;
            let magnitude = level.unsigned_abs();
            let run_class = usize::from(RUN_CLASSES[run]);
            let class = usize::from(MAGNITUDE_CLASSES[magnitude.min(63) as usize]);
            let (run_start, run_bits) = RUNS[run_class];
            let (start, bits) = MAGNITUDES[class];
            let extra = ((run as u32 - run_start) << bits | (magnitude - start)) << 1 | u32::from(level < 0);
            let symbol = 64 * usize::from(i + 1 == levels.len()) + 8 * run_class + class;
            sink.symbol(scan.context, symbol, extra, run_bits + bits + 1);
            scan.advance(shape, rank, magnitude);
        }
        self.close(&scan);
    }

    #[inline(always)]
    pub fn read_levels(
        &mut self,
        reader: &mut PrefixReader,
        axis: usize,
        shape: &CellShape,
        levels: &mut Levels,
    ) -> Result<(), Malformed> {
        let mut scan = self.open(axis, shape);
        levels.clear();
        loop {
            let symbol = reader.symbol(scan.context);
            let (run_start, run_bits) = RUNS[symbol / 8 % 8];
            let (start, bits) = MAGNITUDES[symbol % 8];
            let extra = reader.bits(run_bits + bits + 1);
            let rank = scan.next + (run_start + (extra >> (bits + 1))) as usize;
            if rank >= shape.area() {
                return Err(Malformed("a coefficient lies outside its cell"));
            }
            let magnitude = start + (extra >> 1 & ((1 << bits) - 1));
            levels.push(rank as u8, if extra & 1 == 1 { -(magnitude as i32) } else { magnitude as i32 });
            scan.advance(shape, rank, magnitude);
            if symbol >= 64 {
                self.close(&scan);
                return Ok(());
            }
        }
    }
}
