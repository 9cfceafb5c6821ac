//! Fits a skin to a vertex animation, which can then be posed, blended and thinned like any other.
//!
//! After the second method of Pilgrim, Aguado, Mitchell and Steed, "Progressive Skinning": the mean is the
//! bind pose, a least-squares root comes first, and each further bone draws weight from its parent.

mod rigid;
mod solver;

use farshade_math::portable::rotate;
use glam::{Affine3A, Quat, Vec3, Vec4};
use rayon::prelude::*;

use self::solver::{FitFrame, Solver};
use super::poses::{BakePose, BakePoser};
use crate::baked::Aabb;
use crate::clip::{ChannelKeys, ClipChannel, SourceClip};
use crate::mesh::{SourceMesh, VertexInfluences};
use crate::model::{Joint, Node, NodeTransform, SourceModel};

/// The most bones that may be asked for.
const MOST_BONES: u32 = 256;
/// The most vertices times frames. They take 12 bytes each.
const MOST_SAMPLES: usize = 1 << 26;
/// The most frames, whatever the number of vertices. Each holds a transform for every bone.
const MOST_FRAMES: usize = 1 << 15;
/// Clips are sampled this many times a second.
const RATE: f64 = 30.0;
/// No bone is added for a miss below this share of the model's size.
const GOOD_ENOUGH: f32 = 1e-5;

/// Why a skin cannot be fitted.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum FitError {
    /// The number of bones asked for.
    #[error("a fitted skin has from 1 to {MOST_BONES} bones, not {0}")]
    Bones(u32),
    /// No vertices, no clips or fewer than two frames.
    #[error("there is no motion to fit: it takes a mesh, and a clip or at least two frames")]
    Still,
    /// The number of frames, and of vertices.
    #[error(
        "{0} frames of {1} vertices are too many to fit: the limits are {MOST_FRAMES} frames and {MOST_SAMPLES} positions"
    )]
    TooLarge(usize, usize),
    /// The frame, counted from 0, and the number of vertices.
    #[error("frame {0} must have {1} finite positions, one for each vertex")]
    Frame(usize, usize),
    /// The length of the animation.
    #[error("the frames must last a positive number of seconds, not {0}")]
    Seconds(f64),
}

/// A model with a fitted skin and no morph targets.
#[derive(Debug)]
pub struct Fitted {
    /// Its bones have no parents, and each clip's `error` is [`Fitted::error`].
    pub model: SourceModel,
    /// The farthest that a vertex misses a frame, as a fraction of the model's diagonal.
    pub error: f32,
    /// The root of the mean square of the same.
    pub rms_error: f32,
}

/// Replaces whatever moves a repaired model in its clips by at most `bones` bones.
pub fn fit_clips(model: &SourceModel, bones: u32) -> Result<Fitted, FitError> {
    let resampled = |clip: &SourceClip| SourceClip {
        name: clip.name.clone(),
        start: clip.start,
        duration: clip.duration,
        intervals: ((clip.duration * RATE).ceil() as u32).max(1),
        ..SourceClip::default()
    };
    let clips: Vec<SourceClip> = model.clips.iter().map(resampled).collect();
    check_size(model, clips.iter().map(|clip| clip.intervals as usize + 1).sum(), bones)?;
    let keys = clips.iter().zip(&model.clips).flat_map(|(new, old)| {
        (0..=new.intervals)
            .map(move |key| (old, f64::from(key) * f64::from(old.intervals) / f64::from(new.intervals)))
    });
    let poser = BakePoser::new(model, 0.0);
    let frame = |(clip, key)| poser.positions(&BakePose::at(model, clip, key));
    let frames: Vec<Vec<Vec3>> = keys.collect::<Vec<_>>().into_par_iter().map(frame).collect();
    fit(&poser, &frames, clips, bones)
}

/// Gives a repaired model at most `bones` bones, and one clip that takes its vertices through `frames`.
///
/// The frames are in model space, evenly spaced over `seconds` with both ends included.
pub fn fit_frames(
    model: &SourceModel,
    name: &str,
    frames: &[Vec<Vec3>],
    seconds: f64,
    bones: u32,
) -> Result<Fitted, FitError> {
    check_size(model, frames.len(), bones)?;
    if !(seconds > 0.0 && seconds.is_finite()) {
        return Err(FitError::Seconds(seconds));
    }
    let clip = SourceClip {
        name: name.to_owned(),
        duration: seconds,
        intervals: frames.len() as u32 - 1,
        ..SourceClip::default()
    };
    fit(&BakePoser::new(model, 0.0), frames, vec![clip], bones)
}

fn check_size(model: &SourceModel, frames: usize, bones: u32) -> Result<(), FitError> {
    let vertices = model.mesh.positions.len();
    if !(1..=MOST_BONES).contains(&bones) {
        Err(FitError::Bones(bones))
    } else if vertices == 0 || frames < 2 {
        Err(FitError::Still)
    } else if frames > MOST_FRAMES || frames * vertices > MOST_SAMPLES {
        Err(FitError::TooLarge(frames, vertices))
    } else {
        Ok(())
    }
}

