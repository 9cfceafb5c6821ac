//! Reads trace files: CSV whose rows change a link from their time on.

use std::time::Duration;

use csv::StringRecord;
use farshade_net::link::{Direction, Profile};

use super::setting::{Setting, plain_name};
use crate::{Error, Result};

/// The line above the header is this and the version. A file without one is of version 1.
const SIGNATURE: &str = "farshade_link_trace_";
const VERSION: u32 = 1;
/// A row every 10 ms for close to three hours.
const MAX_ROWS: usize = 1_000_000;
const TIME: &str = "time_s";

enum Column {
    Time,
    Direction,
    Setting(Setting),
    Note,
    /// Spreadsheets leave these, empty.
    Unnamed,
}

/// The link that `text` describes. What it leaves unsaid is as on the clean link.
pub fn parse(text: &str) -> Result<Profile> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let (skipped, delimiter) = find_header(&text)?;
    let table = text.splitn(skipped + 1, '\n').last().unwrap_or_default();
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
    let mut trace =
        Trace { profile: Profile::default(), columns: Vec::new(), latest: Duration::ZERO, rows: 0 };
    for row in reader.from_reader(table.as_bytes()).into_records() {
        let row = row.map_err(Error::input)?;
        // The reader counts a record from the end of the one before, blank lines included.
        let start = row.position().map_or((1, 0), |start| (start.line() as usize, start.byte() as usize));
        let line =
            skipped + start.0 + table.as_bytes()[start.1..].iter().take_while(|&&byte| byte == b'\n').count();
        trace.take(&row, delimiter).map_err(|cause| Error::input(format_args!("line {line}: {cause}")))?;
    }
    if trace.rows == 0 {
        return Err(Error::input("the trace has a header and no rows"));
    }
    Ok(trace.profile)
}

/// How many lines come before the header, and what parts its cells.
fn find_header(text: &str) -> Result<(usize, u8)> {
    for (index, line) in text.lines().enumerate() {
        if let Some(version) = plain_name(line).strip_prefix(SIGNATURE)
            && version.parse() != Ok(VERSION)
        {
            return Err(Error::input(format_args!(
                "this trace has version {version}, and this farshade reads version {VERSION}: upgrade it"
            )));
        }
        let names_time =
            |delimiter: &u8| line.split(char::from(*delimiter)).any(|cell| plain_name(cell) == TIME);
        if let Some(delimiter) = b",;\t|".iter().copied().find(names_time).filter(|_| !line.starts_with('#'))
        {
            return Ok((index, delimiter));
        }
    }
    Err(Error::input(format_args!("no header names the column `{TIME}`, as in `{TIME},loss,capacity_mbit`")))
}

struct Trace {
    profile: Profile,
    columns: Vec<Column>,
    latest: Duration,
    rows: usize,
}

impl Trace {
    fn take(&mut self, row: &StringRecord, delimiter: u8) -> Result<()> {
        if self.columns.is_empty() {
            return self.take_header(row);
        }
        if row.iter().all(str::is_empty) || row.get(0).is_some_and(|first| first.starts_with('#')) {
            return Ok(());
        }
        let (mut time, mut directions, mut setters) = (None, Direction::BOTH.as_slice(), Vec::new());
        for (index, cell) in row.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
            match self.columns.get(index).unwrap_or(&Column::Unnamed) {
                Column::Time => time = Some(super::moment(number(cell, delimiter, false)?)?),
                Column::Direction => directions = directions_named(cell)?,
                Column::Setting(setting) => setters.push(setting.setter(value(*setting, cell, delimiter)?)?),
                Column::Note => {}
                Column::Unnamed => {
                    return Err(Error::input(format_args!("`{cell}` is in a column without a name")));
                }
            }
        }
        let time = time.ok_or_else(|| Error::input(format_args!("the row has no {TIME}")))?;
        if time < self.latest {
            return Err(Error::input(format_args!(
                "{time:?} is earlier than the row before: sort by {TIME}"
            )));
        }
        (self.latest, self.rows) = (time, self.rows + 1);
        if self.rows > MAX_ROWS {
            return Err(Error::input(format_args!("a trace has at most {MAX_ROWS} rows")));
        }
        for &direction in directions {
            self.profile
                .change(direction, time..Duration::MAX, |link| setters.iter().for_each(|set| set(link)));
        }
        Ok(())
    }

    fn take_header(&mut self, row: &StringRecord) -> Result<()> {
        let mut names = Vec::new();
        for cell in row {
            let name = plain_name(cell);
            self.columns.push(match name.as_str() {
                "" => Column::Unnamed,
                _ if names.contains(&name) => {
                    return Err(Error::input(format_args!("two columns are `{name}`")));
                }
                TIME => Column::Time,
                "direction" => Column::Direction,
                "note" => Column::Note,
                // A column headed `loss %` would be read a hundred times too large.
                _ if cell.contains('%') => {
                    return Err(Error::input(format_args!("`{cell}`: put the % in the cells")));
                }
                _ => Column::Setting(cell.parse()?),
            });
            names.extend((!name.is_empty()).then_some(name));
        }
        Ok(())
    }
}

