use glam::{Quat, Vec3Swizzles};

use super::*;
use crate::display::Coverage;
use crate::samples::Samples;
use crate::simd::tests::same_on_every_isa;
use crate::simd::{LANES, dispatch};
use crate::view::{NEAR, View};

struct Soup {
    points: Vec<Vec3>,
    triangles: Vec<[u32; 3]>,
    is_mirrored: bool,
}

impl RasterGeometry for Soup {
    fn point_count(&self) -> usize {
        self.points.len()
    }

    fn points<S: Isa>(&self, group: usize) -> Vectors<S> {
        Vectors::load(&self.points[group * LANES..])
    }

    fn point(&self, index: u32) -> Vec3 {
        self.points[index as usize]
    }

    fn triangles(&self) -> &[[u32; 3]] {
        &self.triangles
    }

    fn is_mirrored(&self) -> bool {
        self.is_mirrored
    }
}

/// The varyings count so many steps to the metre, from the middle of their range.
const STEPS: f32 = 2048.0;

/// The varyings are world x and z. Masked triangles have a hole where x is negative.
impl RasterPass for Soup {
    const IDS: bool = true;
    const IS_SHADED: bool = true;

    fn varyings(&self, _: u32, triangle: u32) -> [Vec2; 3] {
        self.triangles[triangle as usize].map(|index| self.point(index).xz() * STEPS + 32_768.0)
    }

    fn solidity<S: Isa>(&self, _: u32, _: u32, varyings: [Floats<S>; 2]) -> Floats<S> {
        varyings[0] - 32_768.0
    }
}

/// The triangle, the depth and the varyings.
type Pixel = Option<(u32, f32, Vec2)>;

fn read_tile<S: Isa>(tile: &RasterTile, band: &mut [Pixel]) {
    for stamp in tile.stamps() {
        let mut pixels = [None; LANES];
        let [u, v] = stamp.sample::<S>(0, false).varyings().map(Floats::to_array);
        for lane in stamp.covered::<S>().lanes() {
            let depth = stamp.depth::<S>().to_array()[lane];
            pixels[lane] =
                Some((stamp.triangles()[lane], depth, (Vec2::new(u[lane], v[lane]) - 32_768.0) / STEPS));
        }
        stamp.write(band, &pixels);
    }
}
dispatch!(fn read(tile: &'a RasterTile, band: &'a mut [Pixel]) = read_tile);

fn draw_some(soup: &Soup, triangles: Range<u32>, facing: Facing, view: &View) -> Vec<Pixel> {
    let mut rasterizer = Rasterizer::default();
    let runs = [TriangleRun { draw: 0, triangles, facing }];
    let binned = rasterizer.bin(Projection::of_view(view, Samples::ONE), std::slice::from_ref(soup), &runs);
    let mut pixels = vec![None; (view.width * view.height) as usize];
    for (band, pixels) in pixels.chunks_mut(view.width as usize * TILE).enumerate() {
        binned.fill(soup, band, |tile| read(tile, pixels));
    }
    pixels
}

fn draw(soup: &Soup, facing: Facing, view: &View) -> Vec<Pixel> {
    draw_some(soup, 0..soup.triangles.len() as u32, facing, view)
}

/// A square of `cells` a side in the plane y = 0, facing up, with each point moved by up to `jitter` cells.
fn floor(side: f32, cells: u32, jitter: f32, random: &mut fastrand::Rng) -> Soup {
    let mut place = |at: u32| ((at as f32 + jitter * (random.f32() - 0.5)) / cells as f32 - 0.5) * side;
    let points =
        (0..(cells + 1).pow(2)).map(|at| Vec3::new(place(at % (cells + 1)), 0.0, place(at / (cells + 1))));
    let corners = (0..cells * cells).map(|cell| cell + cell / cells);
    let triangles =
        corners.flat_map(|at| [[at, at + cells + 1, at + 1], [at + 1, at + cells + 1, at + cells + 2]]);
    Soup { points: points.collect(), triangles: triangles.collect(), is_mirrored: false }
}

fn looking_down(height: f32, size: [u32; 2]) -> View {
    View::new(Vec3::Y * height, Quat::from_rotation_x(-90_f32.to_radians()), 90_f32.to_radians(), size)
}

fn covered(pixels: &[Pixel]) -> usize {
    pixels.iter().flatten().count()
}

/// Asserts that each pixel is covered by exactly one of the triangles.
#[track_caller]
fn assert_watertight(soup: &Soup, view: &View) {
    let alone = |triangle: u32| covered(&draw_some(soup, triangle..triangle + 1, Facing::default(), view));
    let pixels = (view.width * view.height) as usize;
    assert_eq!(covered(&draw(soup, Facing::default(), view)), pixels, "there are gaps");
    assert_eq!((0..soup.triangles.len() as u32).map(alone).sum::<usize>(), pixels, "there are overlaps");
}

#[test]
fn edges_through_pixel_centres_give_each_pixel_to_one_triangle() {
    // Points lie on the centres of every fourth pixel.
    let mut soup = floor(40.0, 10, 0.0, &mut fastrand::Rng::with_seed(0));
    soup.points.iter_mut().for_each(|point| *point += Vec3::new(0.5, 0.0, 0.5));
    assert_watertight(&soup, &looking_down(16.0, [32, 32]));
}

