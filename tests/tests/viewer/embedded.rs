//! `farshade::client::Client` in a loop of the test's own.

use std::time::{Duration, Instant};

use farshade::client::vulkano::command_buffer::CopyImageToBufferInfo;
use farshade::client::vulkano::format::Format;
use farshade::client::vulkano::image::view::ImageView;
use farshade::client::vulkano::image::{Image, ImageCreateInfo, ImageUsage};
use farshade::client::{Client, ClientOptions, Eye, Object};
use farshade::glam::{Affine3A, Quat};
use farshade::{Input, Player};
use farshade_tests::on_each_gpu;

use super::*;

/// Only the right half of a square view of 90 degrees, so the middle of the scene lies at its left edge.
const EYE: Eye = Eye {
    position: Vec3::new(0.0, 0.0, 3.0),
    rotation: Quat::IDENTITY,
    angles: [0.0, std::f32::consts::FRAC_PI_4, std::f32::consts::FRAC_PI_4, -std::f32::consts::FRAC_PI_4],
    size: [60, 120],
};
/// Pixels on the square, beside it, and far from it.
const ON: usize = 55 * 60 + 5;
const BESIDE: usize = 55 * 60 + 35;
const FAR: usize = 5 * 60 + 55;

fn until(client: &mut Client, mut holds: impl FnMut(&mut Client) -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !(client.update().unwrap().is_some() && client.set_eyes(&[EYE]).is_ok() && holds(client)) {
        assert!(Instant::now() < deadline);
        thread::sleep(Duration::from_millis(10));
    }
}

/// A client that sees the square, with a wide green card of its own a metre behind that.
fn with_card(serving: &Serving) -> Client {
    let mut client = Client::connect(&serving.address, &ClientOptions::new()).unwrap();
    until(&mut client, |client| client.draw(&EYE).unwrap().picture.pixels()[ON][0] > 120);
    let corners = [Vec2::ZERO, Vec2::X, Vec2::ONE, Vec2::Y]
        .map(|uv| (((uv - 0.5) * Vec2::new(6.0, 2.0)).extend(0.0), uv));
    let card = Object::new(&corners, &[[0, 1, 2], [0, 2, 3]], 1, &[[0, 200, 0, 255]]).unwrap();
    let card = client.add_object(card, Affine3A::IDENTITY);
    client.place_object(card, Affine3A::from_translation(Vec3::NEG_Z)).unwrap();
    client
}

#[track_caller]
fn assert_composited(pixels: &[[u8; 4]], depth: &[f32]) {
    assert!(is_red([pixels[ON][0], pixels[ON][1], pixels[ON][2]]), "{:?}", pixels[ON]);
    assert_eq!([pixels[BESIDE], pixels[FAR]], [[0, 200, 0, 255], [0, 0, 255, 0]]);
    let metres = [ON, BESIDE].map(|pixel| Client::NEAR / depth[pixel]);
    assert!(
        (metres[0] - 3.0).abs() < 0.01 && (metres[1] - 4.0).abs() < 0.01 && depth[FAR] == 0.0,
        "{metres:?}"
    );
}

#[test]
fn an_off_centre_eye_gets_colour_and_depth_with_local_objects_in_memory_and_in_its_own_images() {
    let serving = Serving::start(ServerOptions::new());
    let mut client = with_card(&serving);
    let drawing = client.draw(&EYE).unwrap();
    assert_composited(drawing.picture.pixels(), &drawing.depth);
    on_each_gpu(|gpu| {
        let image = |format, usage: ImageUsage| {
            let info = ImageCreateInfo {
                format,
                extent: [60, 120, 1],
                usage: usage | ImageUsage::TRANSFER_SRC,
                ..Default::default()
            };
            ImageView::new_default(Image::new(gpu.memory().clone(), info, Default::default()).unwrap())
                .unwrap()
        };
        let color = image(Format::R8G8B8A8_SRGB, ImageUsage::TRANSFER_DST | ImageUsage::SAMPLED);
        let depth = image(Format::D32_SFLOAT, ImageUsage::DEPTH_STENCIL_ATTACHMENT);
        client.draw_into(&EYE, gpu.queue(), &color, Some(&depth)).unwrap();
        let mut commands = gpu.commands().unwrap();
        let [color, depth] = [color, depth].map(|view| {
            let copy = |host| CopyImageToBufferInfo::image_buffer(view.image().clone(), host);
            commands
                .download_with(60 * 120, |builder, host| {
                    Ok(builder.copy_image_to_buffer(copy(host)).map(drop)?)
                })
                .unwrap()
        });
        commands.finish().unwrap();
        assert_composited(&color.to_vec().unwrap(), &depth.to_vec().unwrap());
    });
}

#[test]
fn a_script_hears_a_named_player_answers_it_and_places_its_head() {
    let mut scene = scene();
    scene.add_system(|scene| {
        for player in scene.joined().to_vec() {
            scene.spawn_empty().place(Vec3::Y * 7.0)?.camera_of(player)?;
        }
        for player in scene.world_mut().query_mut::<&mut Player>() {
            let answers: Vec<_> =
                player.inputs().iter().map(|input| format!("{} {input:?}", player.name())).collect();
            answers.into_iter().try_for_each(|answer| player.send(answer))?;
        }
        Ok(())
    });
    let serving = Serving::of(scene, ServerOptions::new());
    let mut client = Client::connect(&serving.address, &ClientOptions::new().name("one")).unwrap();
    let mut answers = Vec::new();
    client.send(Input::Press("Space".into())).unwrap();
    client.send(Input::Axis("Stick".into(), 0.5)).unwrap();
    assert!(client.send(Input::Message(vec![0; 1001])).unwrap_err().to_string().contains("1000 bytes"));
    let deadline = Instant::now() + Duration::from_secs(60);
    while answers.len() < 2 && Instant::now() < deadline {
        client.update().unwrap();
        answers.extend(client.messages().iter().map(|bytes| String::from_utf8(bytes.clone()).unwrap()));
        thread::sleep(Duration::from_millis(5));
    }
    assert_eq!(answers, ["one Press(\"Space\")", "one Axis(\"Stick\", 0.5)"]);
    until(&mut client, |client| client.camera(4, 3).is_some_and(|eye| eye.position == Vec3::Y * 7.0));
}
