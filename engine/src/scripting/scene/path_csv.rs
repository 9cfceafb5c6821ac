//! Reads a head trace from CSV.

use glam::{Quat, Vec3};

use super::transform::from_degrees;
use super::{Path, Transform};
use crate::shared::files;
use crate::shared::table::{Row, Table};
use crate::{Error, Result};

/// Over two hours at 120 rows a second.
const MAX_BYTES: u64 = 128 << 20;

pub fn load(file: &std::path::Path) -> Result<Path> {
    parse(&files::read(file, MAX_BYTES)?).map_err(|cause| Error::file(file, cause))
}

fn parse(bytes: &[u8]) -> Result<Path> {
    let table = Table::parse(bytes);
    // A title may stand above the header.
    let mut rows = table.rows();
    let columns = rows.find_map(|row| Columns::find(&row)).ok_or_else(|| {
        Error::input("no row names the columns time, x, y, z and either qx, qy, qz, qw or yaw, pitch, roll")
    })?;
    let mut keys: Vec<(f64, Transform)> = Vec::new();
    for row in rows {
        let in_line = |cause| Error::input(format_args!("line {}: {cause}", row.line));
        let (time, transform) = columns.read(&table, &row).map_err(in_line)?;
        if keys.last().is_some_and(|last| time <= last.0) {
            return Err(in_line(Error::input(format_args!(
                "the time {time} is not later than the one before"
            ))));
        }
        keys.push((time, transform));
    }
    let start = keys.first().map_or(0.0, |first| first.0);
    Path::new(keys.into_iter().map(|(time, transform)| (time - start, transform)))
}

struct Columns {
    time_and_position: [usize; 4],
    rotation: Rotation,
}

enum Rotation {
    Quaternion([usize; 4]),
    Degrees([usize; 3]),
}

impl Columns {
    fn find(header: &Row) -> Option<Self> {
        let quaternion = indices(header, ["qx", "qy", "qz", "qw"]).map(Rotation::Quaternion);
        let rotation =
            quaternion.or_else(|| indices(header, ["yaw", "pitch", "roll"]).map(Rotation::Degrees))?;
        Some(Self { time_and_position: indices(header, ["time", "x", "y", "z"])?, rotation })
    }

    fn read(&self, table: &Table, row: &Row) -> Result<(f64, Transform)> {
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

fn indices<const N: usize>(header: &Row, names: [&str; N]) -> Option<[usize; N]> {
    let found =
        names.iter().filter_map(|name| header.cells.iter().position(|cell| cell.eq_ignore_ascii_case(name)));
    found.collect::<Vec<_>>().try_into().ok()
}

fn numbers<const N: usize>(table: &Table, row: &Row, columns: [usize; N]) -> Result<[f64; N]> {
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