#[test]
fn triangles_smaller_than_a_pixel_leave_no_gap() {
    let soup = floor(3.0, 150, 0.4, &mut fastrand::Rng::with_seed(1));
    let view = looking_down(1.0, [70, 67]);
    assert_eq!(covered(&same_on_every_isa(|| draw(&soup, Facing::default(), &view))), 70 * 67);
}

#[test]
fn clipped_triangles_still_meet_their_neighbours() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..40 {
        let soup = floor(400.0, 5, 0.4, &mut random);
        let rotation = Quat::from_rotation_y(random.f32() * 6.0) * Quat::from_rotation_x(-0.9);
        let position = Vec3::new(random.f32() * 80.0, 0.05 + random.f32(), random.f32() * 80.0);
        assert_watertight(&soup, &View::new(position, rotation, 1.5, [75, 66]));
    }
}

#[test]
fn depth_and_varyings_are_where_each_ray_meets_the_surface() {
    let soup = floor(30.0, 3, 0.3, &mut fastrand::Rng::with_seed(3));
    let view = View::new(Vec3::new(1.0, 1.5, 2.0), Quat::from_rotation_x(-1.0), 1.4, [131, 90]);
    for (index, pixel) in (0..).zip(same_on_every_isa(|| draw(&soup, Facing::default(), &view))) {
        let ray = view.rays() * Vec3::new((index % 131) as f32, (index / 131) as f32, 1.0);
        let distance = -view.position.y / ray.y;
        let (_, depth, varyings) = pixel.unwrap();
        assert!((NEAR / depth / distance - 1.0).abs() < 1e-3, "{depth} at {distance}");
        assert!(varyings.distance((view.position + ray * distance).xz()) < 2e-3 * distance);
    }
}

#[test]
fn back_faces_show_only_when_double_sided_or_mirrored() {
    let mut soup = floor(9.0, 2, 0.0, &mut fastrand::Rng::with_seed(0));
    let above = looking_down(1.0, [8, 8]);
    let below = View { position: Vec3::NEG_Y, rotation: above.rotation.inverse(), ..above };
    let sides = |soup: &Soup, double_sided| {
        [above, below]
            .map(|view| covered(&draw(soup, Facing { double_sided, coverage: Coverage::Opaque }, &view)))
    };
    assert_eq!((sides(&soup, false), sides(&soup, true)), ([64, 0], [64, 64]));
    soup.is_mirrored = true;
    assert_eq!(sides(&soup, false), [0, 64]);
}

#[test]
fn the_nearer_triangle_wins_and_shows_the_farther_through_its_holes() {
    let wide = |y: f32| [Vec3::new(-9.0, y, -9.0), Vec3::new(0.0, y, 9.0), Vec3::new(9.0, y, -9.0)];
    let soup = Soup {
        points: [wide(0.0), wide(0.5)].concat(),
        triangles: vec![[0, 1, 2], [3, 4, 5]],
        is_mirrored: false,
    };
    let mut rasterizer = Rasterizer::default();
    let masked = Facing { double_sided: false, coverage: Coverage::Masked };
    let runs = [
        TriangleRun { draw: 0, triangles: 1..2, facing: masked },
        TriangleRun { draw: 0, triangles: 0..1, facing: Facing::default() },
    ];
    let binned = rasterizer.bin(
        Projection::of_view(&looking_down(1.0, [4, 1]), Samples::ONE),
        std::slice::from_ref(&soup),
        &runs,
    );
    let mut pixels = [None; 4];
    binned.fill(&soup, 0, |tile| read(tile, &mut pixels));
    assert_eq!(pixels.map(|pixel| pixel.unwrap().0), [0, 0, 1, 1]);
}

#[test]
fn wild_points_and_indices_spoil_only_their_own_triangles() {
    let mut random = fastrand::Rng::with_seed(4);
    let view = looking_down(1.0, [70, 70]);
    let mut soup = floor(3.0, 2, 0.0, &mut random);
    let clean = draw(&soup, Facing::default(), &view);
    soup.points.extend([Vec3::NAN, Vec3::INFINITY]);
    soup.triangles.extend([[0, 1, 9], [10, 3, 4], [0, 4, 11], [u32::MAX, 4, 8], [4, 4, 4]]);
    assert_eq!(draw(&soup, Facing { double_sided: true, coverage: Coverage::Opaque }, &view), clean);

    let mut any = || f32::from_bits(random.u32(..)) * if random.bool() { 1.0 } else { 1e-30 };
    soup.points = (0..900).map(|_| Vec3::new(any(), any(), any())).collect();
    soup.triangles = (0..300).map(|triangle| [0, 1, 2].map(|corner| 3 * triangle + corner)).collect();
    let pixels = draw(&soup, Facing { double_sided: true, coverage: Coverage::Opaque }, &view);
    assert!(pixels.iter().flatten().all(|&(triangle, depth, _)| triangle < 300 && depth > 0.0));
}