/// `clips` have no tracks yet, and their keys are the frames in order.
fn fit(
    poser: &BakePoser,
    frames: &[Vec<Vec3>],
    mut clips: Vec<SourceClip>,
    bones: u32,
) -> Result<Fitted, FitError> {
    let rest = poser.positions(poser.rest());
    // Beyond this, the squares that the solver sums would not be finite.
    let is_sound = |frame: &Vec<Vec3>| {
        frame.len() == rest.len() && frame.iter().all(|it| it.abs().cmplt(Vec3::splat(1e12)).all())
    };
    if let Some(frame) = frames.iter().position(|frame| !is_sound(frame)) {
        return Err(FitError::Frame(frame, rest.len()));
    }
    let size = Aabb::around(rest.iter().copied()).size().length().max(f32::MIN_POSITIVE);
    let mut solver = Solver::new(&rest, frames);
    while solver.bones() < bones && solver.grow(GOOD_ENOUGH * size) {}
    solver.polish();

    let (error, rms_error) = solver.error();
    let skin = &solver.skin;
    // A bone that turns about its own middle interpolates better than one that turns about the origin.
    let pivot = |bone| Aabb::around(skin.members(bone).into_iter().map(|vertex| skin.bind[vertex])).center();
    let pivots: Vec<Vec3> = (0..solver.bones()).map(pivot).collect();
    let mut unused = &solver.frames[..];
    for clip in &mut clips {
        let keys;
        (keys, unused) = unused.split_at(clip.intervals as usize + 1);
        clip.tracks = (0..).zip(&pivots).flat_map(|(bone, &pivot)| tracks(keys, bone, pivot)).collect();
        clip.error = error / size;
    }
    let node = |(bone, &translation): (u32, &Vec3)| Node {
        name: format!("fitted_{bone}"),
        parent: None,
        rest: NodeTransform { translation, ..NodeTransform::IDENTITY },
    };
    let joint =
        |(node, &pivot): (u32, &Vec3)| Joint { node, inverse_bind: Affine3A::from_translation(-pivot) };
    let nodes = (0..).zip(&pivots).map(node).collect();
    let joints = (0..).zip(&pivots).map(joint).collect();
    let model =
        SourceModel { nodes, joints, mesh: bound_mesh(poser, &rest, &solver), clips, ..poser.model.clone() };
    Ok(Fitted { model, error: error / size, rms_error: rms_error / size })
}

fn tracks(frames: &[FitFrame], bone: u32, pivot: Vec3) -> [ChannelKeys; 3] {
    let transforms = || frames.iter().map(|frame| frame.bones[bone as usize]);
    let rotations = transforms().scan(Vec4::W, |before, transform| {
        let rotation = Vec4::from(transform.rotation);
        *before = farshade_math::portable::aligned(rotation, *before);
        Some(before.to_array())
    });
    let padded = |vector: Vec3| vector.extend(0.0).to_array();
    [
        (
            ClipChannel::Translation(bone),
            transforms().map(|it| padded(it.to_affine().transform_point3(pivot))).collect(),
        ),
        (ClipChannel::Rotation(bone), rotations.collect()),
        (ClipChannel::Scale(bone), transforms().map(|it| padded(it.scale)).collect()),
    ]
    .map(|(channel, keys)| ChannelKeys { channel, keys, steps: Vec::new() })
}

/// The mesh in the fitted bind pose. Each normal turns as the faces round its vertex have.
fn bound_mesh(poser: &BakePoser, rest: &[Vec3], solver: &Solver) -> SourceMesh {
    let mesh = &poser.model.mesh;
    let skin = &solver.skin;
    let facings = |positions: &[Vec3]| {
        let mut sums = vec![Vec3::ZERO; positions.len()];
        for triangle in &mesh.triangles {
            let [a, b, c] = triangle.map(|vertex| positions[vertex as usize]);
            triangle.iter().for_each(|&vertex| sums[vertex as usize] += (b - a).cross(c - a));
        }
        sums.into_iter().map(Vec3::try_normalize)
    };
    let turns = facings(rest).zip(facings(&skin.bind)).map(|(from, to)| {
        from.zip(to).map_or(Quat::IDENTITY, |(from, to)| Quat::from_rotation_arc(from, to))
    });
    let normals = turns
        .zip(poser.rest_normals())
        .map(|(turn, normal)| rotate(turn, normal).normalize_or(Vec3::Y))
        .collect();
    let mut influences = VertexInfluences::default();
    skin.weights.iter().for_each(|weights| influences.push(weights));
    SourceMesh {
        positions: skin.bind.clone(),
        normals,
        influences,
        dual_shares: Vec::new(),
        morphs: Vec::new(),
        ..mesh.clone()
    }
}
