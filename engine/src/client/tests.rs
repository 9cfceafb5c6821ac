//! The client against hand-made sessions, sound and unsound.

use farshade_net::codec::{self, Grid, Quality, Step, Topology};
use farshade_net::wire::{
    Action, Field, InstanceId, MeshId, MeshName, Message, Placement, Sample, SeamPoint, Stamp, Stream,
    SurfaceId, Swap, SwapEntry, Tick, TileName,
};
use farshade_render::atlas::BlockSize;
use farshade_render::display::CpuDisplay;
use farshade_render::picture::Picture;
use farshade_render::view::View;
use glam::{Affine3A, Quat, Vec2, Vec3};

use super::*;
use crate::shared::footprint::tile_of;

const RED: [u8; 4] = [200, 10, 10, 255];
const SKY: [u8; 4] = [0, 0, 90, 0];
const CORNERS: [Vec3; 3] = [Vec3::new(-1.0, -1.0, 0.0), Vec3::new(1.0, -1.0, 0.0), Vec3::new(0.0, 1.0, 0.0)];

fn stamp(surface: u32, tick: u32) -> Stamp {
    Stamp { surface: SurfaceId(surface), mesh: MeshId(0), tick: Tick(tick) }
}

/// Each surface has an instance of its own, which shows it from tick 1 and discards it at tick 2.
fn swap(surface: u32, action: Action) -> Vec<u8> {
    let is_final = action == Action::Discard;
    let instance = InstanceId(surface);
    let number = u32::from(is_final);
    let swap = Swap { instance, number, from: Tick(1 + number), has_more: false, is_final };
    Message::Swap(swap, &[]).writer().with(&SwapEntry { surface: SurfaceId(surface), action }).finish()
}

fn red_texels(surface: u32) -> Vec<u8> {
    let size = BlockSize::SMALLEST;
    let mut list = Vec::new();
    TileName { patch: 0, size: size.to_byte(), tile: 0 }.write(&mut list);
    let block = codec::TexelBlock { texels: &[RED; 4], width: 2, height: 2, outline: None };
    codec::encode_tile(&block, tile_of(size, 0).unwrap(), Quality::LOSSLESS, 100, &mut list).unwrap();
    Message::Texels(stamp(surface, 1), &list).to_bytes()
}

/// At one tick a second, a red triangle deforms its way to the right, and a rigid one stands out of view.
fn session() -> Vec<Vec<u8>> {
    let topology = Topology {
        rest_points: CORNERS.to_vec(),
        triangles: vec![[0, 1, 2]],
        patch_uvs: vec![[Vec2::ZERO, Vec2::X, Vec2::Y]],
        triangle_patches: vec![0],
        double_sided: vec![false],
        coverage: vec![0],
    };
    let coded = codec::encode_topology(&topology, codec::lattice_step(2.0, 12), 1000);
    let name = MeshName { id: MeshId(0), level: 0, masked: false };
    let mut payloads: Vec<_> =
        coded.pieces.iter().map(|piece| Message::MeshPiece(name, piece).to_bytes()).collect();
    let moving = Sample { still: false, mirrored: false };
    let grid = Grid { origin: Vec3::ZERO, step: Step::at_most(1e-3) };
    for tick in 1..=3 {
        let mut run = vec![0];
        codec::encode_run(
            &coded.rest_points,
            &CORNERS.map(|corner| corner + Vec3::X * (tick - 1) as f32),
            grid,
            &mut run,
        );
        payloads.push(Message::Points(stamp(0, tick), moving, grid, &run).to_bytes());
    }
    let to_world = Affine3A::from_translation(Vec3::Z * 50.0);
    payloads.extend([
        Message::Stream(Stream { tick: Tick(0), rate: 1.0, origin: 0.0, background: [0, 0, 90] }).to_bytes(),
        Message::Placement(Placement { instance: InstanceId(1), tick: Tick(1), sample: moving, to_world })
            .to_bytes(),
        [swap(0, Action::Show), swap(1, Action::Show), red_texels(0), red_texels(1)].concat(),
        Message::Seam(MeshId(0), &[]).writer().with(&SeamPoint { point: 2, name: 7 }).finish(),
    ]);
    payloads.extend(by_bones(3, 2.0));
    payloads
}

/// The triangle's skin, and a sample that moves it to the right by its one joint.
fn by_bones(tick: u32, metres: f32) -> [Vec<u8>; 2] {
    let skin = [codec::SkinRun::new(&CORNERS, [[(4, 1.0)]; 3]).unwrap()];
    let mut runs = vec![0];
    skin[0].encode(&mut runs);
    let grid = Grid { origin: Vec3::ZERO, step: Step::at_most(1e-3) };
    let joint = |_| (Affine3A::from_translation(Vec3::X * metres), [Vec3::NEG_ONE, Vec3::ONE]);
    let mut surfaces = vec![0, 0];
    codec::JointWriter::new(grid).encode(&skin, joint, &mut surfaces);
    let sample = Sample { still: false, mirrored: false };
    [Message::Skin(MeshId(0), &runs), Message::Bones(Tick(tick), sample, grid, &surfaces)]
        .map(|it| it.to_bytes())
}

