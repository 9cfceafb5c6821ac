//! Reads a scene TOML.

mod actors;
mod controls;
mod detail;
mod schema;
#[cfg(test)]
mod tests;
mod text;
mod values;

use std::collections::BTreeMap;
use std::path::Path;

use farshade_assets::builtin;
use farshade_assets::import::decode_text;
use farshade_render::lighting::Lighting;
use glam::Vec3;

use super::{Scene, Sky};
use crate::shared::{check, files, names};
use crate::{Error, Model, ModelOptions, Result};
use schema::{BuiltIn, Root, VERSION, VersionHeader};
use text::Text;

/// Enough for 100,000 actors listed one by one.
const MAX_BYTES: u64 = 16 << 20;
const MAX_MODELS: usize = 1024;
/// The longest side of built-in stonework, which has about one vertex for each square metre.
const MAX_STONEWORK_METRES: f32 = 256.0;
/// The most square metres of it in one file.
const MAX_STONEWORK_AREA: f32 = 400_000.0;

impl Scene {
    /// Reads a scene TOML, and the models and paths that it names.
    ///
    /// # Errors
    /// If any of them cannot be used. The message names the line.
    pub fn load(file: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(file, &ModelOptions::new())
    }

    /// As [`Self::load`], with `options` for each model unless the file says otherwise. A model's
    /// animations are always those that the file lists.
    ///
    /// # Errors
    /// As for [`Self::load`].
    pub fn load_with(file: impl AsRef<Path>, options: &ModelOptions) -> Result<Self> {
        SceneFile::load(file.as_ref(), options)?.build(None)
    }

    /// As [`Self::load`], from text whose paths are relative to `folder`.
    ///
    /// # Errors
    /// As for [`Self::load`].
    pub fn from_toml(text: &str, folder: impl AsRef<Path>) -> Result<Self> {
        SceneFile::parse(Text::new(text, "scene", folder.as_ref()), &ModelOptions::new())?.build(None)
    }
}

/// A scene file with its models loaded.
pub struct SceneFile {
    name: String,
    text: Text,
    root: Root,
    models: BTreeMap<String, Model>,
    sky: Option<Sky>,
}

impl SceneFile {
    /// `options` holds for each model unless the file says otherwise.
    pub fn load(file: &Path, options: &ModelOptions) -> Result<Self> {
        let bytes = files::read(file, MAX_BYTES)?;
        let text = Text::new(&decode_text(&bytes), file.display(), file.parent().unwrap_or(Path::new("")));
        let name = file.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self { name, ..Self::parse(text, options)? })
    }

    fn parse(text: Text, options: &ModelOptions) -> Result<Self> {
        let version = text.parse::<VersionHeader>()?.version;
        let version = version.ok_or_else(|| {
            text.error(0..0, format_args!("a scene file must start with `version = {VERSION}`"))
        })?;
        text.at(&version, |&version| match version {
            VERSION => Ok(()),
            other => Err(Error::input(format_args!(
                "the file has version {other}, and this farshade reads version {VERSION}; upgrade farshade"
            ))),
        })?;
        let root: Root = text.parse()?;
        check::within("the number of models", root.model.len(), 0..=MAX_MODELS)
            .map_err(|cause| text.error(0..0, cause))?;
        let mut loader = SceneLoader { text: &text, options, stonework_area: 0.0 };
        let load =
            |(name, model): (&String, _)| Ok((name.clone(), text.at(model, |model| loader.load(model))?));
        let models = root.model.iter().map(load).collect::<Result<_>>()?;
        let sky = text.at_any(&root.light, |light| load_sky(&text, light))?.flatten();
        Ok(Self { name: "scene".to_owned(), text, root, models, sky })
    }

    pub fn has_size(&self) -> bool {
        self.root.head.as_ref().is_some_and(|head| head.get_ref().size.is_some())
    }

    /// The scene at time 0. `count` replaces that of the file's crowd.
    pub fn build(&self, count: Option<usize>) -> Result<Scene> {
        let mut scene = Scene { name: self.name.clone(), ..Scene::new() };
        self.text.at_any(&self.root.update_rate, |&rate| scene.set_update_rate(rate))?;
        self.text.at_any(&self.root.light, |light| set_light(&mut scene, light, self.sky.as_ref()))?;
        detail::apply(self, &mut scene)?;
        actors::add_all(self, &mut scene, count)?;
        Ok(scene)
    }

    /// A model that the file declares, or the dragon.
    fn model(&self, name: &str) -> Result<Model> {
        if !self.models.contains_key(name)
            && let Some(table) = table_for_file(name)
        {
            return Err(Error::input(format_args!(
                "`model` names a table, not a file; add `[model.{table}]` with `file = {name:?}`, \
                 and write `model = {table:?}` here"
            )));
        }
        let names = self.models.keys().map(String::as_str).chain(["dragon"]);
        names::find("there is no [model.NAME] table for", name, names)?;
        Ok(self.models.get(name).cloned().unwrap_or_else(Model::dragon))
    }
}

