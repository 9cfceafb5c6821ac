//! Brings two dumps to the same shape, by what each shows about the other.

use super::rows::Rows;
use super::{DiffInput, Dump, raw};
use crate::{Error, Result};

/// The most padding that a raw row is taken to have, in bytes, when its stride is inferred.
const MOST_PADDING: usize = 256;

/// The rows of both dumps, one for one.
pub fn pair(expected: &Dump, actual: &Dump) -> Result<[Rows; 2]> {
    let dumps = [expected, actual];
    let mut rows = match [expected.open()?, actual.open()?] {
        [DiffInput::Table(first), DiffInput::Table(second)] => [first, second],
        [DiffInput::Raw(bytes), DiffInput::Table(mut table)] => {
            [beside_table(dumps, &bytes, &mut table)?, table]
        }
        [DiffInput::Table(mut table), DiffInput::Raw(bytes)] => {
            let raw = beside_table([actual, expected], &bytes, &mut table)?;
            [table, raw]
        }
        [DiffInput::Raw(first), DiffInput::Raw(second)] => {
            [beside_raw(dumps, &first, second.len())?, beside_raw([actual, expected], &second, first.len())?]
        }
    };
    let [first, second] = &mut rows;
    if first.width == second.width {
        second.reorder(&first.names);
        let _ = join(first, second) || join(second, first) || trim_pool(first, second);
    }
    if (first.len(), first.width) != (second.len(), second.width) {
        let shape = |dump: &Dump, rows: &Rows| {
            format!("{} has {} rows of {}", dump.path.display(), rows.len(), rows.width)
        };
        let first = shape(expected, first);
        let second = shape(actual, second);
        return Err(Error::input(format_args!(
            "{first} and {second}: check the stride, offset, components and columns"
        )));
    }
    Ok(rows)
}

fn read(dump: &Dump, bytes: &[u8], layout: raw::RawLayout) -> Result<Rows> {
    raw::read(bytes, layout).map_err(|cause| Error::file(&dump.path, cause))
}

/// A raw dump has the table's columns, and with no stride given, the table's number of vertices.
fn beside_table([dump, other]: [&Dump; 2], bytes: &[u8], table: &mut Rows) -> Result<Rows> {
    let vertices = table.indices.iter().max().map_or(table.len(), |&last| table.len().min(last as usize + 1));
    if vertices < table.len() && other.columns.is_empty() && dump.layout.components != Some(table.width) {
        table.drop_clip_position();
    }
    let mut layout =
        raw::RawLayout { components: dump.layout.components.or(Some(table.width)), ..dump.layout };
    let packed = layout.components.unwrap_or(1).saturating_mul(layout.float());
    let stride = bytes.len() / vertices;
    let is_inferred = layout.stride.is_none()
        && layout.offset < stride
        && bytes.len() == stride * vertices
        && bytes.len() != packed.saturating_mul(table.len())
        && stride.is_multiple_of(layout.float())
        && (1..=MOST_PADDING).contains(&stride.saturating_sub(packed));
    if is_inferred {
        layout.stride = Some(stride);
    }
    let mut rows = read(dump, bytes, layout)?;
    rows.notes.extend(
        is_inferred.then(|| format!("its stride was taken to be {stride} bytes, for {vertices} vertices")),
    );
    Ok(rows)
}

/// A dump of half the other's size, with the same layout, has 16-bit floats if those are like real data.
fn beside_raw([dump, other]: [&Dump; 2], bytes: &[u8], other_size: usize) -> Result<Rows> {
    let raw::RawLayout { stride, offset, components, is_half } = dump.layout;
    let is_alike =
        (stride, offset) == (other.layout.stride, other.layout.offset) && other.layout.is_half != Some(true);
    // The low half of an `f32` is noise, so read as a half float it is often huge or not a number.
    let is_tame = |half: &[u8; 2]| half::f16::from_le_bytes(*half).to_f32().abs() < 16_384.0;
    if is_half != Some(false)
        && is_alike
        && 2 * bytes.len() == other_size
        && (is_half.is_some() || bytes.as_chunks().0.iter().all(is_tame))
    {
        let halved = raw::RawLayout {
            stride: stride.map(|stride| stride / 2),
            offset: offset / 2,
            components,
            is_half: Some(true),
        };
        return read(dump, bytes, halved);
    }
    read(dump, bytes, dump.layout)
}

/// Repeats the rows of a buffer as a view of an indexed mesh does. With as many rows on both sides, the buffer
/// may be in the order of the view already, so the nearer reading is taken.
fn join(buffer: &mut Rows, view: &mut Rows) -> bool {
    let is_joinable = buffer.indices.is_empty() && !view.indices.is_empty();
    let Some(gathered) = buffer.gathered(&view.indices).filter(|_| is_joinable) else { return false };
    let near = |values: &[f32]| {
        values.iter().zip(&view.values).filter(|(a, b)| (*a - *b).abs() <= 1e-2 * a.abs()).count()
    };
    if buffer.len() == view.len() && near(&gathered) <= near(&buffer.values) {
        return false;
    }
    buffer.values = gathered;
    buffer.indices = view.indices.clone();
    view.notes.push("its rows were joined to the other dump's on IDX".into());
    true
}

/// The dump that is checked may be a pool that is longer than the mesh. It may not be shorter.
fn trim_pool(expected: &Rows, actual: &mut Rows) -> bool {
    let rows = expected.len();
    let spare = actual.len().saturating_sub(expected.len());
    // Two raw dumps of different sizes more likely have a wrong layout, unless the rest is blank.
    let is_pool = spare > 0
        && (!actual.names.is_empty()
            || actual.values[expected.values.len()..].iter().all(|&value| value == 0.0));
    if is_pool {
        actual.values.truncate(expected.values.len());
        actual.notes.push(format!("only its first {rows} rows were compared, and it has {spare} more"));
    }
    is_pool
}
