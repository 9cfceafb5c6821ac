//! Reads FBX and glTF files into a model.
//!
//! A format's reader gives a `Document`, in the file's own terms. All else is shared: clips from
//! other files are matched by name, the hierarchy is made plain, the meshes are merged and
//! repaired, the clips are resampled, and the result is turned into Y-up metres.
//!
//! Any bytes are safe to read. `limits.rs` states how much they may ask for.
//!
//! - All meshes are merged, in the space where they stand at rest. Meshes on one skeleton share joints, and a
//!   rigid mesh is one joint.
//! - The hierarchy is plain translation, rotation and scale. Pivots are folded in. Unnamed nodes are added
//!   for an FBX file's root, for a scale that children do not simply inherit, and for shear.
//! - The unit scales either the root or every length, whichever leaves the bones nearer to scale 1. A prop
//!   attached to a bone keeps its size.

mod animation;
mod basis;
mod corners;
mod document;
mod error;
mod fbx;
mod folder;
mod gltf;
mod inherit;
mod limits;
mod merge;
mod panorama;
mod pictures;
mod repair;
mod retarget;
mod space;
mod surfaces;
mod text;
mod weights;

use std::path::{Path, PathBuf};

use crate::model::SourceModel;
pub use animation::{Interpolation, Keyframes};
use document::{Context, Document};
pub use error::ImportError;
use error::{Result, ensure, error};
use folder::Folder;
pub use panorama::load_panorama;
pub use text::decode_text;

/// How far resampling may move a vertex unless told otherwise, as a fraction of the model's size.
pub const DEFAULT_ERROR_BOUND: f32 = 1e-3;

/// The most influences that a vertex keeps.
pub const MAX_WEIGHTS: usize = crate::rig::MOST_WEIGHTS;

/// How to read a model.
#[derive(Clone, Debug, PartialEq)]
pub struct ImportOptions {
    /// Keeps the file's own axes and units, its hidden meshes and loose vertices, and keys outside a take's span.
    pub as_authored: bool,
    /// Files whose clips are added, before the model's own. Nodes and morph targets match by name.
    pub animation_files: Vec<PathBuf>,
    /// How far resampling may move a vertex, as a fraction of the model's size.
    pub error_bound: f32,
    /// How many of a vertex's heaviest influences to keep, from 1 to [`MAX_WEIGHTS`].
    pub max_weights: usize,
    /// Lets the file name buffers outside its own folder, and textures outside the folder above.
    pub allow_outside_files: bool,
}

impl Default for ImportOptions {
    fn default() -> Self {
        Self {
            as_authored: false,
            animation_files: Vec::new(),
            error_bound: DEFAULT_ERROR_BOUND,
            max_weights: MAX_WEIGHTS,
            allow_outside_files: false,
        }
    }
}

/// Reads an FBX, glTF or GLB file, whatever its name ends in. The model is already repaired.
pub fn load(path: &Path, options: &ImportOptions) -> Result<SourceModel> {
    check(options)?;
    let mut document = read_file(path, options, true)?;
    // Each file's clips go in front of those that are there.
    for path in options.animation_files.iter().rev() {
        let source = read_file(path, options, false)?;
        retarget::add_takes(&mut document, source).map_err(|error| error.in_file(path))?;
    }
    finish(document, options).map_err(|error| error.in_file(path))
}

/// Reads a model that is whole in `bytes`, with the default options. No file is opened.
pub fn load_bytes(bytes: &[u8]) -> Result<SourceModel> {
    let context = Context::new(Folder::none(), false, true);
    finish(read(bytes, &context)?, &ImportOptions::default())
}

fn check(options: &ImportOptions) -> Result<()> {
    animation::check_bound(options.error_bound)?;
    let weights = options.max_weights;
    ensure!((1..=MAX_WEIGHTS).contains(&weights), "a vertex keeps 1 to {MAX_WEIGHTS} weights, not {weights}");
    Ok(())
}

fn read_file(path: &Path, options: &ImportOptions, with_meshes: bool) -> Result<Document> {
    let context =
        Context::new(Folder::of(path, options.allow_outside_files), options.as_authored, with_meshes);
    let document = folder::read(path).and_then(|bytes| read(&bytes, &context));
    let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    Ok(Document { name, ..document.map_err(|error| error.in_file(path))? })
}

fn read(bytes: &[u8], context: &Context) -> Result<Document> {
    ensure!(!bytes.is_empty(), "the file is empty");
    if fbx::is_binary(bytes) {
        return fbx::read_binary(bytes, context);
    }
    if gltf::is_binary(bytes) {
        return gltf::read_binary(bytes, context);
    }
    // Only the start is decoded to tell formats apart, since a large foreign file could triple in size.
    let start = decode_text(&bytes[..bytes.len().min(1 << 16)]);
    if start.trim_start().starts_with('{') {
        gltf::read_text(&decode_text(bytes), context)
    } else if fbx::is_text(&start) {
        fbx::read_text(&decode_text(bytes), context)
    } else if start.starts_with("version https://git-lfs") {
        Err(error!("this is a Git LFS pointer, not the model: run `git lfs pull`"))
    } else {
        Err(error!("not an FBX, glTF or GLB file: export the model in one of those formats"))
    }
}

fn finish(mut document: Document, options: &ImportOptions) -> Result<SourceModel> {
    limits::CLIP_NODES.check(document.takes.len() * (document.nodes.len() + document.morphs.len()))?;
    document.name_takes_apart();
    inherit::make_plain(&mut document);
    let Document { name, nodes, parts, morphs, materials, pictures, takes, space, warnings, .. } = document;
    let lights = document.lights;
    let cameras = document.cameras;
    let mut model =
        SourceModel { name, nodes, materials, lights, cameras, warnings, ..SourceModel::default() };
    model.mesh.morphs = morphs;
    let ((), decoded) = rayon::join(|| merge::add_parts(&mut model, parts), || pictures.decode());
    decoded.add_to(&mut model);
    model.repair_keeping(options.max_weights)?;
    if model.mesh.triangles.is_empty() {
        let hint = if takes.is_empty() { "" } else { ": its clips can be added to a model that has one" };
        model.warnings.insert(0, format!("the file has no mesh to draw{hint}"));
    }
    animation::add_takes(&mut model, &takes, options.error_bound)?;
    surfaces::drop_needless_blending(&mut model);
    surfaces::show_what_clips_mirror(&mut model);
    if !options.as_authored {
        space.convert(&mut model);
        // A unit of more than a metre can carry numbers past their limits.
        if space.metres_per_unit > 1.0 {
            model.repair()?;
        }
    }
    repair::condense(&mut model.warnings);
    Ok(model)
}
