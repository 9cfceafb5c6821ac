//! One skin from the tip of the tail to the snout, with its backbone and crest.

use glam::{Vec2, Vec3};

use super::{Dragon, SIDES, sided};
use crate::builtin::tube::{Station, Tube};
use crate::rigging::Chain;

const STATIONS: [Station; 18] = [
    Station::oval([0.0, 1.02, -3.70], 0.0, 0.0),
    Station::oval([0.0, 0.93, -3.30], 0.035, 0.04),
    Station::oval([0.0, 0.88, -2.70], 0.075, 0.085),
    Station::oval([0.0, 0.94, -2.00], 0.135, 0.155),
    Station::oval([0.0, 1.08, -1.30], 0.22, 0.25),
    Station::oval([0.0, 1.20, -0.70], 0.33, 0.36),
    Station::oval([0.0, 1.20, -0.20], 0.36, 0.40),
    Station::oval([0.0, 1.20, 0.35], 0.44, 0.50),
    Station::oval([0.0, 1.37, 0.82], 0.35, 0.39),
    Station::oval([0.0, 1.68, 1.16], 0.24, 0.26),
    Station::oval([0.0, 2.05, 1.37], 0.185, 0.20),
    Station::oval([0.0, 2.38, 1.57], 0.16, 0.17),
    Station::oval([0.0, 2.57, 1.84], 0.19, 0.185),
    Station::oval([0.0, 2.61, 2.08], 0.215, 0.175),
    Station::oval([0.0, 2.56, 2.33], 0.14, 0.10),
    Station::oval([0.0, 2.53, 2.58], 0.12, 0.08),
    Station::oval([0.0, 2.51, 2.72], 0.095, 0.065),
    Station::oval([0.0, 2.49, 2.77], 0.0, 0.0),
];

// Where the parts meet, as indices of `STATIONS`.
const HIPS: f32 = 5.0;
const SHOULDERS: f32 = 8.0;
const SKULL: f32 = 12.0;

/// The backbone. Each list runs away from the hips.
pub struct Backbone {
    pub root: u32,
    pub spine: Vec<u32>,
    pub neck: Vec<u32>,
    pub head: u32,
    pub tail: Vec<u32>,
    /// The weights of the trunk, for what grows from it.
    pub chain: Chain,
}

pub fn add(dragon: &mut Dragon) -> Backbone {
    let tube = Tube { stations: STATIONS.to_vec(), side: Vec3::X };
    let spine_points = tube.points([HIPS, SHOULDERS], 6);
    let neck_points = tube.points([SHOULDERS, SKULL], 12);
    let tail_points = tube.points([HIPS, 0.5], 27);

    let root = dragon.bone("root".to_owned(), None, spine_points[0]);
    let spine = dragon.bones("spine", root, &spine_points);
    let neck = dragon.bones("neck", spine[5], &neck_points);
    let head = dragon.bone("head".to_owned(), Some(neck[11]), neck_points[12]);
    let tail = dragon.bones("tail", root, &tail_points);

    let joints: Vec<u32> = tail.iter().rev().chain(&spine).chain(&neck).chain([&head]).copied().collect();
    let brow = tube.at(SKULL + 1.0).centre;
    let points = tail_points.iter().rev().chain(&spine_points[1..]).chain(&neck_points[1..]).chain([&brow]);
    let chain = Chain::new(&joints, &points.copied().collect::<Vec<_>>(), f32::INFINITY);

    dragon.flesh(&tube, [36, 204], dragon.materials.trunk, &chain);
    add_crest(dragon, &tube, &chain);
    add_tail_barbs(dragon, &tube, &chain);
    Backbone { root, spine, neck, head, tail, chain }
}

fn add_crest(dragon: &mut Dragon, tube: &Tube, chain: &Chain) {
    const SPINES: u8 = 40;
    for spine in 0..SPINES {
        let parameter = 1.2 + (SKULL - 0.7) * f32::from(spine) / f32::from(SPINES);
        let Station { centre, radii } = tube.at(parameter);
        let [_, up, forward] = tube.frame(parameter);
        let base = centre + up * (0.9 * radii.y);
        let height = (0.09 + 0.42 * radii.y) * if spine % 2 == 0 { 1.0 } else { 0.72 };
        let reach = (up - 0.55 * forward) * height;
        let horn = Tube::horn(base, reach, forward * (0.1 * height), Vec2::new(0.11, 0.36) * height);
        dragon.hard_part(&horn, [6, 4], dragon.materials.horn, &chain.weights(base));
    }
}

fn add_tail_barbs(dragon: &mut Dragon, tube: &Tube, chain: &Chain) {
    let spade =
        Tube::horn(tube.at(0.6).centre, Vec3::new(0.0, 0.12, -0.62), Vec3::ZERO, Vec2::new(0.11, 0.03));
    dragon.hard_part(&spade, [8, 6], dragon.materials.horn, &chain.weights(spade.stations[0].centre));
    for (side, _) in SIDES {
        for (parameter, size) in [(0.7, 1.0), (1.1, 0.75), (1.45, 0.5)] {
            let base = tube.at(parameter).centre;
            let reach = sided(side, [0.3, 0.03, -0.36]) * size;
            let barb = Tube::horn(base, reach, sided(side, [0.05, 0.0, 0.03]) * size, Vec2::new(0.08, 0.025));
            dragon.hard_part(&barb, [6, 4], dragon.materials.horn, &chain.weights(base));
        }
    }
}
