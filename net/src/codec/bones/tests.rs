use fastrand::Rng;
use glam::{Affine3A, EulerRot, Mat3, Vec3};

use super::*;
use crate::codec::{Grid, MAX_RUN, Step};

const JOINTS: u32 = 12;

/// A tentacle along x, each point of which two neighbouring joints move.
struct Tentacle {
    points: Vec<Vec3>,
    lists: Vec<[(u32, f32); 2]>,
    palette: Vec<Affine3A>,
}

impl Tentacle {
    fn new(random: &mut Rng, to_world: Affine3A) -> Self {
        let points: Vec<_> = (0..1000)
            .map(|at| Vec3::new(at as f32 / 1000.0 * (JOINTS - 1) as f32, random.f32(), random.f32()) * 0.2)
            .collect();
        let list = |point: &Vec3| {
            let joint = (point.x / 0.2) as u32;
            let share = point.x / 0.2 - joint as f32;
            let pair = [(joint, 1.0 - share), (joint + 1, share)];
            if share < 0.5 { pair } else { [pair[1], pair[0]] }
        };
        let mut transform = to_world;
        let bend = |joint: u32| {
            let [a, b, c] = [(); 3].map(|()| 0.4 * (random.f32() - 0.5));
            let pivot = Affine3A::from_translation(Vec3::X * 0.2 * joint as f32);
            let back = Affine3A::from_translation(-Vec3::from(pivot.translation));
            transform =
                transform * pivot * Affine3A::from_mat3(Mat3::from_euler(EulerRot::XYZ, a, b, c)) * back;
            transform
        };
        Self { lists: points.iter().map(list).collect(), palette: (0..JOINTS).map(bend).collect(), points }
    }

    fn skin(&self) -> Vec<SkinRun> {
        let runs = self.points.chunks(MAX_RUN).zip(self.lists.chunks(MAX_RUN));
        runs.map(|(points, lists)| SkinRun::new(points, lists.iter().copied()).unwrap()).collect()
    }

    fn encode(&self, grid: Grid) -> Vec<u8> {
        let source = |joint: u16| {
            let x = 0.2 * f32::from(joint);
            (self.palette[usize::from(joint)], [Vec3::new(x - 0.2, 0.0, 0.0), Vec3::new(x + 0.2, 0.2, 0.2)])
        };
        let mut bytes = Vec::new();
        JointWriter::new(grid).encode(&self.skin(), source, &mut bytes);
        bytes
    }
}

fn grid(origin: Vec3) -> Grid {
    Grid { origin, step: Step::at_most(2e-3) }
}

#[test]
fn points_come_back_within_half_a_step_however_the_instance_is_placed() {
    let mut random = Rng::with_seed(1);
    let scales = [Vec3::ONE, Vec3::new(-1.0, 1.0, 1.0), Vec3::new(2.0, 0.5, 1.0), Vec3::ZERO];
    for (scale, place) in scales.into_iter().zip([0.0, 3.0, -500.0, 7.0].map(Vec3::splat)) {
        let to_world = Affine3A::from_translation(place) * Affine3A::from_scale(scale);
        let tentacle = Tentacle::new(&mut random, to_world);
        let grid = grid(place);
        let bytes = tentacle.encode(grid);
        assert!(bytes.len() < 20 * JOINTS as usize, "{} bytes", bytes.len());
        let mut rest = &bytes[..];
        let posed = JointReader::new(grid).decode(&mut rest, &tentacle.skin(), &tentacle.points).unwrap();
        assert_eq!((posed.len(), rest.len()), (tentacle.points.len(), 0));
        for ((found, &point), list) in posed.iter().zip(&tentacle.points).zip(&tentacle.lists) {
            let moved = list.map(|(joint, it)| tentacle.palette[joint as usize].transform_point3(point) * it);
            // The weights' rounding adds a little.
            assert!(found.abs_diff_eq(moved[0] + moved[1], 0.5 * grid.step.size() + 2e-4), "{scale}");
        }
    }
}

#[test]
fn a_skin_comes_back_and_every_truncation_is_refused() {
    let tentacle = Tentacle::new(&mut Rng::with_seed(2), Affine3A::IDENTITY);
    let skin = tentacle.skin();
    for (run, points) in skin.iter().zip(tentacle.points.chunks(MAX_RUN)) {
        let mut bytes = Vec::new();
        run.encode(&mut bytes);
        assert_eq!(SkinRun::decode(&mut &bytes[..], points).as_ref(), Ok(run));
        assert!((0..bytes.len()).all(|cut| SkinRun::decode(&mut &bytes[..cut], points).is_err()));
    }
    let grid = grid(Vec3::ZERO);
    let bytes = tentacle.encode(grid);
    let decode = |cut: usize| JointReader::new(grid).decode(&mut &bytes[..cut], &skin, &tentacle.points);
    assert!((0..bytes.len()).all(|cut| decode(cut).is_err()));
}

#[test]
fn the_largest_skin_fits_a_datagram_and_a_larger_one_is_none() {
    let points = [Vec3::ZERO; MAX_RUN];
    let run = |influences: u32, joints: u32| {
        let list = |point: u32| {
            (0..influences)
                .map(move |at| (65_535 - (point * influences + at) % joints, 1.0 / influences as f32))
        };
        SkinRun::new(&points, (0..MAX_RUN as u32).map(list))
    };
    let mut bytes = Vec::new();
    run(8, 32).unwrap().encode(&mut bytes);
    assert!(bytes.len() < crate::transport::MAX_PAYLOAD - 16, "{} bytes", bytes.len());
    assert_eq!([run(9, 32), run(8, 33)], [None, None]);
}

#[test]
fn noise_is_refused_or_gives_finite_points() {
    let mut random = Rng::with_seed(3);
    let tentacle = Tentacle::new(&mut random, Affine3A::IDENTITY);
    let points = &tentacle.points[..5];
    let mut accepted = 0;
    for _ in 0..20_000 {
        let noise: Vec<u8> = (0..200).map(|_| random.u8(..) | random.u8(..)).collect();
        let mut bytes = &noise[..];
        let Ok(run) = SkinRun::decode(&mut bytes, points) else { continue };
        let Ok(posed) = JointReader::new(grid(Vec3::ZERO)).decode(&mut bytes, [&run], points) else {
            continue;
        };
        assert!(posed.len() == points.len() && posed.iter().all(|point| point.is_finite()));
        accepted += 1;
    }
    assert!(accepted > 10, "{accepted}");
}
