//! The arguments that several commands share, so that they mean the same everywhere.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use farshade_sim::components::Instance;

use super::Console;
use crate::cli::values::{self, BackendName, size};
use crate::scripting::scene::Recipe;
use crate::shared::check;
use crate::{Backend, Error, ModelOptions, Path, Result, Scene, Selection, Skinning, Sky, Transform};

/// What a command shows when its arguments do not say.
#[derive(Clone, Copy)]
pub struct Defaults {
    pub scene: &'static str,
    /// The dragons in a built-in scene.
    pub count: usize,
    pub size: [u32; 2],
}

impl Defaults {
    /// The scene of the standard stream.
    pub const STANDARD: Self = Self { scene: "courtyard", count: 25, size: [1300, 1300] };
}

#[derive(clap::Args)]
#[command(next_help_heading = "Scene")]
pub struct SceneArgs {
    /// `dragons`, `courtyard`, a model file (FBX, glTF, GLB) or a scene TOML
    #[arg(help_heading = None)]
    scene: Option<PathBuf>,
    /// The number of characters
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    count: Option<usize>,
    /// The picture's size in pixels
    #[arg(long, value_name = "WxH", value_parser = size)]
    size: Option<[u32; 2]>,
    /// The samples in a pixel: 1, 2, 4 or 8 [default: 4]
    #[arg(long, value_name = "N")]
    samples: Option<u32>,
    /// A Radiance .hdr panorama that shows behind the scene and lights it
    #[arg(long, value_name = "FILE")]
    sky: Option<PathBuf>,
    /// What all light is multiplied by [default: 1]
    #[arg(long, value_name = "FACTOR", allow_negative_numbers = true)]
    exposure: Option<f32>,
    /// Updates a second [default: 30]
    #[arg(long, value_name = "N")]
    update_rate: Option<u32>,
    /// A CSV trace for the head to follow: time,x,y,z and qx,qy,qz,qw or yaw,pitch,roll
    #[arg(long, value_name = "FILE")]
    head: Option<PathBuf>,
    /// How every character is skinned [default: authored]
    #[arg(long, value_name = "MODE")]
    skinning: Option<SkinningName>,
    /// How a server chooses detail [default: predictive]
    #[arg(long, value_name = "RULE")]
    detail: Option<SelectionName>,
    /// How many pixels a coarser mesh may stray [default: 1]
    #[arg(long, value_name = "PX", allow_negative_numbers = true)]
    error_px: Option<f32>,
    /// The milliseconds that a server's update may take
    #[arg(long, value_name = "MS", allow_negative_numbers = true)]
    budget_ms: Option<f64>,
    /// Take a model's clips from this file too; may be repeated
    #[arg(long, value_name = "FILE")]
    anim: Vec<PathBuf>,
    /// The most bones that move a vertex [default: 16]
    #[arg(long, value_name = "N")]
    max_weights: Option<usize>,
    /// Let a model read files outside its own folder
    #[arg(long)]
    allow_outside_files: bool,
    /// Bake big models afresh, and keep nothing on disk
    #[arg(long)]
    no_cache: bool,
    /// Show a model file at its true size [default for a building, unless --count is given]
    #[arg(long, conflicts_with = "count")]
    true_size: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum SkinningName {
    Authored,
    Linear,
    #[value(alias = "dq", alias = "dual_quaternion")]
    DualQuaternion,
}

#[derive(Clone, Copy, ValueEnum)]
enum SelectionName {
    Predictive,
    Reactive,
    Distance,
    Off,
}

impl SceneArgs {
    /// The scene that the arguments describe. It warns of what was repaired in its models.
    pub fn build(&self, defaults: Defaults, console: &Console) -> Result<Scene> {
        self.source(defaults, console)?()
    }

