//! Compares sets of points, in which order and duplicates mean nothing.

use std::path::Path;

use farshade_assets::model::bounds;
use glam::Vec3;

/// The `v` lines of an OBJ file.
pub fn read_obj(file: &Path) -> Vec<Vec3> {
    let bytes = std::fs::read(file).unwrap();
    let text = String::from_utf8_lossy(&bytes);
    let numbers =
        |line: &str| line.split_whitespace().map(|number| number.parse().unwrap()).collect::<Vec<f32>>();
    text.lines()
        .filter_map(|line| line.strip_prefix("v "))
        .map(|line| Vec3::from_slice(&numbers(line)))
        .collect()
}

pub fn diagonal(points: &[Vec3]) -> f32 {
    let (low, high) = bounds(points.iter().copied());
    low.distance(high)
}

/// The farthest that any of `points` lies from its nearest in `others`.
pub fn farthest(points: &[Vec3], others: &[Vec3]) -> f32 {
    // A skew axis, so that the points of a grid do not share a place along it.
    let along = |point: &Vec3| point.dot(Vec3::new(0.31, 0.83, 0.46));
    let mut others = others.to_vec();
    others.sort_by(|a, b| along(a).total_cmp(&along(b)));
    let nearest = |point: &Vec3| {
        assert!(point.is_finite());
        let (below, above) = others.split_at(others.partition_point(|other| along(other) < along(point)));
        let sides: [&mut dyn Iterator<Item = &Vec3>; 2] = [&mut below.iter().rev(), &mut above.iter()];
        let mut nearest = f32::INFINITY;
        for side in sides {
            while let Some(other) = side.next().filter(|other| (along(other) - along(point)).abs() < nearest)
            {
                nearest = nearest.min(other.distance(*point));
            }
        }
        nearest
    };
    points.iter().map(nearest).fold(0.0, f32::max)
}

#[test]
fn one_stray_point_is_found() {
    let row: Vec<Vec3> = (0..50_u8).map(|x| Vec3::X * f32::from(x)).collect();
    let mut strayed = row.clone();
    strayed[20].z = 0.25;
    assert_eq!((farthest(&row, &row), farthest(&strayed, &row)), (0.0, 0.25));
}
