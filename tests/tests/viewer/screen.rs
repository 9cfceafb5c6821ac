//! The display's screen: the CPU's against what is known, and every Vulkan device's against the CPU's.

use farshade_render::atlas::{Atlas, BlockSize};
use farshade_render::display::Coverage;
use farshade_render::display::*;
use farshade_render::picture::Picture;
use farshade_render::view::View;
use farshade_render::warp::error_pixels;
use farshade_tests::on_each_gpu;
use glam::{Affine3A, Quat, Vec2, Vec3};

const SIZE: [u32; 2] = [200, 150];

/// Squares of every kind before a wall. The first after the wall moves, by blending two samples.
struct Stage {
    atlas: AtlasTexels,
    frame: DisplayFrame,
}

fn square(shading: Option<PatchBlock>, facing: Facing, to_world: Affine3A) -> DisplayMesh {
    let [a, b, c, d] = [Vec2::ZERO, Vec2::X, Vec2::ONE, Vec2::Y];
    let triangles = vec![[0, 1, 2], [0, 2, 3]];
    let patch_uvs = vec![[a, b, c], [a, c, d]];
    let points = Tracked::new([a, b, c, d].map(|corner| (corner - 0.5).extend(0.0)).into());
    DisplayMesh {
        shape: Tracked::new(MeshShape {
            triangles,
            patch_uvs,
            triangle_patches: vec![0; 2],
            patches: vec![facing],
        }),
        shading: Tracked::new(vec![shading]),
        samples: vec![PointSample { points, weight: 1.0, rate: 0.0 }],
        to_world,
        to_world_rate: Affine3A::ZERO,
        mirrored: farshade::glam::Mat3::from(to_world.matrix3).determinant() < 0.0,
        level: 2,
    }
}

impl Stage {
    fn new() -> Self {
        let mut blocks = Atlas::new(256);
        let mut atlas = AtlasTexels::new(&blocks);
        let mut paint = |texel: fn(u8, u8) -> [u8; 4]| {
            let block = blocks.place(BlockSize::nearest(Vec2::splat(15.0))).unwrap();
            atlas.write(block, &(0..=255).map(|index| texel(index % 16, index / 16)).collect::<Vec<_>>());
            Some(PatchBlock { block, time: -0.25 })
        };
        let wall = paint(|x, y| [20, 80 + 4 * x, 80 + 4 * y, 255]);
        let red = paint(|x, _| [250, 8 * x, 0, 255]);
        let holed = paint(|x, _| [250, 250, 250, if x < 8 { 0 } else { 255 }]);
        let glass = paint(|_, _| [0, 150, 0, 120]);
        let lamp = paint(|_, _| [255, 200, 90, 150]);
        let at = |x, y| Affine3A::from_translation(Vec3::new(x, y, -4.0));
        let plain = Facing::default();
        let turned = Affine3A::from_rotation_y(3.0);
        let mut meshes = vec![
            square(
                wall,
                plain,
                Affine3A::from_translation(Vec3::NEG_Z * 9.0) * Affine3A::from_scale(Vec3::splat(30.0)),
            ),
            square(red, plain, at(-2.0, 1.4)),
            square(holed, Facing { coverage: Coverage::Masked, ..plain }, at(2.0, 1.4)),
            square(red, Facing { double_sided: true, ..plain }, at(-2.0, 0.0) * turned),
            square(red, plain, at(0.0, 0.0) * Affine3A::from_scale(Vec3::new(-1.0, 1.0, 1.0))),
            square(red, plain, at(2.0, 0.0) * turned),
            square(None, plain, at(-2.0, -1.4)),
            square(red, plain, at(0.0, -1.4)),
            square(red, plain, at(2.0, -1.4)),
            square(glass, Facing { coverage: Coverage::Blended, ..plain }, at(1.0, -0.7)),
            square(lamp, plain, at(3.0, 0.7) * Affine3A::from_scale(Vec3::splat(0.2))),
        ];
        let mut later = meshes[1].samples[0].clone();
        later.points.edit().iter_mut().for_each(|point| point.x += 2.0);
        meshes[1].samples.push(later);
        meshes[7].samples[0].points.edit()[0] = Vec3::NAN;
        meshes[8].shape.edit().triangles = vec![[0, 1, 77], [u32::MAX, 2, 3]];
        Self {
            atlas,
            frame: DisplayFrame { meshes, time: 0.0, background: [9, 9, 9], ..DisplayFrame::default() },
        }
        .at(0.0)
    }

