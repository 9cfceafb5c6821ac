//! A model's lights and cameras.

use farshade_assets::light::{Light, LightKind};
use farshade_assets::model::ModelCamera;
use farshade_assets::model::SourceModel;
use farshade_math::portable::rotate;
use glam::Vec3;
use serde::Serialize;

/// A punctual light.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LightReport {
    /// As in the file.
    pub name: String,
    /// `point`, `spot` or `directional`. Only point lights shine in a scene.
    pub kind: &'static str,
    /// In metres, in the rest pose.
    pub position: [f32; 3],
    /// Linear RGB.
    pub color: [f32; 3],
    /// In candela, or in lux for a directional light.
    pub intensity: f32,
    /// In metres, if the file limits it.
    pub range: Option<f32>,
    /// The angles from a spot's axis at which it starts to fade, and at which it ends.
    pub cone_degrees: Option<[f32; 2]>,
}

/// A perspective camera, in the rest pose.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CameraReport {
    /// As in the file.
    pub name: String,
    /// In metres.
    pub position: [f32; 3],
    /// The way that it looks, of unit length.
    pub direction: [f32; 3],
    /// The vertical field of view.
    pub fov_degrees: f32,
}

impl LightReport {
    pub(super) fn all_of(model: &SourceModel) -> Vec<Self> {
        let matrices = model.rest_matrices();
        model
            .lights
            .iter()
            .map(|light| Self::of(light, matrices[light.node as usize].translation.into()))
            .collect()
    }

    fn of(light: &Light, position: [f32; 3]) -> Self {
        let (kind, cone_degrees) = match light.kind {
            LightKind::Directional => ("directional", None),
            LightKind::Point => ("point", None),
            LightKind::Spot { inner_angle, outer_angle } => {
                ("spot", Some([inner_angle, outer_angle].map(f32::to_degrees)))
            }
        };
        let Light { color, intensity, range, .. } = *light;
        Self { name: light.name.clone(), kind, position, color: color.into(), intensity, range, cone_degrees }
    }
}

impl CameraReport {
    pub(super) fn of(camera: &ModelCamera) -> Self {
        Self {
            name: camera.name.clone(),
            position: camera.rest.translation.into(),
            direction: rotate(camera.rest.rotation, Vec3::NEG_Z).into(),
            fov_degrees: camera.vertical_fov.to_degrees(),
        }
    }
}
