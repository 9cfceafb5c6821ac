//! Reads a head trace: CSV, EuRoC's among it, or the text of the TUM RGB-D benchmark.

mod clock;

use farshade_assets::import::decode_text;
use glam::{Quat, Vec3};

use super::transform::from_degrees;
use super::{Path, Transform};
use crate::shared::files;
use crate::shared::table::{Table, TableRow};
use crate::{Error, Result};

/// Over two hours at 120 rows a second.
const MAX_BYTES: u64 = 128 << 20;
/// The columns of a TUM trajectory, which need not name them.
const TUM_COLUMNS: [&str; 8] = ["timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"];
/// EuRoC's time is in nanoseconds, whether its header says so or not. This column tells its files from others.
const EUROC_COLUMN: &str = "p_rs_r_x";

pub fn load(file: &std::path::Path) -> Result<Path> {
    parse(&files::read(file, MAX_BYTES)?).map_err(|cause| Error::file(file, &cause).caused_by(cause))
}

fn parse(bytes: &[u8]) -> Result<Path> {
    let (table, is_spaced) = table_of(bytes);
    let mut rows = table.rows().peekable();
    let is_pose =
        |row: &TableRow| row.cells.len() == TUM_COLUMNS.len() && table.number(&row.cells[0]).is_some();
    let columns = if is_spaced && rows.peek().is_some_and(is_pose) {
        Columns::find(&TUM_COLUMNS.map(str::to_owned))
    } else {
        // A title may stand above the header.
        rows.find_map(|row| Columns::find(&row.cells))
    };
    let columns = columns.ok_or_else(|| {
        table.lacks_header(
            "no row names the columns time, x, y, z and either qx, qy, qz, qw or yaw, pitch, roll",
        )
    })?;
    let mut keys: Vec<(f64, Transform)> = Vec::new();
    for row in rows {
        let in_line = |cause| Error::input(format_args!("line {}: {cause}", row.line)).caused_by(cause);
        let (time, transform) = columns.read(&table, &row).map_err(in_line)?;
        if keys.last().is_some_and(|last| time <= last.0) {
            return Err(in_line(Error::input(format_args!(
                "the time {time} is not later than the one before"
            ))));
        }
        keys.push((time, transform));
    }
    keys.iter_mut().for_each(|(time, _)| *time /= columns.per_second.unwrap_or(1.0));
    clock::check(&keys, columns.per_second.is_some())?;
    let start = keys.first().map_or(0.0, |first| first.0);
    Path::new(keys.into_iter().map(|(time, transform)| (time - start, transform)))
}

/// The file as a table, and whether blanks parted its cells. Lines keep their numbers.
fn table_of(bytes: &[u8]) -> (Table, bool) {
    let text = decode_text(bytes);
    let lines = || text.lines().map(str::trim);
    let last = lines().rfind(|line| !line.is_empty() && !line.starts_with('#')).unwrap_or_default();
    let is_spaced = last.split_whitespace().all(|word| word.parse::<f64>().is_ok());
    // Tabs part the cells of a table too, whose names may hold blanks.
    let is_parted_by_blanks = is_spaced && !last.contains('\t');
    let mut csv = String::with_capacity(text.len());
    let mut is_above_data = true;
    for line in text.lines() {
        // Both TUM and EuRoC write the header as a comment.
        let header =
            line.strip_prefix('#').filter(|_| is_above_data).filter(|rest| is_header(rest, is_spaced));
        is_above_data &= line.starts_with('#') || line.trim().is_empty();
        match header.unwrap_or(line) {
            line if is_parted_by_blanks || (is_spaced && header.is_some()) => {
                csv += &line.split_whitespace().collect::<Vec<_>>().join("\t");
            }
            line => csv += line,
        }
        csv.push('\n');
    }
    (Table::parse(csv.as_bytes()), is_spaced)
}