    fn at(mut self, time: f32) -> Self {
        for (sample, (weight, rate)) in
            self.frame.meshes[1].samples.iter_mut().zip([(1.0 - time, -1.0), (time, 1.0)])
        {
            sample.weight = weight;
            sample.rate = rate;
        }
        self.frame.time = time.into();
        self
    }

    fn request<'a>(&'a self, eyes: &'a [View]) -> RefreshRequest<'a> {
        let frame = &self.frame;
        let atlas = &self.atlas;
        RefreshRequest {
            frame,
            atlas,
            eyes,
            look: DisplayLook::Shaded,
            parts: 1,
            warp: WarpKind::Motion,
            warps_second_eye: false,
            overlay: None,
        }
    }
}

fn eye(x: f32, yaw: f32) -> View {
    View::new(Vec3::X * x, Quat::from_rotation_y(yaw), 1.1, SIZE)
}

fn shown(screen: &mut Screen, request: &RefreshRequest) -> Picture {
    screen.refresh(request).unwrap();
    screen.picture().unwrap().clone()
}

fn on_each_screen(test: impl Fn(&dyn Fn() -> Screen)) {
    test(&Screen::on_cpu);
    on_each_gpu(|gpu| test(&|| Screen::on_gpu(gpu).unwrap()));
}

#[test]
fn only_what_faces_the_eye_and_is_known_and_shaded_is_drawn() {
    let stage = Stage::new().at(0.5);
    let view = eye(0.0, 0.0);
    on_each_screen(|screen| {
        let picture = shown(&mut screen(), &stage.request(&[view]));
        let is_wall = |(x, y): (f32, f32)| {
            let pixel = view.project(Vec3::new(x, y, -4.0)).unwrap().as_uvec2();
            picture.pixels[(pixel.y * SIZE[0] + pixel.x) as usize][0] == 20
        };
        assert_eq!([(-1.0, 1.4), (2.25, 1.4), (-2.0, 0.0), (0.0, 0.0)].map(is_wall), [false; 4]);
        assert_eq!(
            [(-2.0, 1.4), (1.75, 1.4), (2.0, 0.0), (-2.0, -1.4), (0.1, -1.4), (2.1, -1.4)].map(is_wall),
            [true; 6]
        );
    });
}

#[test]
fn every_device_shows_each_look_as_the_cpu_does() {
    let stage = Stage::new().at(0.3);
    let eyes = [eye(0.0, 0.1), eye(0.3, 0.1)];
    let overlay = Picture::filled(30, 999, [200; 4]);
    let looks = [
        DisplayLook::Shaded,
        DisplayLook::Atlas,
        DisplayLook::Patches,
        DisplayLook::Age,
        DisplayLook::Level,
        DisplayLook::Wireframe,
    ];
    let requests = looks.map(|look| RefreshRequest { look, overlay: Some(&overlay), ..stage.request(&eyes) });
    let expected = requests.map(|request| shown(&mut Screen::on_cpu(), &request));
    assert!(expected[1..].iter().all(|picture| error_pixels(picture, &expected[0]) > 1000));
    on_each_gpu(|gpu| {
        let mut screen = Screen::on_gpu(gpu).unwrap();
        for (request, expected) in requests.iter().zip(&expected) {
            let wrong = error_pixels(expected, &shown(&mut screen, request));
            // The CPU draws a line on one side of an edge, and a device across it.
            let allowed = if request.look == DisplayLook::Wireframe { 2000 } else { 150 };
            assert!(wrong < allowed, "{wrong} pixels differ in {:?}", request.look);
        }
    });
}

