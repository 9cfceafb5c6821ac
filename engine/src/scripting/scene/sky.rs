//! A sky that shows behind everything and lights it.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::builtin;
use farshade_assets::import::load_panorama;
use farshade_assets::model::NodeTransform;
use farshade_assets::panorama::Panorama;
use farshade_render::environment::Environment;
use farshade_render::lighting::Lighting;
use farshade_sim::components::{FixedTransform, Instance};
use glam::Vec3;

use super::Scene;
use crate::{Error, Model, Result};

/// In metres. No head moves far enough to see it shift.
const SHELL_RADIUS: f32 = 1e5;
/// A panorama is made this wide before it lights anything: about the detail of the sharpest reflection.
const LIGHTING_WIDTH: usize = 512;

/// What lies all round a scene, infinitely far. A clone is cheap.
///
/// It is streamed as a far shell, which costs almost nothing once a client has it.
#[derive(Clone)]
pub struct Sky {
    shell: Model,
    environment: Arc<Environment>,
    to_sun: Vec3,
    sun: Vec3,
}

impl Sky {
    /// A fair day with some clouds, and the sun in a direction.
    ///
    /// # Errors
    /// If the direction is zero or not finite.
    pub fn clear(to_sun: Vec3) -> Result<Self> {
        static USUAL: LazyLock<Sky> = LazyLock::new(|| Sky::fair(Lighting::default().to_sun.normalize()));
        let to_sun = to_sun
            .try_normalize()
            .ok_or_else(|| Error::input("the sun's direction must be finite and not zero"))?;
        let is_usual = to_sun.abs_diff_eq(Lighting::default().to_sun.normalize(), 1e-6);
        Ok(if is_usual { USUAL.clone() } else { Self::fair(to_sun) })
    }

    /// Reads a Radiance `.hdr` picture in latitude and longitude, whose middle lies along -Z. Its brightest
    /// spot becomes the sun, so that it throws shadows.
    ///
    /// # Errors
    /// If the file is missing, damaged, of another kind or past a limit.
    pub fn load(file: impl AsRef<Path>) -> Result<Self> {
        let mut panorama = load_panorama(file.as_ref()).map_err(Error::from_input)?;
        let shell = shell(&panorama);
        let (to_sun, sun) = panorama.take_sun();
        Ok(Self { shell, environment: environment(panorama), to_sun, sun })
    }

    fn fair(to_sun: Vec3) -> Self {
        let panorama = builtin::clear_sky(to_sun);
        Self {
            shell: shell(&panorama),
            environment: environment(panorama),
            to_sun,
            sun: Lighting::default().sun,
        }
    }
}

fn shell(panorama: &Panorama) -> Model {
    Model(Arc::new(bake(
        builtin::sky_shell(panorama),
        &BakeOptions { levels: false, slice: 0.4, ..BakeOptions::default() },
    )))
}

fn environment(panorama: Panorama) -> Arc<Environment> {
    let panorama = panorama.within(LIGHTING_WIDTH);
    Arc::new(Environment::new(|direction| panorama.radiance(direction)))
}

impl fmt::Debug for Sky {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Sky").field("to_sun", &self.to_sun).finish_non_exhaustive()
    }
}

impl Scene {
    /// Sets the sun, the ambient light and the background from a sky. Each can be set apart afterwards.
    pub fn set_sky(&mut self, sky: &Sky) {
        self.remove_shell();
        let place = NodeTransform { scale: Vec3::splat(SHELL_RADIUS), ..NodeTransform::IDENTITY };
        self.shell = Some(self.world.spawn((Instance::new(sky.shell.0.clone()), FixedTransform(place))));
        self.lighting.to_sun = sky.to_sun;
        self.lighting.sun = sky.sun;
        self.has_own_sun = true;
        self.lighting.environment = Some(Arc::clone(&sky.environment));
    }

    /// A model's own sun still counts under it.
    pub(super) fn set_usual_sky(&mut self) -> Result<()> {
        self.set_sky(&Sky::clear(self.lighting.to_sun)?);
        self.has_own_sun = false;
        Ok(())
    }

    pub(super) fn remove_shell(&mut self) {
        if let Some(shell) = self.shell.take() {
            _ = self.world.despawn(shell);
        }
    }
}
