//! Reads trace files: CSV whose rows change a link from their time on.

use std::time::Duration;

use farshade_net::link::{Direction, Profile};

use super::setting::{Setting, plain_name};
use crate::shared::table::{Table, TableRow};
use crate::{Error, Result};

/// The line above the header is this and the version. A file without one is of version 1.
const SIGNATURE: &str = "farshade_link_trace_";
const VERSION: u32 = 1;
/// A row every 10 ms for close to three hours.
const MAX_ROWS: usize = 1_000_000;
/// The rows that may stand above the header.
const MAX_TITLES: usize = 1000;
const TIME: &str = "time_s";

enum Column {
    Time,
    Direction,
    Setting(Setting),
    Note,
    Unnamed,
}

/// The link that a file describes. What it leaves unsaid is as on the clean link.
pub fn parse(bytes: &[u8]) -> Result<Profile> {
    let table = Table::parse(bytes);
    let all: Vec<_> = table.rows().take(MAX_TITLES + 1 + MAX_ROWS + 1).collect();
    let start =
        all.iter().take(MAX_TITLES + 1).position(|row| row.cells.iter().any(|cell| plain_name(cell) == TIME));
    let (titles, rows) = all.split_at(start.unwrap_or(all.len()));
    titles.iter().try_for_each(check_version)?;
    let Some((header, rows)) = rows.split_first() else {
        return Err(table.lacks_header(&format!(
            "no header names the column `{TIME}`, as in `{TIME},loss,capacity_mbit`"
        )));
    };
    if rows.is_empty() {
        return Err(Error::input("the trace has a header and no rows"));
    }
    if rows.len() > MAX_ROWS {
        return Err(Error::input(format_args!("a trace has at most {MAX_ROWS} rows")));
    }
    let at = |row: &TableRow, cause| Error::input(format_args!("line {}: {cause}", row.line));
    let columns = columns(header).map_err(|cause| at(header, cause))?;
    let mut trace = LinkTrace { table: &table, columns, profile: Profile::default(), latest: Duration::ZERO };
    rows.iter().try_for_each(|row| trace.take(row).map_err(|cause| at(row, cause)))?;
    Ok(trace.profile)
}

fn check_version(title: &TableRow) -> Result<()> {
    match plain_name(&title.cells.join(" ")).strip_prefix(SIGNATURE) {
        Some(version) if version.parse() != Ok(VERSION) => Err(Error::input(format_args!(
            "this trace has version {version}, and this farshade reads version {VERSION}: upgrade it"
        ))),
        _ => Ok(()),
    }
}

fn columns(header: &TableRow) -> Result<Vec<Column>> {
    let mut names = std::collections::BTreeSet::new();
    let column = |cell: &String| match plain_name(cell).as_str() {
        "" => Ok(Column::Unnamed),
        name if !names.insert(name.to_owned()) => Err(Error::input(format_args!("two columns are `{name}`"))),
        TIME => Ok(Column::Time),
        "direction" => Ok(Column::Direction),
        "note" | "notes" | "comment" | "remarks" => Ok(Column::Note),
        // A column headed `loss %` would be read a hundred times too large.
        _ if cell.contains('%') => Err(Error::input(format_args!("`{cell}`: put the % in the cells"))),
        _ => cell.parse().map(Column::Setting),
    };
    header.cells.iter().map(column).collect()
}

struct LinkTrace<'a> {
    table: &'a Table,
    columns: Vec<Column>,
    profile: Profile,
    latest: Duration,
}

impl LinkTrace<'_> {
    fn take(&mut self, row: &TableRow) -> Result<()> {
        let mut time = None;
        let mut directions = Direction::BOTH.as_slice();
        let mut setters = Vec::new();
        for (index, cell) in row.cells.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
            match self.columns.get(index).unwrap_or(&Column::Unnamed) {
                Column::Time => time = Some(super::moment(self.number(cell)?)?),
                Column::Direction => directions = directions_named(cell)?,
                Column::Setting(setting) => setters.push(setting.setter(self.value(*setting, cell)?)?),
                Column::Note => {}
                Column::Unnamed => {
                    return Err(Error::input(format_args!("`{cell}` is in a column without a name")));
                }
            }
        }
        let time = time.ok_or_else(|| Error::input(format_args!("the row has no {TIME}")))?;
        if time < std::mem::replace(&mut self.latest, time) {
            return Err(Error::input(format_args!(
                "{time:?} is earlier than the row before: sort by {TIME}"
            )));
        }
        for &direction in directions {
            self.profile
                .change(direction, time..Duration::MAX, |link| setters.iter().for_each(|set| set(link)));
        }
        Ok(())
    }

    fn value(&self, setting: Setting, cell: &str) -> Result<f64> {
        match (cell.to_lowercase().as_str(), cell.strip_suffix('%')) {
            ("true" | "yes", _) if setting == Setting::Blackout => Ok(1.0),
            ("false" | "no", _) if setting == Setting::Blackout => Ok(0.0),
            (_, Some(percent)) if setting.is_fraction() => Ok(self.number(percent.trim_end())? / 100.0),
            _ => self.number(cell),
        }
    }

    fn number(&self, cell: &str) -> Result<f64> {
        let refusal = || Error::input(format_args!("`{cell}` is not a plain number, such as 1500 or 0.25"));
        self.table.number(cell).ok_or_else(refusal)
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

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Profile> {
        super::parse(text.as_bytes())
    }

    const PLAIN: &str =
        "farshade link trace 1\ntime_s,direction,loss,capacity_mbit\n0,,0.05,30\n2.5,down,,10\n";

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
            "sep=;\r\n\"farshade link trace 1\";;;\r\nTime (s);Direction;Loss;Capacity Mbit;\r\n0;;5,00 %;30;\r\n;;;\r\n2,5;DOWN;;10",
            "Office at noon\r\rtime_s\tloss\tcapacity_mbit\tdirection\tnote\r0\t0,050\t3e1\r2.5\t\t 10 \tdown\tdoor shut\r",
        ] {
            assert_eq!(parse(saved).unwrap(), parse(PLAIN).unwrap());
        }
    }

    #[test]
    fn faults_are_named_with_their_line() {
        for (text, message) in [
            ("farshade link trace 2\ntime_s\n0", "this trace has version 2"),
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
