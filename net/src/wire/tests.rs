use glam::{Affine3A, Quat, Vec2, Vec3};

use super::*;
use crate::codec::{Grid, Step};

fn one_of_each() -> Vec<Message<'static>> {
    let stamp = Stamp { surface: SurfaceId(300), mesh: MeshId(2), tick: Tick(u32::MAX) };
    let sample = Sample { still: true, mirrored: false };
    let instance = InstanceId(5);
    vec![
        Message::Stream(Stream { tick: Tick(1), rate: 30.0, origin: -2.5, background: [1, 2, 3] }),
        Message::Camera(Camera { tick: Tick(9), position: Vec3::X, rotation: Quat::IDENTITY, fov_y: 1.5 }),
        Message::MeshPiece(MeshName { id: MeshId(7), level: 3, masked: true }, b"piece"),
        Message::ForgetMesh(MeshId(7)),
        Message::Presence(stamp, Presence { from: Tick(4), until: Some(Tick(200)), is_final: true }),
        Message::Points(stamp, sample, Grid { origin: Vec3::Y, step: Step(90) }, b"runs"),
        Message::Skin(MeshId(7), b"runs"),
        Message::Bones(Tick(3), sample, Grid { origin: Vec3::Y, step: Step(90) }, b"surfaces"),
        Message::Transform(stamp, sample, Affine3A::from_translation(Vec3::Z)),
        Message::Texels(stamp, b"tiles"),
        Message::Release(stamp, &[1, 2]),
        Message::Seam(MeshId(7), &[3, 40]),
        Message::Placement(Placement { instance, tick: Tick(8), sample, to_world: Affine3A::IDENTITY }),
        Message::Swap(Swap { instance, number: 2, from: Tick(4), has_more: true, is_final: false }, &[9, 0]),
    ]
}

fn read_all(mut payload: &[u8]) -> Result<Vec<Message<'_>>, Invalid> {
    std::iter::from_fn(|| Message::take(&mut payload).transpose()).collect()
}

fn head() -> HeadPose {
    HeadPose {
        time: 2.0,
        position: Vec3::ONE,
        rotation: Quat::IDENTITY,
        tan_half_fov: Vec2::ONE,
        size: [1300, 1300],
        eye_separation: 0.064,
    }
}

#[test]
fn messages_share_a_payload_and_come_back_equal() {
    let payload: Vec<u8> = one_of_each().iter().flat_map(Message::to_bytes).collect();
    assert_eq!(read_all(&payload), Ok(one_of_each()));
}

#[test]
fn the_bytes_are_those_of_the_manual() {
    let swap = Swap { instance: InstanceId(3), number: 0, from: Tick(4), has_more: false, is_final: false };
    let entry = SwapEntry { surface: SurfaceId(300), action: Action::Show };
    assert_eq!(Message::Swap(swap, &[]).writer().with(&entry).finish(), [8, 0xb0, 3, 0, 4, 0, 0, 0xac, 2, 0]);
}

#[test]
fn every_truncation_is_refused() {
    for bytes in one_of_each().iter().map(Message::to_bytes) {
        assert!((1..bytes.len()).all(|length| read_all(&bytes[..length]).is_err()));
    }
    let bytes = head().to_bytes();
    assert!((1..bytes.len()).all(|length| HeadPose::find(&bytes[..length]).is_err()));
}

#[test]
fn a_kind_that_is_for_another_reader_is_skipped() {
    let payload = [&[2, 0xf0, 9, 9], &Message::ForgetMesh(MeshId(1)).to_bytes()[..]].concat();
    assert_eq!(read_all(&payload), Ok(vec![Message::ForgetMesh(MeshId(1))]));
}

#[test]
fn numbers_past_their_range_are_refused() {
    assert!(u32::read(&mut &[0xff, 0xff, 0xff, 0xff, 0x10][..]).is_err());
    assert!(u32::read(&mut &[0x80; 6][..]).is_err());
    for value in [f32::NAN, f32::INFINITY, -1e13] {
        assert!(f32::read(&mut &value.to_le_bytes()[..]).is_err());
    }
}

#[test]
fn a_head_pose_needs_a_possible_view() {
    assert_eq!(HeadPose::find(&head().to_bytes()), Ok(Some(head())));
    assert!(HeadPose::find(&HeadPose { size: [0, 9], ..head() }.to_bytes()).is_err());
    assert!(HeadPose::find(&HeadPose { tan_half_fov: Vec2::ZERO, ..head() }.to_bytes()).is_err());
}