#[test]
fn warps_fill_the_frames_of_a_slow_drawing_and_motion_beats_rotation() {
    on_each_screen(|screen| {
        let [rotation, motion] = [WarpKind::Rotation, WarpKind::Motion].map(|warp| {
            let mut stage = Stage::new();
            let mut screen = screen();
            let mut worst = 0;
            for frame in 0..10 {
                stage = stage.at(0.04 * frame as f32);
                let eyes = [eye(0.02 * frame as f32, 0.002 * frame as f32)];
                let refresh =
                    screen.refresh(&RefreshRequest { parts: 3, warp, ..stage.request(&eyes) }).unwrap();
                assert_eq!((refresh.is_warped, refresh.drawing_time.is_some()), (frame > 0, frame % 3 == 0));
                let truth = shown(&mut Screen::on_cpu(), &stage.request(&eyes));
                worst = worst.max(error_pixels(&truth, screen.picture().unwrap()));
            }
            worst
        });
        assert!(rotation > 800 && motion < rotation / 2, "{rotation} and {motion}");
    });
}

#[test]
fn a_drawing_in_parts_is_whole_and_keeps_the_texels_that_it_began_with() {
    on_each_screen(|screen| {
        let mut stage = Stage::new();
        let mut screen = screen();
        let eyes = [eye(0.0, 0.0)];
        let whole = shown(&mut screen, &stage.request(&eyes));
        screen.refresh(&RefreshRequest { parts: 3, ..stage.request(&eyes) }).unwrap();
        stage.atlas.write(stage.frame.meshes[4].shading[0].unwrap().block, &[[0, 255, 0, 255]; 256]);
        for _ in 0..2 {
            assert!(
                error_pixels(
                    &whole,
                    &shown(&mut screen, &RefreshRequest { parts: 3, ..stage.request(&eyes) })
                ) < 20
            );
        }
        assert!(error_pixels(&whole, &shown(&mut screen, &stage.request(&eyes))) > 2000);
    });
}

#[test]
fn the_second_eye_can_be_warped_from_the_first() {
    let mut stage = Stage::new();
    let eyes = [eye(0.0, 0.0), eye(0.2, 0.0)];
    // The glass and the lamp's halo have no depth of their own, and move with what lies behind them.
    stage.frame.meshes.truncate(9);
    let truth = shown(&mut Screen::on_cpu(), &stage.request(&eyes));
    assert!(error_pixels(&truth, &shown(&mut Screen::on_cpu(), &stage.request(&[eyes[0]; 2]))) > 1200);
    on_each_screen(|screen| {
        let wrong = error_pixels(
            &truth,
            &shown(&mut screen(), &RefreshRequest { warps_second_eye: true, ..stage.request(&eyes) }),
        );
        assert!(wrong < 350, "{wrong}");
    });
}

#[test]
fn a_device_is_sent_only_what_changed() {
    on_each_gpu(|gpu| {
        let mut stage = Stage::new().at(0.1);
        let mut screen = Screen::on_gpu(gpu).unwrap();
        let eyes = [eye(0.0, 0.0)];
        let mut sent = |stage: &Stage| screen.refresh(&stage.request(&eyes)).unwrap().uploaded_bytes;
        let first = sent(&stage);
        stage = stage.at(0.2);
        let weights = sent(&stage);
        assert!(weights == stage.frame.meshes.len() * 176 && first > weights, "{weights}");
        stage.frame.meshes[1].samples[1].points.edit()[0].y -= 0.5;
        assert_eq!(sent(&stage), weights + 4 * 12);
        stage.atlas.write(stage.frame.meshes[0].shading[0].unwrap().block, &[[99, 99, 99, 255]; 256]);
        assert_eq!(sent(&stage), weights + 32 * 32 * 4);
        // More points than the first buffer holds.
        stage.frame.meshes[4].samples[0].points.edit().resize(400_000, Vec3::ZERO);
        let expected = shown(&mut Screen::on_cpu(), &stage.request(&eyes));
        assert!(error_pixels(&expected, &shown(&mut screen, &stage.request(&eyes))) < 100);
    });
}