    /// As [`Self::build`], any number of times. Files are read, and warnings given, once and at once.
    pub fn source(&self, defaults: Defaults, console: &Console) -> Result<impl FnMut() -> Result<Scene>> {
        let recipe = self.recipe(defaults)?;
        let head = self.head.as_ref().map(Path::load_csv).transpose()?;
        let sky = self.sky.as_ref().map(Sky::load).transpose()?;
        let build = move || {
            let mut scene = self.scene_of(&recipe, head.as_ref(), defaults)?;
            sky.iter().for_each(|sky| scene.set_sky(sky));
            Ok(scene)
        };
        let first = build()?;
        first.warnings().iter().for_each(|warning| console.warn(warning));
        let mut first = Some(first);
        Ok(move || first.take().map_or_else(&build, Ok))
    }

    fn recipe(&self, defaults: Defaults) -> Result<Recipe> {
        let mut options =
            ModelOptions::new().allow_outside_files(self.allow_outside_files).cache(!self.no_cache);
        options.progress = Some(super::notices::baking);
        let options = self.anim.iter().fold(options, ModelOptions::animations);
        let options = self.max_weights.into_iter().fold(options, ModelOptions::max_weights);
        let recipe = Recipe::open(self.scene.as_deref().unwrap_or(defaults.scene.as_ref()), &options)?;
        if !self.anim.is_empty() && !matches!(recipe, Recipe::Model(_)) {
            return Err(Error::input(
                "--anim needs a model file as the scene; a scene TOML has `animations`",
            ));
        }
        match recipe {
            Recipe::Model(model) if self.true_size => Ok(Recipe::TrueSize(model)),
            _ if self.true_size => Err(Error::input("--true-size needs a model file as the scene")),
            recipe => Ok(recipe),
        }
    }

    fn scene_of(&self, recipe: &Recipe, head: Option<&Path>, defaults: Defaults) -> Result<Scene> {
        let mut scene = recipe.build(self.count, defaults.count)?;
        if let Some([width, height]) = self.size.or((!recipe.has_size()).then_some(defaults.size)) {
            scene.set_size(width, height)?;
        }
        self.samples.map(|count| scene.set_samples(count)).transpose()?;
        self.exposure.map(|factor| scene.set_exposure(factor)).transpose()?;
        if let Some(rate) = self.update_rate {
            scene.set_update_rate(rate)?;
        }
        if let Some(path) = head {
            scene.head().detach()?.place(Transform::IDENTITY)?.follow(path)?;
        }
        if let Some(name) = self.skinning {
            let skinning = match name {
                SkinningName::Authored => Skinning::Authored,
                SkinningName::Linear => Skinning::Linear,
                SkinningName::DualQuaternion => Skinning::DualQuaternion,
            };
            for instance in scene.world.query_mut::<&mut Instance>() {
                instance.skinning = skinning.internal();
            }
        }
        self.set_detail(&mut scene)?;
        Ok(scene)
    }

    fn set_detail(&self, scene: &mut Scene) -> Result<()> {
        let mut detail = scene.detail();
        if let Some(name) = self.detail {
            detail = detail.selection(match name {
                SelectionName::Predictive => Selection::Predictive,
                SelectionName::Reactive => Selection::Reactive,
                SelectionName::Distance => Selection::Distance,
                SelectionName::Off => Selection::Off,
            });
        }
        if let Some(pixels) = self.error_px {
            detail = detail.error_px(pixels);
        }
        if let Some(ms) = self.budget_ms {
            detail = detail.time_budget(Duration::from_secs_f64(check::amount("--budget-ms", ms)? / 1e3));
        }
        scene.set_detail(detail)
    }
}

#[derive(clap::Args)]
pub struct BackendArgs {
    /// What poses, shades and rasterises [default: cpu, or gpu with --device]
    #[arg(long, help_heading = None)]
    backend: Option<BackendName>,
    /// A Vulkan device, by its number in `farshade doctor` or a part of its name
    #[arg(long, value_name = "NAME", help_heading = None)]
    device: Option<String>,
}

impl BackendArgs {
    pub fn backend(&self) -> Result<Backend> {
        values::backend(self.backend, self.device.as_deref()).map(Option::unwrap_or_default)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn skinning_may_be_spelt_as_in_a_scene_file() {
        for name in ["dual-quaternion", "dual_quaternion", "dq"] {
            assert!(
                matches!(SkinningName::from_str(name, false), Ok(SkinningName::DualQuaternion)),
                "{name}"
            );
        }
    }
}
