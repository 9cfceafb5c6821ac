use super::*;
use crate::patches::projected_size;

/// The pixels of each square, before a wall of 2 by 2 metres at the origin.
fn pixels_of(squares: &[Affine3A]) -> Vec<u32> {
    let places = [at([0.0; 3], [2.0; 2])].into_iter().chain(squares.iter().copied());
    let jobs: Vec<_> = places.map(|place| placed(square(), place)).collect();
    let (mut backend, posed) = lit(&jobs, &Lighting::default());
    let cuts: Vec<PosedCut> = posed.into_iter().map(PosedCut::from).collect();
    backend.visibility(&facing(2.0, 40), &cuts).unwrap().pixels
}

#[test]
fn patches_count_the_pixels_that_they_win() {
    assert_eq!(pixels_of(&[at([0.0, 0.0, 1.0], [0.5, 0.2])]), [360, 40]);
}

#[test]
fn what_is_behind_a_wall_or_the_eye_or_faces_away_is_hidden() {
    let away = at([0.0, 0.0, 1.0], [0.5; 2]) * Affine3A::from_rotation_y(3.0);
    let squares = [
        at([0.0, 0.0, -0.1], [1.5; 2]),
        at([0.0, 0.0, -1.0], [0.01; 2]),
        at([0.0, 0.0, 3.0], [1.0; 2]),
        away,
    ];
    assert_eq!(pixels_of(&squares), [400, 0, 0, 0, 0]);
}

#[test]
fn a_speck_and_a_wire_between_the_pixel_centres_are_kept() {
    let speck = at([0.0, 0.0, 0.1], [0.004; 2]);
    let wire = at([0.0, 0.0, -1.0], [0.002, 100.0]);
    assert_eq!(pixels_of(&[speck, wire]), [400, 1, 1]);
}

#[test]
fn a_patch_about_to_come_out_from_behind_an_edge_is_kept() {
    assert_eq!(pixels_of(&[at([1.48, 0.0, -2.0], [1.0; 2]), at([1.0, 0.0, -2.0], [1.0; 2])]), [400, 1, 0]);
}

#[test]
fn a_slanted_patch_shrinks_along_its_slant_only() {
    let sides = |turn: f32| {
        let job = placed(square(), Affine3A::from_rotation_x(turn));
        let (backend, posed) = lit(std::slice::from_ref(&job), &Lighting::default());
        let size = projected_size(&job.model.geometry, backend.vertices(posed[0]), 0, &facing(20.0, 4000));
        Vec2::new(size.min_element(), size.max_element())
    };
    assert!(sides(0.0).abs_diff_eq(Vec2::splat(100.0), 1.0), "{}", sides(0.0));
    assert!(sides(0.25_f32.acos()).abs_diff_eq(Vec2::new(25.0, 100.0), 1.0));
}
