//! What a model file holds, and where the engine puts its vertices.
//!
//! ```no_run
//! use farshade::ModelOptions;
//! use farshade::inspect::{Pose, Report};
//!
//! let options = ModelOptions::new();
//! println!("{}", Report::of(&options.load("hero.fbx")?));
//! Pose::new().clip("run").time(0.25).of_file("hero.fbx", &options)?.save_obj("hero.obj")?;
//! # Ok::<(), farshade::Error>(())
//! ```

mod detail;
mod optics;
mod pose;
mod text;

use farshade_assets::clip::SourceClip;
use farshade_assets::material::{Material, Reflectance, Texture, TextureSlot};
use farshade_assets::model::{self, bounds};
use serde::Serialize;

use crate::Model;
pub use detail::{DetailReport, LevelReport, SkinReport, contact_sheet};
pub use optics::{CameraReport, LightReport};
pub use pose::{Pose, Posed};

/// What a model holds, and what was repaired in it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The stem of its file.
    pub name: String,
    /// The sides of the box around the rest pose, in metres: right, up and front.
    pub size: [f32; 3],
    /// With a copy on each side of a seam or a sharp edge.
    pub vertices: usize,
    /// Of all its meshes.
    pub triangles: usize,
    /// The nodes that have names.
    pub nodes: Vec<NodeReport>,
    /// The entries of the skinning palette.
    pub joints: usize,
    /// The most joints that move one vertex.
    pub max_weights: usize,
    /// `linear`, `dual_quaternion` or `blended`.
    pub skinning: &'static str,
    /// Their names.
    pub morph_targets: Vec<String>,
    /// Those that the meshes use.
    pub materials: Vec<MaterialReport>,
    /// The punctual lights of its file.
    pub lights: Vec<LightReport>,
    /// The perspective cameras of its file.
    pub cameras: Vec<CameraReport>,
    /// In the order of [`Model::clips`].
    pub clips: Vec<ClipReport>,
    /// The largest [`ClipReport::error`], or 0.
    pub resampling_error: f32,
    /// What it loses with fewer triangles, bones and weights.
    pub detail: DetailReport,
    /// What was missing or repaired.
    pub warnings: Vec<String>,
}

/// A node that can be masked and attached to.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NodeReport {
    /// As in the file.
    pub name: String,
    /// The place in [`Report::nodes`] of its nearest ancestor that has a name.
    pub parent: Option<usize>,
}

/// A material.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MaterialReport {
    /// As in the file.
    pub name: String,
    /// Linear RGBA.
    pub color: [f32; 4],
    /// The width and height of its colour map.
    pub color_map: Option<[u32; 2]>,
    /// The width and height of its normal map.
    pub normal_map: Option<[u32; 2]>,
    /// The alpha below which it has holes.
    pub alpha_cutoff: Option<f32>,
    /// Whether its back faces are drawn.
    pub double_sided: bool,
    /// `phong`, `metallic-roughness`, `specular-glossiness` or `unlit`.
    pub model: &'static str,
    /// The light that it gives off, in linear RGB.
    pub emission: [f32; 3],
    /// Whether what lies behind it shows through.
    pub translucent: bool,
}

/// A clip, and how it was resampled.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ClipReport {
    /// As in the file, or `#N` for an unnamed one.
    pub name: String,
    /// Where it starts on the file's clock, in seconds.
    pub start: f64,
    /// Its length.
    pub seconds: f64,
    /// The keys a second that resampling chose. Zero for a single pose.
    pub rate: f64,
    /// The translations, rotations, scales and morph weights that it sets.
    pub tracks: usize,
    /// A bound on how far resampling moved a vertex, as a fraction of the model's size.
    pub error: f32,
}

impl Report {
    /// Describes a model.
    pub fn of(model: &Model) -> Self {
        let textures = &model.0.textures;
        let detail = DetailReport::of(&model.0);
        let model = &model.0.model;
        let mesh = &model.mesh;
        let shares = &model.mesh.dual_shares;
        let (low, high) = bounds(model.rest_positions().into_iter());
        let all = |share: f32| shares.iter().all(|own| *own == share);
        Self {
            name: model.name.clone(),
            size: (high - low).into(),
            vertices: mesh.positions.len(),
            triangles: mesh.triangles.len(),
            nodes: named_nodes(model),
            joints: model.joints.len(),
            max_weights: mesh.influences.iter().map(<[_]>::len).max().unwrap_or(0),
            skinning: if all(0.0) {
                "linear"
            } else if all(1.0) {
                "dual_quaternion"
            } else {
                "blended"
            },
            morph_targets: mesh.morphs.iter().map(|morph| morph.name.clone()).collect(),
            materials: model
                .materials
                .iter()
                .map(|material| MaterialReport::of(material, textures))
                .collect(),
            lights: LightReport::all_of(model),
            cameras: model.cameras.iter().map(CameraReport::of).collect(),
            clips: model.clips.iter().map(ClipReport::of).collect(),
            resampling_error: model.clips.iter().map(|clip| clip.error).fold(0.0, f32::max),
            detail,
            warnings: model.warnings.clone(),
        }
    }
}

fn named_nodes(model: &model::SourceModel) -> Vec<NodeReport> {
    let mut named = Vec::new();
    let mut places = Vec::<Option<usize>>::new();
    for node in &model.nodes {
        let parent = node.parent.and_then(|parent| places[parent as usize]);
        places.push(if node.name.is_empty() { parent } else { Some(named.len()) });
        named.extend((!node.name.is_empty()).then(|| NodeReport { name: node.name.clone(), parent }));
    }
    named
}

impl MaterialReport {
    fn of(material: &Material, textures: &[Texture]) -> Self {
        let size = |map: u32| [textures[map as usize].width, textures[map as usize].height];
        Self {
            name: material.name.clone(),
            color: material.color.into(),
            color_map: material.maps.texture(TextureSlot::Color).map(size),
            normal_map: material.maps.texture(TextureSlot::Normal).map(size),
            alpha_cutoff: material.alpha_cutoff(),
            model: match material.reflectance {
                Reflectance::Phong { .. } => "phong",
                Reflectance::MetallicRoughness { .. } => "metallic-roughness",
                Reflectance::SpecularGlossiness { .. } => "specular-glossiness",
                Reflectance::Unlit | Reflectance::Backdrop => "unlit",
            },
            emission: material.emission.into(),
            translucent: material.is_translucent(),
            double_sided: material.double_sided,
        }
    }
}

impl ClipReport {
    fn of(clip: &SourceClip) -> Self {
        Self {
            name: clip.name.clone(),
            start: clip.start,
            seconds: clip.duration,
            rate: if clip.duration > 0.0 { f64::from(clip.intervals) / clip.duration } else { 0.0 },
            tracks: clip.tracks.len(),
            error: clip.error,
        }
    }
}