fn is_header(line: &str, is_spaced: bool) -> bool {
    let cells = line.split(|letter: char| letter == ',' || (is_spaced && letter.is_whitespace()));
    Columns::find(&cells.filter(|cell| !cell.is_empty()).map(str::to_owned).collect::<Vec<_>>()).is_some()
}

struct Columns {
    /// How many of the time's unit make a second, if the header tells.
    per_second: Option<f64>,
    time_and_position: [usize; 4],
    rotation: Rotation,
}

enum Rotation {
    Quaternion([usize; 4]),
    Degrees([usize; 3]),
}

impl Columns {
    fn find(header: &[String]) -> Option<Self> {
        let names: Vec<ColumnName> = header.iter().map(|cell| ColumnName::of(cell)).collect();
        let quaternion = indices(&names, ["qx", "qy", "qz", "qw"]).map(Rotation::Quaternion);
        let rotation =
            quaternion.or_else(|| indices(&names, ["yaw", "pitch", "roll"]).map(Rotation::Degrees))?;
        let time_and_position = indices(&names, ["time", "x", "y", "z"])?;
        let is_euroc = header.iter().any(|cell| cell.trim().to_lowercase().starts_with(EUROC_COLUMN));
        let per_second = names[time_and_position[0]].per_second.or(is_euroc.then_some(1e9));
        Some(Self { per_second, time_and_position, rotation })
    }

    fn read(&self, table: &Table, row: &TableRow) -> Result<(f64, Transform)> {
        let [time, x, y, z] = numbers(table, row, self.time_and_position)?;
        let rotation = match self.rotation {
            Rotation::Quaternion(columns) => {
                Quat::from_array(numbers(table, row, columns)?.map(|part| part as f32))
            }
            Rotation::Degrees(columns) => from_degrees(numbers(table, row, columns)?.map(|part| part as f32)),
        };
        let transform = Transform { rotation, ..Vec3::new(x as f32, y as f32, z as f32).into() };
        transform.checked().map(|_| (time, transform))
    }
}

/// A column's name, as our own files have it.
struct ColumnName {
    name: String,
    /// Whether it was written so.
    is_own: bool,
    per_second: Option<f64>,
}

impl ColumnName {
    fn of(cell: &str) -> Self {
        let cell = cell.trim().to_lowercase();
        let words: Vec<&str> =
            cell.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let (name, per_second) = match *words.as_slice() {
            ["time" | "timestamp" | "t"] => ("time".to_owned(), None),
            ["time" | "timestamp" | "t", unit] if clock::per_second(unit).is_some() => {
                ("time".to_owned(), clock::per_second(unit))
            }
            [axis @ ("x" | "y" | "z"), "m"] | ["p", "rs", "r", axis, ..] => (axis.to_owned(), None),
            [name @ ("tx" | "ty" | "tz")] => (name[1..].to_owned(), None),
            ["q", "rs", part] => (format!("q{part}"), None),
            _ => (cell.clone(), None),
        };
        Self { is_own: name == cell, name, per_second }
    }
}

/// A column under our own name wins over one under another's.
fn indices<const N: usize>(header: &[ColumnName], names: [&str; N]) -> Option<[usize; N]> {
    let named = |name: &str| {
        (0..header.len()).filter(|&at| header[at].name == name).min_by_key(|&at| !header[at].is_own)
    };
    names.into_iter().filter_map(named).collect::<Vec<_>>().try_into().ok()
}

