//! Sweeps an ellipse along a spline: bodies, limbs, horns and spines.

use std::f32::consts::TAU;

use glam::{Vec2, Vec3};

use super::surface::PointGrid;

/// A place that a tube passes through.
#[derive(Clone, Copy, Debug)]
pub struct Station {
    pub centre: Vec3,
    /// Along the tube's side axis, and at right angles to it.
    pub radii: Vec2,
}

impl Station {
    pub const fn oval([x, y, z]: [f32; 3], side: f32, up: f32) -> Self {
        Self { centre: Vec3::new(x, y, z), radii: Vec2::new(side, up) }
    }

    pub const fn round(centre: Vec3, radius: f32) -> Self {
        Self { centre, radii: Vec2::splat(radius) }
    }
}

/// A Catmull-Rom spline through at least two stations. Station `i` has the parameter `i`.
#[derive(Clone, Debug)]
pub struct Tube {
    pub stations: Vec<Station>,
    /// A direction that the spline never takes.
    pub side: Vec3,
}

impl Tube {
    /// A horn that narrows from `radii` at `base` to a tip, bowing by `bow` on the way.
    pub fn horn(base: Vec3, reach: Vec3, bow: Vec3, radii: Vec2) -> Self {
        let stations = vec![
            Station { centre: base, radii },
            Station { centre: base + reach * 0.5 + bow, radii: radii * 0.6 },
            Station::round(base + reach, 0.0),
        ];
        let side = if reach.normalize().x.abs() < 0.8 { Vec3::X } else { Vec3::Y };
        Self { stations, side }
    }

    /// The parameter of the last station.
    pub fn end(&self) -> f32 {
        (self.stations.len() - 1) as f32
    }

    /// The cross-section at a parameter.
    pub fn at(&self, parameter: f32) -> Station {
        let parameter = parameter.clamp(0.0, self.end());
        let t = parameter.fract();
        let weights = [
            t * (t * (2.0 - t) - 1.0),
            t * t * (3.0 * t - 5.0) + 2.0,
            t * (t * (4.0 - 3.0 * t) + 1.0),
            t * t * (t - 1.0),
        ];
        let mut sum = Station::round(Vec3::ZERO, 0.0);
        for (offset, weight) in weights.into_iter().enumerate() {
            let station = self.stations[(parameter as usize + offset).clamp(1, self.stations.len()) - 1];
            sum.centre += station.centre * (0.5 * weight);
            sum.radii += station.radii * (0.5 * weight);
        }
        Station { radii: sum.radii.max(Vec2::ZERO), ..sum }
    }

    /// `bones + 1` points on the axis, evenly spaced in parameter.
    pub fn points(&self, [from, to]: [f32; 2], bones: usize) -> Vec<Vec3> {
        (0..=bones).map(|bone| self.at(from + (to - from) * bone as f32 / bones as f32).centre).collect()
    }

    /// The side, up and forward directions at a parameter.
    pub fn frame(&self, parameter: f32) -> [Vec3; 3] {
        let forward = (self.at(parameter + 0.02).centre - self.at(parameter - 0.02).centre).normalize();
        let up = forward.cross(self.side).normalize();
        [up.cross(forward), up, forward]
    }

    /// The skin. The coordinate u goes once round from the top, and v follows the girth, so that a
    /// pattern shrinks where the tube narrows and keeps its shape.
    pub fn surface(&self, segments: [usize; 2]) -> PointGrid {
        // Stops the pattern from repeating without end at a tip.
        let least_radius = 0.25 * self.stations.iter().map(|station| station.radii.x).fold(0.0, f32::max);
        let mut travelled = 0.0;
        let mut last = self.stations[0].centre;
        PointGrid::new(segments, |u, v| {
            let Station { centre, radii } = self.at(v * self.end());
            let [side, up, _] = self.frame(v * self.end());
            travelled += centre.distance(last) / (TAU * radii.x.max(least_radius));
            last = centre;
            let (sin, cos) = libm::sincosf(TAU * u.fract());
            (centre + up * (cos * radii.y) - side * (sin * radii.x), Vec2::new(u, travelled))
        })
    }
}
