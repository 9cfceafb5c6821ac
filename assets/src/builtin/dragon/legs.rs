//! Four legs, each with three clawed toes.

use glam::{Vec2, Vec3};

use super::body::Backbone;
use super::{Dragon, MOST_WEIGHTS, SIDES, on_bone, sided};
use crate::builtin::paint::smoothstep;
use crate::builtin::tube::{Station, Tube};
use crate::rigging::{Chain, mix};

/// A left leg: a tip inside the trunk, then hip, thigh, knee, ankle, ball and sole.
type LegOutline = [Station; 7];

const HIND: LegOutline = [
    Station::oval([0.20, 1.46, -0.78], 0.0, 0.0),
    Station::oval([0.29, 1.22, -0.72], 0.17, 0.27),
    Station::oval([0.39, 0.95, -0.56], 0.16, 0.23),
    Station::oval([0.44, 0.69, -0.44], 0.10, 0.12),
    Station::oval([0.44, 0.37, -0.78], 0.062, 0.07),
    Station::oval([0.44, 0.08, -0.67], 0.09, 0.09),
    Station::oval([0.44, 0.00, -0.65], 0.0, 0.0),
];

const FORE: LegOutline = [
    Station::oval([0.24, 1.42, 0.66], 0.0, 0.0),
    Station::oval([0.33, 1.18, 0.62], 0.14, 0.2),
    Station::oval([0.41, 0.93, 0.52], 0.125, 0.155),
    Station::oval([0.44, 0.68, 0.43], 0.088, 0.10),
    Station::oval([0.41, 0.28, 0.62], 0.06, 0.066),
    Station::oval([0.41, 0.08, 0.69], 0.085, 0.085),
    Station::oval([0.41, 0.00, 0.70], 0.0, 0.0),
];

/// How far from a knee or an ankle the skin bends, in metres.
const BEND_RADIUS: f32 = 0.13;

pub struct Leg {
    pub hind: bool,
    /// Thigh, shin and foot.
    pub limb: Vec<u32>,
    pub toes: Vec<u32>,
}

pub fn add(dragon: &mut Dragon, body: &Backbone) -> Vec<Leg> {
    SIDES
        .iter()
        .flat_map(|&side| [(side, true), (side, false)])
        .map(|(side, hind)| add_leg(dragon, body, side, hind))
        .collect()
}

fn add_leg(dragon: &mut Dragon, body: &Backbone, (side, side_name): (f32, &str), hind: bool) -> Leg {
    let (outline, name, parent) =
        if hind { (HIND, "hind", body.root) } else { (FORE, "fore", body.spine[5]) };
    let name = format!("{side_name}_{name}");
    let stations = outline.map(|station| Station { centre: sided(side, station.centre.into()), ..station });
    let points = [1, 3, 4, 5].map(|station| stations[station].centre);
    let limb = dragon.bones(&format!("{name}_leg"), parent, &points);
    let chain = Chain::new(&limb, &points, BEND_RADIUS);

    let surface = Tube { stations: stations.to_vec(), side: Vec3::X }.surface([16, 36]);
    surface.add_to(&mut dragon.model.mesh, dragon.materials.limb, |position, _| {
        let on_trunk = smoothstep(points[0].y - 0.2, points[0].y + 0.2, position.y);
        mix(
            &[(&chain.weights(position), 1.0 - on_trunk), (&body.chain.weights(position), on_trunk)],
            MOST_WEIGHTS,
        )
    });

    let toes = [-0.65, 0.0, 0.65].into_iter().enumerate().flat_map(|(toe, spread)| {
        add_toe(
            dragon,
            &format!("{name}_toe{toe}"),
            limb[2],
            points[3],
            Vec3::new(spread, -0.13, 1.0).normalize(),
        )
    });
    Leg { hind, toes: toes.collect(), limb }
}

fn add_toe(dragon: &mut Dragon, name: &str, foot: u32, ball: Vec3, direction: Vec3) -> Vec<u32> {
    let outline = [(0.0, 0.05), (0.12, 0.044), (0.22, 0.038), (0.26, 0.0)];
    let stations = outline.map(|(along, radius)| Station::round(ball + direction * along, radius));
    let points = [0, 1, 2].map(|station| stations[station].centre);
    let bones = dragon.bones(name, foot, &points);
    let tube = Tube { stations: stations.to_vec(), side: Vec3::Y };
    dragon.flesh(&tube, [8, 9], dragon.materials.limb, &Chain::new(&bones, &points, f32::INFINITY));
    let claw = Tube::horn(points[2], direction * 0.15 - Vec3::Y * 0.03, Vec3::Y * 0.025, Vec2::splat(0.028));
    dragon.hard_part(&claw, [6, 4], dragon.materials.horn, &on_bone(bones[1]));
    bones
}
