//! The jaw, teeth, eyes and horns.

use glam::{Vec2, Vec3};

use super::{Dragon, SIDES, on_bone, sided};
use crate::builtin::tube::{Station, Tube};

const JAW: [Station; 6] = [
    Station::oval([0.0, 2.46, 1.80], 0.0, 0.0),
    Station::oval([0.0, 2.45, 1.97], 0.165, 0.09),
    Station::oval([0.0, 2.42, 2.25], 0.12, 0.055),
    Station::oval([0.0, 2.40, 2.52], 0.095, 0.042),
    Station::oval([0.0, 2.39, 2.66], 0.07, 0.035),
    Station::oval([0.0, 2.39, 2.70], 0.0, 0.0),
];

/// On the left side: the base, reach and bow, and the radius.
const HORNS: [([[f32; 3]; 3], f32); 4] = [
    ([[0.11, 2.71, 2.00], [0.17, 0.40, -0.66], [0.02, -0.07, -0.05]], 0.068),
    ([[0.16, 2.60, 1.93], [0.20, 0.09, -0.40], [0.03, -0.02, 0.0]], 0.048),
    ([[0.15, 2.49, 1.93], [0.16, -0.06, -0.28], [0.02, 0.0, 0.0]], 0.036),
    ([[0.045, 2.57, 2.64], [0.015, 0.11, -0.06], [0.0, 0.01, 0.015]], 0.028),
];

/// Adds all that the head carries, and gives the jaw's bone.
pub fn add(dragon: &mut Dragon, head: u32) -> u32 {
    let jaw = dragon.bone("jaw".to_owned(), Some(head), JAW[1].centre);
    let jaw_tube = Tube { stations: JAW.to_vec(), side: Vec3::X };
    dragon.hard_part(&jaw_tube, [16, 20], dragon.materials.trunk, &on_bone(jaw));
    for (side, _) in SIDES {
        for (shape, radius) in HORNS {
            let [base, reach, bow] = shape.map(|vector| sided(side, vector));
            let horn = Tube::horn(base, reach, bow, Vec2::splat(radius));
            dragon.hard_part(&horn, [8, 8], dragon.materials.horn, &on_bone(head));
        }
        add_eye(dragon, head, side);
        for tooth in 0..5_u8 {
            let Station { centre, radii } = jaw_tube.at(2.2 + 0.42 * f32::from(tooth));
            let lower = centre + sided(side, [0.75 * radii.x, 0.015, 0.0]);
            let upper = centre + sided(side, [radii.x, 0.1, 0.03]);
            let length = if tooth == 3 { 0.12 } else { 0.075 };
            for (base, reach, bone) in [(lower, 0.06, jaw), (upper, -length, head)] {
                let tooth = Tube::horn(base, Vec3::Y * reach, Vec3::ZERO, Vec2::splat(0.017));
                dragon.hard_part(&tooth, [5, 2], dragon.materials.horn, &on_bone(bone));
            }
        }
    }
    jaw
}

fn add_eye(dragon: &mut Dragon, head: u32, side: f32) {
    let centre = sided(side, [0.135, 2.655, 2.20]);
    let gaze = sided(side, [0.046, 0.012, 0.024]);
    let ball = |stations: &[(f32, f32)], shape: Vec2| Tube {
        stations: stations
            .iter()
            .map(|&(along, radius)| Station { centre: centre + gaze * along, radii: shape * radius })
            .collect(),
        side: Vec3::Y,
    };
    let eye = ball(&[(-0.3, 0.9), (0.3, 0.95), (0.8, 0.6), (1.0, 0.0)], Vec2::new(0.042, 0.06));
    let pupil = ball(&[(0.6, 1.0), (0.95, 0.8), (1.08, 0.0)], Vec2::new(0.034, 0.013));
    dragon.hard_part(&eye, [10, 6], dragon.materials.eye, &on_bone(head));
    dragon.hard_part(&pupil, [8, 3], dragon.materials.pupil, &on_bone(head));

    let brow = [
        ([0.085, 2.655, 2.32], 0.0),
        ([0.135, 2.70, 2.22], 0.036),
        ([0.165, 2.735, 2.08], 0.04),
        ([0.2, 2.79, 1.92], 0.0),
    ];
    let stations = brow.map(|(centre, radius)| Station::round(sided(side, centre), radius)).to_vec();
    dragon.hard_part(&Tube { stations, side: Vec3::X }, [8, 9], dragon.materials.limb, &on_bone(head));
}