fn numbers<const N: usize>(table: &Table, row: &TableRow, columns: [usize; N]) -> Result<[f64; N]> {
    let mut numbers = [0.0; N];
    for (number, column) in numbers.iter_mut().zip(columns) {
        let cell = row.cells.get(column).map_or("", String::as_str);
        let refusal =
            || Error::input(format_args!("column {} holds {cell:?}; write a number such as 1.5", column + 1));
        *number = table.number(cell).filter(|number| number.is_finite()).ok_or_else(refusal)?;
    }
    Ok(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_and_quaternions_give_the_same_path() {
        let angles =
            parse(b"My walk\nTime;x;y;z;yaw;pitch;roll\n10;0;1,5;0;0;0;0\n12;4;1,5;0;90;0;0").unwrap();
        let quaternions = parse(b"qw,qx,qy,qz,time,x,y,z\n1,0,0,0,0,0,1.5,0\n1,0,1,0,2,4,1.5,0").unwrap();
        for path in [angles, quaternions] {
            let end = path.0.at(2.0);
            assert_eq!((path.duration(), end.translation), (2.0, Vec3::new(4.0, 1.5, 0.0)));
            assert!((end.rotation * Vec3::NEG_Z).abs_diff_eq(Vec3::NEG_X, 1e-6));
        }
    }

    #[test]
    fn tum_euroc_and_units_give_the_same_path() {
        let euroc = "p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z [], v_RS_R_x [m s^-1]\n\
                     1403636580000000000,0,1.5,0,1,0,0,0,9\n1403636582000000000,4,1.5,0,1,0,1,0,9";
        let tum = "1305031100.5 0 1.5 0 0 0 0 1\n1305031102.5  4 1.5 0 0 1 0 1\n";
        for text in [
            tum,
            &tum.replace(' ', "\t").replace("\t\t", "\t"),
            &format!(
                "# ground truth trajectory\n# file: 'a, b.bag'\n# timestamp tx ty tz qx qy qz qw\n{tum}"
            ),
            &format!("#timestamp, {euroc}"),
            &format!("#timestamp [ns],{euroc}"),
            "Timestamp (ms),x,y,z,yaw,pitch,roll\n500,0,1.5,0,0,0,0\n2500,4,1.5,0,90,0,0",
            "time_ticks,x,y,z,yaw,pitch,roll\n0,0,1.5,0,0,0,0\n20000000,4,1.5,0,90,0,0",
            "timestamp,time,x,y,z,yaw,pitch,roll\nnoon,0,0,1.5,0,0,0,0\nlater,2,4,1.5,0,90,0,0",
        ] {
            let path = parse(text.as_bytes()).unwrap_or_else(|refusal| panic!("{text}: {refusal}"));
            let end = path.0.at(2.0);
            assert!(
                (path.duration() - 2.0).abs() < 1e-6
                    && end.translation.abs_diff_eq(Vec3::new(4.0, 1.5, 0.0), 1e-5)
            );
            assert!((end.rotation * Vec3::NEG_Z).abs_diff_eq(Vec3::NEG_X, 1e-5), "{text}");
        }
    }

    #[test]
    fn a_clock_in_another_unit_is_named_and_a_slow_script_is_not() {
        let refusal = |column: &str, start: f64, step: f64, stride: f64| {
            let rows = (0..200)
                .map(f64::from)
                .map(|row| format!("{},{},0,0,0,0,0\n", start + row * step, row * stride));
            let text = format!("{column},x,y,z,yaw,pitch,roll\n{}", rows.collect::<String>());
            parse(text.as_bytes()).err().map(|refusal| refusal.to_string())
        };
        for (column, start, step) in
            [("time", 0.0, 1e7), ("time", 0.0, 11.0), ("timestamp", 1.7e12, 1.0), ("time_ns", 0.0, 0.01)]
        {
            assert!(refusal(column, start, step, 0.01).unwrap().contains("the clock is implausible"));
        }
        assert_eq!([refusal("time", 0.0, 11.0, 3.0), refusal("time_s", 0.0, 11.0, 0.01)], [None, None]);
    }

    #[test]
    fn a_bad_row_is_named() {
        let message = |rows: &str| {
            parse(format!("time,x,y,z,yaw,pitch,roll\n{rows}").as_bytes()).unwrap_err().to_string()
        };
        assert_eq!(
            message("0,0,0,0,0,0,0\n\n1,0,nan,0,0,0,0"),
            "line 4: column 3 holds \"nan\"; write a number such as 1.5"
        );
        assert!(message("1,0,0,0,0,0,0\n1,0,0,0,0,0,0").starts_with("line 3: the time 1 is not later"));
    }
}