struct Client {
    decoder: Decoder,
    replica: Replica,
    display: CpuDisplay,
}

impl Client {
    fn new() -> Self {
        Self {
            decoder: Decoder::default(),
            replica: Replica::new(farshade_render::samples::Samples::ONE),
            display: CpuDisplay::default(),
        }
    }

    fn hear<'a>(&mut self, payloads: impl IntoIterator<Item = &'a Vec<u8>>) {
        let updates =
            payloads.into_iter().flat_map(|payload| self.decoder.decode(payload).unwrap_or_default());
        updates.for_each(|update| self.replica.apply(update));
    }

    fn restart(&mut self) {
        self.replica.apply(self.decoder.reset());
    }

    /// The pixels at the origin and two metres to its right.
    fn sees(&mut self, time: f64) -> [[u8; 4]; 2] {
        let view = View::new(Vec3::Z * 4.0, Quat::IDENTITY, 90_f32.to_radians(), [16, 16]);
        let frame = self.replica.frame(time);
        let mut picture = Picture::default();
        self.display.draw(&frame, self.replica.atlas(), &view, &mut picture);
        [8, 12].map(|column| picture.pixels[8 * 16 + column])
    }
}

#[test]
fn messages_in_any_order_give_the_same_frames() {
    let mut payloads = session();
    let mut client = Client::new();
    for seed in 0..20 {
        fastrand::Rng::with_seed(seed).shuffle(&mut payloads);
        client.restart();
        client.hear(&payloads);
        assert_eq!([0.5, 1.0, 3.0].map(|time| client.sees(time)), [[SKY, SKY], [RED, SKY], [SKY, RED]]);
    }
}

#[test]
fn bones_move_a_surface_as_points_do_and_may_outlive_its_mesh() {
    let mut client = Client::new();
    let [skin, bones] = by_bones(4, 0.0);
    client.hear(session().iter().chain([&skin, &bones]));
    assert_eq!([3.0, 4.0].map(|time| client.sees(time)), [[SKY, RED], [RED, SKY]]);
    client.hear([&Message::ForgetMesh(MeshId(0)).to_bytes()]);
    assert!(client.decoder.decode(&bones).unwrap().is_empty());
}

#[test]
fn a_late_message_does_not_bring_back_a_removed_surface() {
    let payloads = session();
    let mut client = Client::new();
    client.hear(payloads.iter().chain([&swap(0, Action::Discard), &swap(1, Action::Discard)]));
    assert_eq!([1.0, 2.0].map(|time| client.sees(time)), [[RED, SKY], [SKY, SKY]]);
    client.hear(&payloads);
    assert_eq!((client.sees(3.0), client.replica.atlas_usage()), ([SKY, SKY], 0.0));
    client.sees(100.0);
    assert_eq!(client.replica.footprint(), 0);
}

#[test]
fn motion_is_frozen_once_it_has_coasted_to_rest() {
    let mut client = Client::new();
    client.hear(&session());
    let mut state = |time| {
        client.sees(time);
        (client.replica.age(), client.replica.is_frozen())
    };
    assert_eq!(
        [2.0, 3.125, 4.0].map(&mut state),
        [(Some(-1.0), false), (Some(0.125), false), (Some(1.0), true)]
    );
}

#[test]
fn every_truncation_of_a_message_leaves_the_client_sound() {
    let payloads = session();
    let mut client = Client::new();
    for (index, payload) in payloads.iter().enumerate() {
        for length in 2..payload.len() {
            // The frame is mended, so that the cut reaches the decoder of the body.
            let mut cut = payload[..length].to_vec();
            let frame = u16::from_le_bytes([cut[0], cut[1]]);
            cut[..2]
                .copy_from_slice(&(frame & 0xf000 | (frame & 0xfff).min(length as u16 - 2)).to_le_bytes());
            client.restart();
            client.hear(payloads[..index].iter().chain([&cut]).chain(&payloads[index..]));
            assert_eq!(client.sees(1.0), [RED, SKY], "payload {index} cut to {length}");
        }
    }
}

#[test]
fn damaged_sessions_neither_panic_nor_swell() {
    let sound = session();
    let mut client = Client::new();
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..1000 {
        let mut payloads = [sound.clone(), sound.clone()].concat();
        for _ in 0..random.usize(1..12) {
            let payload = &mut payloads[random.usize(..2 * sound.len())];
            let at = random.usize(..payload.len());
            payload[at] = [random.u8(..), payload[at] ^ 1 << random.u8(..8), 0xff, 0x7f][random.usize(..4)];
        }
        client.restart();
        for (half, time) in payloads.chunks(sound.len()).zip([3.5, 1e3 * random.f64().powi(9)]) {
            client.hear(half);
            client.sees(time);
            client.replica.camera(time);
        }
        assert!(client.replica.footprint() + client.decoder.meshes.bytes < 1 << 20);
    }
}
