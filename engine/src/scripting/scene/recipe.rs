//! What a command's `SCENE` argument stands for.

use std::path::Path;

use super::Scene;
use super::file::SceneFile;
use crate::shared::names::suggestion;
use crate::{Error, Model, ModelOptions, Result};

/// A recipe that makes the same scene any number of times, with its files read once.
pub enum Recipe {
    Dragons,
    Courtyard,
    Model(Model),
    TrueSize(Model),
    File(Box<SceneFile>),
}

impl Recipe {
    /// `name` is a built-in scene, a scene TOML or a model file.
    pub fn open(name: &Path, options: &ModelOptions) -> Result<Self> {
        let is_toml = name.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"));
        match name.to_str() {
            Some("dragons") => Ok(Self::Dragons),
            Some("courtyard") => Ok(Self::Courtyard),
            Some(word) if name.extension().is_none() && !name.exists() => {
                let mend = suggestion(word, ["dragons", "courtyard"].into_iter());
                Err(Error::file(name, format_args!("no such file or built-in scene; {mend}")))
            }
            _ if is_toml => Ok(Self::File(Box::new(SceneFile::load(name, options)?))),
            _ => options.load(name).map(Self::Model),
        }
    }

    /// Whether it is a scene file that sets the size of the picture.
    pub fn has_size(&self) -> bool {
        matches!(self, Self::File(file) if file.has_size())
    }

    /// The scene at time 0. With no `count`, a built-in scene has `dragons` of them, a model stands
    /// alone or is visited if it is a place, and a file has what it says.
    pub fn build(&self, count: Option<usize>, dragons: usize) -> Result<Scene> {
        match self {
            Self::Dragons => Scene::dragons(count.unwrap_or(dragons)),
            Self::Courtyard => Scene::courtyard(count.unwrap_or(dragons)),
            Self::Model(model) => match count {
                Some(count) => Scene::showcase(model, count),
                None => Scene::visit_place(model).unwrap_or_else(|| Scene::showcase(model, 1)),
            },
            Self::TrueSize(model) => Scene::visit(model),
            Self::File(file) => file.build(count),
        }
    }
}
