//! Models: loaded from a file, built in code, or built in.

mod builder;
mod mesh;
mod motion;
mod options;

use std::fmt;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use farshade_assets::bake::{BakeOptions, bake, bake_like};
use farshade_assets::baked::BakedModel;
use farshade_assets::{builtin, clip, model};

pub use builder::{Bone, ModelBuilder};
pub use mesh::Mesh;
pub use motion::Clip;
pub use options::ModelOptions;

use crate::Result;
use crate::shared::names;

/// A skeleton, a skinned mesh and its clips, baked for posing and streaming.
///
/// A clone is cheap, and every instance shares the data.
#[derive(Clone)]
pub struct Model(pub(crate) Arc<BakedModel>);

impl Model {
    /// Reads an FBX, glTF or GLB file, in Y-up metres. [`ModelOptions`] has the settings.
    ///
    /// # Errors
    /// If the file is missing, damaged, of another kind or past a limit.
    pub fn load(file: impl AsRef<Path>) -> Result<Self> {
        ModelOptions::new().load(file)
    }

    /// The built-in dragon: 8 m across its wings, with 136 bones and the clips `fly` and `idle`.
    pub fn dragon() -> Self {
        static DRAGON: LazyLock<Model> = LazyLock::new(|| Model::bake(builtin::dragon()));
        DRAGON.clone()
    }

    /// The stem of its file, or the name that it was built with.
    pub fn name(&self) -> &str {
        &self.0.model.name
    }

    /// The names of its clips.
    pub fn clips(&self) -> impl Iterator<Item = &str> + Clone {
        self.0.model.clips.iter().map(|clip| clip.name.as_str())
    }

    /// The length of a clip in seconds.
    ///
    /// # Errors
    /// If there is no such clip.
    pub fn clip_seconds(&self, clip: &str) -> Result<f64> {
        Ok(self.0.model.clips[self.clip(clip)? as usize].duration)
    }

    /// The names of the nodes that can be masked and attached to.
    pub fn bones(&self) -> impl Iterator<Item = &str> + Clone {
        self.node_names().filter(|name| !name.is_empty())
    }

    /// What was missing or repaired.
    pub fn warnings(&self) -> &[String] {
        &self.0.model.warnings
    }

    pub(crate) fn bake(model: model::SourceModel) -> Self {
        Self(Arc::new(bake(model, &BakeOptions::default())))
    }

    /// The same model, baked so that any of its nodes may move: it gets a clip with no name that holds each
    /// node at rest. Its nodes keep their packed numbers.
    pub(crate) fn posable(&self) -> Self {
        let mut model = model::SourceModel { textures: self.0.textures.to_vec(), ..self.0.model.clone() };
        let hold = |(index, node): (u32, &model::Node)| clip::ChannelKeys {
            channel: clip::ClipChannel::Rotation(index),
            keys: vec![node.rest.rotation.into()],
            steps: Vec::new(),
        };
        let tracks = (0..).zip(&model.nodes).map(hold).collect();
        model.clips.push(clip::SourceClip { intervals: 1, tracks, ..clip::SourceClip::default() });
        Self(Arc::new(bake_like(model, &self.0.rig)))
    }

    pub(crate) fn clip(&self, name: &str) -> Result<u32> {
        names::find(format_args!("{} has no clip", self.name()), name, self.clips()).map(|index| index as u32)
    }

    pub(crate) fn node(&self, name: &str) -> Result<u32> {
        names::find(format_args!("{} has no bone", self.name()), name, self.node_names())
            .map(|index| index as u32)
    }

    fn node_names(&self) -> impl Iterator<Item = &str> + Clone {
        self.0.model.nodes.iter().map(|node| node.name.as_str())
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Model").field("name", &self.name()).finish_non_exhaustive()
    }
}