/// A name for the table of a model file, which TOML takes without quotes. None if `name` is no such file.
fn table_for_file(name: &str) -> Option<String> {
    let (stem, extension) = name.rsplit(['/', '\\']).next()?.rsplit_once('.')?;
    let is_model = ["glb", "gltf", "fbx"].iter().any(|known| extension.eq_ignore_ascii_case(known));
    let table = stem.replace(|letter: char| !letter.is_ascii_alphanumeric() && letter != '-', "_");
    (is_model && !table.is_empty()).then_some(table)
}

fn load_sky(text: &Text, light: &schema::LightTable) -> Result<Option<Sky>> {
    let to_sun = light.sun_direction.map_or(Lighting::default().to_sun, Vec3::from);
    let load = |name: &str| if name == "clear" { Sky::clear(to_sun) } else { Sky::load(text.resolve(name)) };
    light.panorama.as_deref().map(load).transpose()
}

/// What the table gives goes before what a sky would.
fn set_light(scene: &mut Scene, light: &schema::LightTable, sky: Option<&Sky>) -> Result<()> {
    if let Some(sky) = sky {
        scene.set_sky(sky);
    }
    let Lighting { to_sun, sun, sky, ground, .. } = scene.lighting;
    let or = |value: Option<schema::Vector>, default| value.map_or(default, Vec3::from);
    if light.sun_direction.or(light.sun).is_some() {
        scene.set_sun(or(light.sun_direction, to_sun), or(light.sun, sun))?;
    }
    if light.sky.or(light.ground).is_some() {
        scene.set_ambient(or(light.sky, sky), or(light.ground, ground))?;
    }
    light.background.map(|color| scene.set_background(color.into())).transpose()?;
    light.exposure.map_or(Ok(()), |factor| scene.set_exposure(factor))
}

struct SceneLoader<'a> {
    text: &'a Text,
    options: &'a ModelOptions,
    stonework_area: f32,
}

impl SceneLoader<'_> {
    fn load(&mut self, model: &schema::ModelTable) -> Result<Model> {
        match (&model.file, model.builtin, &model.size) {
            (Some(file), None, None) => {
                self.text.at(file, |file| self.options_of(model).load(self.text.resolve(file)))
            }
            (None, Some(BuiltIn::Dragon), None) => Ok(Model::dragon()),
            (None, Some(BuiltIn::Ground), Some(size)) => {
                self.stonework(size, |size| builtin::ground(size.x, size.z))
            }
            (None, Some(BuiltIn::Wall), Some(size)) => self.stonework(size, builtin::wall),
            (None, Some(BuiltIn::Pillar), Some(size)) => {
                self.stonework(size, |size| builtin::pillar(0.5 * size.x, size.y))
            }
            _ => Err(Error::input(
                "a model has `file`, or `builtin = \"dragon\"`, or a `builtin` ground, wall or pillar with `size = [x, y, z]`",
            )),
        }
    }

    fn options_of(&self, model: &schema::ModelTable) -> ModelOptions {
        let mut options = self.options.clone();
        options.import.animation_files =
            model.animations.iter().map(|file| self.text.resolve(file)).collect();
        options.import.error_bound = model.error_bound.unwrap_or(options.import.error_bound);
        options.import.max_weights = model.max_weights.unwrap_or(options.import.max_weights);
        let options = model.fit_skin.into_iter().fold(options, ModelOptions::fit_skin);
        let options = model.small_patches.into_iter().fold(options, ModelOptions::small_patches);
        model.artist_hierarchy.into_iter().fold(options, ModelOptions::artist_hierarchy)
    }

    fn stonework(
        &mut self,
        size: &toml::Spanned<schema::Vector>,
        make: fn(Vec3) -> farshade_assets::model::SourceModel,
    ) -> Result<Model> {
        self.text.at(size, |&size| {
            size.into_iter()
                .try_for_each(|side| check::within("a side", side, 0.0..=MAX_STONEWORK_METRES).map(drop))?;
            let [x, y, z] = size.map(|side| side.max(1.0));
            self.stonework_area += x * z + 2.0 * y * (x + z);
            check::within("the square metres of stonework", self.stonework_area, 0.0..=MAX_STONEWORK_AREA)?;
            Ok(Model::bake(make(Vec3::from(size).max(Vec3::splat(0.01)))))
        })
    }
}
