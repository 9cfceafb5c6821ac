//! A bat's wing: an arm, a thumb, four long fingers and the membrane between them.

use std::f32::consts::PI;

use glam::{Vec2, Vec3};

use super::body::Backbone;
use super::{Dragon, MOST_WEIGHTS, sided};
use crate::builtin::surface::PointGrid;
use crate::builtin::tube::{Station, Tube};
use crate::mesh::Influence;
use crate::rigging::{Chain, mix};

/// The left shoulder, upper arm, elbow, forearm and wrist, and their radii.
const ARM: [([f32; 3], f32); 5] = [
    ([0.22, 1.52, 0.50], 0.16),
    ([0.68, 1.68, 0.36], 0.115),
    ([1.12, 1.80, 0.26], 0.08),
    ([1.55, 1.89, 0.50], 0.065),
    ([1.98, 1.95, 0.80], 0.062),
];
const FINGER_TIPS: [[f32; 3]; 4] =
    [[4.05, 1.86, 0.25], [3.60, 1.76, -0.80], [2.70, 1.68, -1.40], [1.65, 1.62, -1.45]];
/// Where the membrane ends on the left flank.
const FLANK: [f32; 3] = [0.16, 1.36, -1.05];
/// How much of a panel's depth its trailing edge is cut back by.
const SCALLOP: f32 = 0.2;
/// Half the membrane's thickness, in metres. Its two faces are apart so that each is lit alone.
const HALF_THICKNESS: f32 = 0.008;

pub struct Wing {
    /// The sign of x.
    pub side: f64,
    /// Two bones of the upper arm, then two of the forearm.
    pub arm: Vec<u32>,
    /// From the leading edge back.
    pub fingers: Vec<Vec<u32>>,
}

/// A line that a membrane is stretched from.
struct Spar {
    tube: Tube,
    chain: Chain,
}

impl Spar {
    fn at(&self, fraction: f32) -> Vec3 {
        self.tube.at(fraction * self.tube.end()).centre
    }

    fn weights(&self, fraction: f32) -> Vec<Influence> {
        self.chain.weights(self.at(fraction))
    }
}

pub fn add(dragon: &mut Dragon, body: &Backbone, (side, name): (f32, &str)) -> Wing {
    let stations = ARM.map(|(centre, radius)| Station::round(sided(side, centre), radius));
    let points = stations.map(|station| station.centre);
    let [shoulder, .., wrist] = points;
    let arm = dragon.bones(&format!("{name}_arm"), body.spine[4], &points);
    let arm_spar = Spar {
        tube: Tube { stations: stations.to_vec(), side: Vec3::Y },
        chain: Chain::new(&arm, &points, 0.2),
    };
    let mut closed_arm = arm_spar.tube.clone();
    closed_arm.stations.push(Station::round(wrist + sided(side, [0.1, 0.0, 0.05]), 0.0));
    dragon.flesh(&closed_arm, [12, 35], dragon.materials.limb, &arm_spar.chain);

    let thumb = Tube::horn(
        wrist,
        sided(side, [0.02, -0.04, 0.42]),
        sided(side, [0.06, 0.04, 0.0]),
        Vec2::splat(0.045),
    );
    let thumb_points = thumb.points([0.0, 2.0], 2);
    let thumb_bones = dragon.bones(&format!("{name}_thumb"), arm[3], &thumb_points);
    dragon.flesh(
        &thumb,
        [6, 6],
        dragon.materials.horn,
        &Chain::new(&thumb_bones, &thumb_points, f32::INFINITY),
    );

    let mut fingers = Vec::new();
    let mut spars = Vec::new();
    for (finger, tip) in FINGER_TIPS.into_iter().enumerate() {
        let reach = sided(side, tip) - wrist;
        let bow = (Vec3::Y * 0.04 + Vec3::Y.cross(reach.normalize()) * (-0.07 * side)) * reach.length();
        let tube = Tube { side: Vec3::Y, ..Tube::horn(wrist, reach, bow, Vec2::splat(0.048)) };
        let points = tube.points([0.0, 2.0], 5);
        let bones = dragon.bones(&format!("{name}_finger{finger}"), arm[3], &points);
        let chain = Chain::new(&bones, &points, f32::INFINITY);
        dragon.flesh(&tube, [6, 24], dragon.materials.limb, &chain);
        fingers.push(bones);
        spars.push(Spar { tube, chain });
    }
    let flank = [shoulder, sided(side, FLANK)].map(|centre| Station::round(centre, 0.0));
    let chain = Chain::new(&[body.spine[1]], &[], 0.0);
    spars.push(Spar { tube: Tube { stations: flank.to_vec(), side: Vec3::Y }, chain });

    for (panel, edges) in spars.windows(2).enumerate() {
        let front = (panel == fingers.len() - 1).then_some(&arm_spar);
        Panel { edges: [&edges[0], &edges[1]], front }.add_to(dragon, side);
    }
    Wing { side: side.into(), arm, fingers }
}

/// A Coons patch between two spars. The innermost one also hangs from the arm.
struct Panel<'a> {
    edges: [&'a Spar; 2],
    front: Option<&'a Spar>,
}

impl<'a> Panel<'a> {
    fn add_to(&self, dragon: &mut Dragon, side: f32) {
        let across = if self.front.is_some() { 18 } else { 10 };
        for face in [1.0, -1.0] {
            let surface = PointGrid::new([across, 22], |u, v| {
                let on_spars: Vec3 =
                    self.terms(u, v).map(|(spar, fraction, share)| spar.at(fraction) * share).sum();
                let billow = libm::sinf(PI * u) * libm::sinf(PI * v);
                (on_spars + Vec3::Y * (billow * (0.05 + face * HALF_THICKNESS)), Vec2::new(u, v))
            });
            let surface = if face * side > 0.0 { surface.flipped() } else { surface };
            surface.add_to(&mut dragon.model.mesh, dragon.materials.membrane, |_, uv| self.weights(uv));
        }
    }

    /// The places on spars whose weighted sum is the panel at (u, v).
    fn terms(&self, u: f32, v: f32) -> impl Iterator<Item = (&'a Spar, f32, f32)> {
        let [outer, inner] = self.edges;
        let depth = v * (1.0 - 4.0 * SCALLOP * u * (1.0 - u));
        let near = 1.0 - v;
        let hung = self
            .front
            .map(|arm| [(arm, 1.0 - u, near), (outer, 0.0, near * (u - 1.0)), (inner, 0.0, -near * u)]);
        [(outer, depth, 1.0 - u), (inner, depth, u)].into_iter().chain(hung.into_iter().flatten())
    }

    fn weights(&self, uv: Vec2) -> Vec<Influence> {
        let lists: Vec<_> =
            self.terms(uv.x, uv.y).map(|(spar, fraction, share)| (spar.weights(fraction), share)).collect();
        mix(&lists.iter().map(|(list, share)| (&list[..], *share)).collect::<Vec<_>>(), MOST_WEIGHTS)
    }
}
