//! Builds a model in code.

use farshade_assets::bake::fit_frames;
use farshade_assets::import::DEFAULT_ERROR_BOUND;
use farshade_assets::model::{self, Joint, Node};
use farshade_math::portable::inverse;
use glam::{Affine3A, Vec3};

use super::{Clip, Mesh, Model};
use crate::{Error, Result, Transform};

/// A bone of one [`ModelBuilder`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bone(pub(super) u32);

/// Gathers bones, meshes and clips into a [`Model`].
///
/// ```
/// use farshade::glam::{Quat, Vec3};
/// use farshade::{Clip, Mesh, ModelBuilder, Transform};
///
/// let mut builder = ModelBuilder::new("flag");
/// let pole = builder.bone("pole", None, Transform::IDENTITY)?;
/// builder.mesh(Mesh::new([Vec3::ZERO, Vec3::X, Vec3::Y], [[0, 1, 2]]).double_sided().on_bone(pole))?;
/// builder.clip(Clip::new("turn").rotate(pole, [(0.0, Quat::IDENTITY), (1.0, Quat::from_rotation_y(1.0))]));
/// assert_eq!(builder.build()?.clip_seconds("turn")?, 1.0);
/// # Ok::<(), farshade::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ModelBuilder {
    /// Each node is the joint of the same index. The first is the model's own origin.
    model: model::SourceModel,
    /// Each node's rest matrix in model space.
    rest: Vec<Affine3A>,
    clips: Vec<Clip>,
}

impl ModelBuilder {
    /// A model with nothing in it.
    pub fn new(name: impl Into<String>) -> Self {
        let model = model::SourceModel {
            name: name.into(),
            nodes: vec![Node { name: String::new(), parent: None, rest: model::NodeTransform::IDENTITY }],
            joints: vec![Joint { node: 0, inverse_bind: Affine3A::IDENTITY }],
            ..model::SourceModel::default()
        };
        Self { model, rest: vec![Affine3A::IDENTITY], clips: Vec::new() }
    }

    /// Adds a bone, with its rest transform in its parent's space. Meshes are bound in the rest pose.
    ///
    /// # Errors
    /// If the parent is another builder's, or the transform is not finite or has a scale of zero.
    pub fn bone(&mut self, name: &str, parent: Option<Bone>, rest: impl Into<Transform>) -> Result<Bone> {
        let parent = parent.unwrap_or(Bone(0));
        let rest = rest.into().checked()?;
        let matrix = rest_matrix(&self.rest, parent)? * rest.to_affine();
        let inverse_bind = Some(inverse(matrix)).filter(Affine3A::is_finite);
        let inverse_bind = inverse_bind
            .ok_or_else(|| Error::input(format_args!("the bone {name:?} has a scale of zero at rest")))?;
        let node = self.rest.len() as u32;
        self.model.nodes.push(Node { name: name.to_owned(), parent: Some(parent.0), rest });
        self.model.joints.push(Joint { node, inverse_bind });
        self.rest.push(matrix);
        Ok(Bone(node))
    }

    /// Adds a mesh, whose positions are in model space.
    ///
    /// # Errors
    /// If its lists differ in length, an index is out of range, or a number is not finite.
    pub fn mesh(&mut self, mesh: Mesh) -> Result<()> {
        let number = self.model.materials.len() + 1;
        let added = mesh.add_to(&mut self.model, &self.rest);
        added.map_err(|cause| Error::input(format_args!("{}, mesh {number}: {cause}", self.model.name)))
    }

    /// Adds a clip.
    pub fn clip(&mut self, clip: Clip) {
        self.clips.push(clip);
    }

    /// Resamples the clips and bakes the model.
    ///
    /// # Errors
    /// If a clip's keys are out of order or not finite, or it names something that the model lacks.
    pub fn build(self) -> Result<Model> {
        let Self { mut model, clips, .. } = self;
        let name = model.name.clone();
        let in_model = |cause: &dyn std::fmt::Display| Error::input(format_args!("{name}: {cause}"));
        model.repair().map_err(|cause| in_model(&cause))?;
        for clip in clips {
            let (name, tracks) = clip.into_tracks(&model.mesh.morphs).map_err(|cause| in_model(&cause))?;
            model.add_clip(&name, tracks, DEFAULT_ERROR_BOUND).map_err(|cause| in_model(&cause))?;
        }
        Ok(Model::bake(model))
    }

    /// Bakes the meshes with a skin of at most `bones` bones, fitted to a vertex animation. Its one clip
    /// is named `clip`.
    ///
    /// Each frame has a position for every vertex, mesh after mesh. The frames are evenly spaced over
    /// `seconds`, both ends included.
    ///
    /// # Errors
    /// If bones or clips were added, there are fewer than two frames, one has the wrong length, or
    /// `bones` is not from 1 to 256.
    pub fn fit_skin(self, clip: &str, frames: &[Vec<Vec3>], seconds: f64, bones: u32) -> Result<Model> {
        let Self { mut model, clips, rest } = self;
        if rest.len() > 1 || !clips.is_empty() {
            return Err(Error::input("a fitted skin makes its own bones and clip; add only meshes"));
        }
        model.repair().map_err(Error::from_input)?;
        let fitted = fit_frames(&model, clip, frames, seconds, bones);
        Ok(Model::bake(fitted.map_err(|cause| Error::input(format_args!("{}: {cause}", model.name)))?.model))
    }
}

pub(super) fn rest_matrix(rest: &[Affine3A], bone: Bone) -> Result<Affine3A> {
    rest.get(bone.0 as usize).copied().ok_or_else(|| Error::input("the bone belongs to another builder"))
}
