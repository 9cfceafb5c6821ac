//! The settings for reading and baking a model file.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use farshade_assets::bake::{BakeOptions, CollapseRule, Patches, bake_with, fit_clips};
use farshade_assets::import;

use super::Model;
use crate::{Error, Result};

/// How to read and bake a model file.
///
/// ```no_run
/// let model = farshade::ModelOptions::new().animations("walk.fbx").max_weights(4).load("hero.fbx")?;
/// # Ok::<(), farshade::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ModelOptions {
    pub(crate) import: import::ImportOptions,
    pub(crate) bake: BakeOptions,
    fit_skin: Option<u32>,
    is_uncached: bool,
    /// Makes what is told how much of a bake is done.
    pub(crate) progress: Option<fn() -> Box<ProgressCallback>>,
}

type ProgressCallback = dyn Fn(f32) + Sync;

impl ModelOptions {
    /// The settings of [`Model::load`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the clips of another file, whose nodes are matched by name, or as a humanoid's. They are
    /// retargeted if its units, bone axes, rest pose or proportions differ.
    pub fn animations(mut self, file: impl Into<PathBuf>) -> Self {
        self.import.animation_files.push(file.into());
        self
    }

    /// How far resampling may move a vertex, as a fraction of the model's size. The default is 0.001.
    pub fn error_bound(mut self, fraction: f32) -> Self {
        self.import.error_bound = fraction;
        self
    }

    /// The most bones that move a vertex, from 1 to 16, which is the default.
    pub fn max_weights(mut self, count: usize) -> Self {
        self.import.max_weights = count;
        self
    }

    /// Whether a glTF buffer may lie outside the model's folder. The default is no, so that a
    /// downloaded model cannot read other files.
    pub fn allow_outside_files(mut self, allow: bool) -> Self {
        self.import.allow_outside_files = allow;
        self
    }

    /// Whether patches have 1 to 3 triangles, as in the paper. The default is large patches, which
    /// spend far less on headers and seams.
    pub fn small_patches(mut self, small: bool) -> Self {
        self.bake.patches = if small { Patches::Small } else { Patches::Large };
        self
    }

    /// Whether a bone that is switched off copies one of its ancestors. By default it copies whichever
    /// bone moves most like it.
    pub fn artist_hierarchy(mut self, keep: bool) -> Self {
        self.bake.hierarchy = if keep { CollapseRule::Artist } else { CollapseRule::Rebuilt };
        self
    }

    /// Replaces whatever moves the model, such as morph targets, by a skin of 1 to 256 bones that is
    /// fitted to its clips. `inspect` reports how far the fit misses.
    pub fn fit_skin(self, bones: u32) -> Self {
        Self { fit_skin: Some(bones), ..self }
    }

    /// Whether the clusters of a big model are kept on disk, so that it loads quickly the next time. They are
    /// by default: in the folder that `FARSHADE_CACHE` names, or else in the user's cache folder.
    pub fn cache(self, cache: bool) -> Self {
        Self { is_uncached: !cache, ..self }
    }

    /// Reads an FBX, glTF or GLB file.
    ///
    /// # Errors
    /// If a setting is out of range, or the file is missing, damaged, of another kind or past a limit.
    pub fn load(&self, file: impl AsRef<Path>) -> Result<Model> {
        let mut model = import::load(file.as_ref(), &self.import).map_err(Error::from_input)?;
        if let Some(bones) = self.fit_skin {
            model = fit_clips(&model, bones)
                .map_err(|cause| Error::file(file.as_ref(), &cause).caused_by(cause))?
                .model;
        }
        let tell = self.progress.map_or_else(|| Box::new(|_| {}) as Box<ProgressCallback>, |start| start());
        let cache = cache_folder().filter(|_| !self.is_uncached);
        Ok(Model(Arc::new(bake_with(model, &self.bake, cache.as_deref(), &*tell))))
    }
}

fn cache_folder() -> Option<PathBuf> {
    let named = std::env::var_os("FARSHADE_CACHE").filter(|name| !name.is_empty());
    named.map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("farshade")))
}
