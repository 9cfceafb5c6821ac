use glam::{Affine3A, Quat};

use super::*;

const GRID: Grid = Grid { origin: Vec3::new(3.0, 0.0, -2.0), step: Step(128) };

/// Rings of eight points along a limb, 40 steps across and 100 long.
fn limb() -> Vec<Vec3> {
    let point =
        |i: usize| Quat::from_rotation_x(i as f32 * 0.785) * Vec3::new((i / 8) as f32 * 0.05, 0.08, 0.0);
    (0..MAX_RUN).map(point).collect()
}

fn bent(rest: &[Vec3], radians_per_metre: f32) -> Vec<Vec3> {
    let placement = Affine3A::from_rotation_translation(Quat::from_rotation_y(1.0), GRID.origin + 0.3);
    let bend = |point: Vec3| Quat::from_rotation_z(point.x * radians_per_metre) * point;
    rest.iter().map(|&point| placement.transform_point3(bend(point))).collect()
}

/// Returns the coded bytes, having checked that they decode to within half a step.
fn round_trip(rest: &[Vec3], posed: &[Vec3], grid: Grid) -> Vec<u8> {
    let mut coded = Vec::new();
    encode_run(rest, posed, grid, &mut coded);
    let followed = [&coded[..], &[0xA5]].concat();
    let mut bytes = &followed[..];
    let mut decoded = vec![Vec3::NAN; rest.len()];
    decode_run(&mut bytes, rest, grid, &mut decoded).unwrap();
    assert_eq!(bytes, [0xA5]);
    for (&got, &want) in decoded.iter().zip(posed) {
        assert!(got.abs_diff_eq(want, grid.step.size() * 0.501 + 2e-6), "{got} for {want}");
    }
    coded
}

#[test]
fn steps_round_down() {
    assert_eq!(Step::at_most(1.0).size(), 1.0);
    assert_eq!(Step::at_most(0.26).size(), 0.25);
    assert_eq!([0.0, f32::NAN, f32::INFINITY].map(Step::at_most), [Step(0), Step(0), Step(255)]);
    assert!((0..=255).all(|code| Step::at_most(Step(code).size()) == Step(code)));
}

#[test]
fn rigid_motion_costs_only_the_map() {
    assert!(round_trip(&limb(), &bent(&limb(), 0.0), GRID).len() <= 16);
}

#[test]
fn a_bent_limb_costs_under_two_bytes_a_point() {
    assert!(round_trip(&limb(), &bent(&limb(), 2.0), GRID).len() < 2 * MAX_RUN);
}

#[test]
fn every_length_step_and_bend_stays_within_half_a_step() {
    for len in 0..=MAX_RUN {
        for step in (96..176).step_by(5).map(Step) {
            let rest = &limb()[..len];
            round_trip(rest, &bent(rest, (len % 7) as f32), Grid { step, ..GRID });
        }
    }
}

#[test]
fn degenerate_rest_positions_still_decode() {
    let posed = bent(&limb(), 3.0);
    let shapes: [fn(Vec3) -> Vec3; 6] = [
        |_| Vec3::ONE,
        |point| Vec3::splat(point.x),
        |point| point.with_y(point.x),
        |point| point * 1e30,
        |point| point * 1e-30,
        |_| Vec3::NAN,
    ];
    for shape in shapes {
        round_trip(&limb().into_iter().map(shape).collect::<Vec<_>>(), &posed, GRID);
    }
}

#[test]
fn wild_points_fit_the_stated_room_and_decode_finite() {
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..300 {
        let mut value = || match round % 2 {
            0 => f32::from_bits(random.u32(..)),
            _ => (random.f32() - 0.5) * round as f32 * 200.0,
        };
        let mut posed: Vec<_> = (0..MAX_RUN).map(|_| Vec3::new(value(), value(), value())).collect();
        let mut coded = Vec::new();
        encode_run(&limb(), &posed, GRID, &mut coded);
        assert!(coded.len() <= MAX_RUN_BYTES);
        decode_run(&mut &coded[..], &limb(), GRID, &mut posed).unwrap();
        assert!(posed.iter().all(|point| point.is_finite()));
    }
}

#[test]
fn every_truncation_is_refused_and_changes_nothing() {
    for bend in [0.0, 0.2, 2.0, 20.0] {
        let coded = round_trip(&limb(), &bent(&limb(), bend), GRID);
        for len in 0..coded.len() {
            let mut posed = [Vec3::ONE; MAX_RUN];
            assert!(decode_run(&mut &coded[..len], &limb(), GRID, &mut posed).is_err());
            assert_eq!(posed, [Vec3::ONE; MAX_RUN]);
        }
    }
}

#[test]
fn noise_decodes_to_finite_points_or_an_error() {
    let mut random = fastrand::Rng::with_seed(2);
    let rest = limb();
    for _ in 0..5000 {
        let mask = random.u8(..) | random.u8(..);
        let noise: Vec<_> = (0..random.usize(..400)).map(|_| random.u8(..) & mask).collect();
        let mut posed = vec![Vec3::ZERO; random.usize(..=MAX_RUN)];
        let grid = Grid { step: Step(random.u8(..)), ..GRID };
        let _ = decode_run(&mut &noise[..], &rest[..posed.len()], grid, &mut posed);
        assert!(posed.iter().all(|point| point.is_finite()));
    }
}