fn directions_named(cell: &str) -> Result<&'static [Direction]> {
    match cell.to_lowercase().as_str() {
        "both" => Ok(&Direction::BOTH),
        "down" => Ok(&[Direction::Down]),
        "up" => Ok(&[Direction::Up]),
        _ => Err(Error::input(format_args!("the direction is down, up or both, not `{cell}`"))),
    }
}

fn value(setting: Setting, cell: &str, delimiter: u8) -> Result<f64> {
    match cell.to_lowercase().as_str() {
        "true" | "yes" if setting == Setting::Blackout => Ok(1.0),
        "false" | "no" if setting == Setting::Blackout => Ok(0.0),
        _ => number(cell, delimiter, setting.is_fraction()),
    }
}

/// A number with a decimal point, or with a decimal comma where that cannot be a thousands separator.
fn number(cell: &str, delimiter: u8, may_be_percent: bool) -> Result<f64> {
    let (digits, scale) = match cell.strip_suffix('%') {
        Some(digits) if may_be_percent => (digits.trim_end(), 100.0),
        _ => (cell, 1.0),
    };
    let may_be_thousands = |(whole, part): (&str, &str)| part.len() == 3 && !whole.starts_with('0');
    let is_ambiguous = delimiter != b';' && digits.split_once(',').is_some_and(may_be_thousands);
    let parsed = digits.replace(',', ".").parse::<f64>().ok().filter(|_| !is_ambiguous);
    parsed
        .map(|number| number / scale)
        .ok_or_else(|| Error::input(format_args!("`{cell}` is not a plain number, such as 1500 or 0.25")))
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: &str =
        "# farshade link trace 1\ntime_s,direction,loss,capacity_mbit\n0,,0.05,30\n2.5,down,,10\n";

    #[test]
    fn rows_hold_from_their_time_and_empty_cells_keep_what_was() {
        let profile = parse(PLAIN).unwrap();
        let at = |millis, direction| {
            let conditions = profile.at(Duration::from_millis(millis), direction);
            (conditions.loss, conditions.capacity)
        };
        assert_eq!(at(2499, Direction::Down), (0.05, Some(30e6)));
        assert_eq!(at(2500, Direction::Down), (0.05, Some(10e6)));
        assert_eq!(at(9000, Direction::Up), (0.05, Some(30e6)));
    }

    #[test]
    fn a_trace_reads_the_same_as_spreadsheets_save_it() {
        for saved in [
            "sep=;\r\n\"# farshade link trace 1\";;;\r\nTime (s);Direction;Loss;Capacity Mbit;\r\n0;;5,00 %;30;\r\n;;;\r\n2,5;DOWN;;10",
            "Office at noon\r\rtime_s\tloss\tcapacity_mbit\tdirection\tnote\r0\t0,050\t3e1\r2.5\t\t 10 \tdown\tdoor shut\r",
        ] {
            assert_eq!(parse(saved).unwrap(), parse(PLAIN).unwrap());
        }
    }

    #[test]
    fn faults_are_named_with_their_line() {
        for (text, message) in [
            ("# farshade link trace 2\ntime_s\n0", "this trace has version 2"),
            ("when,loss\n0,0", "no header names the column `time_s`"),
            ("time_s,loss\n", "the trace has a header and no rows"),
            ("time_s,los\n0,0", "line 1: `los` is not a setting"),
            ("time_s,loss,Loss\n0,0,0", "line 1: two columns are `loss`"),
            ("title\ntime_s,loss\n\n0,5", "line 4: loss must be from 0 to 1"),
            ("time_s,loss\n0,0,5", "line 2: `5` is in a column without a name"),
            ("time_s,queue_ms\n0,\"1,500\"", "line 2: `1,500` is not a plain number"),
            ("time_s,loss\n2,0\n1,0", "line 3: 1s is earlier than the row before"),
            ("time_s,loss\n-1,0", "line 2: a time must be"),
        ] {
            let refusal = parse(text).unwrap_err().to_string();
            assert!(refusal.starts_with(message), "{refusal}");
        }
    }
}
