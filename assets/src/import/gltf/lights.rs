//! The lights of `KHR_lights_punctual`. One that cannot be used is left out with a warning.

use std::f32::consts::{FRAC_PI_2, FRAC_PI_4};

use glam::Vec3;
use gltf::json::Root;
use serde::Deserialize;

use super::extensions::{LIGHTS, extension, others};
use super::nodes::GltfHierarchy;
use super::{label, shortened};
use crate::import::document::Document;
use crate::import::error::{Result, ensure, error};
use crate::light::{Light, LightKind};

#[derive(Deserialize)]
struct LightReference {
    light: usize,
}

#[derive(Deserialize)]
struct GltfLight<'a> {
    name: Option<&'a str>,
    #[serde(rename = "type")]
    kind: &'a str,
    color: Option<[f32; 3]>,
    intensity: Option<f32>,
    range: Option<f32>,
    #[serde(default)]
    spot: GltfSpot,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct GltfSpot {
    inner_cone_angle: Option<f32>,
    outer_cone_angle: Option<f32>,
}

pub fn read(root: &Root, hierarchy: &GltfHierarchy, document: &mut Document) {
    for shown in hierarchy.shown_nodes(root) {
        let reference = extension::<LightReference>(others!(shown.source), LIGHTS).transpose();
        let name = shown.source.name.as_ref();
        match reference.map(|reference| light(root, reference?.light, name, shown.node)) {
            Some(Ok(light)) => document.lights.push(light),
            Some(Err(cause)) => {
                let node = label("node", name, shown.index);
                document.warnings.push(format!("the light of {node} is left out: {cause}"));
            }
            None => {}
        }
    }
}

fn light(root: &Root, index: usize, node_name: Option<&String>, node: u32) -> Result<Light> {
    let value = others!(root).and_then(|all| all.get(LIGHTS)?.get("lights")?.get(index));
    let value = value.ok_or_else(|| error!("light {index} does not exist"))?;
    let source =
        GltfLight::deserialize(value).map_err(|cause| error!("{}", shortened(&cause.to_string())))?;
    let kind = match source.kind {
        "directional" => LightKind::Directional,
        "point" => LightKind::Point,
        "spot" => {
            let outer_angle = source.spot.outer_cone_angle.unwrap_or(FRAC_PI_4).clamp(0.0, FRAC_PI_2);
            let inner_angle = source.spot.inner_cone_angle.unwrap_or(0.0).clamp(0.0, outer_angle);
            LightKind::Spot { inner_angle, outer_angle }
        }
        other => return Err(error!("{:?} is not directional, point or spot", shortened(other))),
    };
    let intensity = source.intensity.unwrap_or(1.0);
    ensure!(intensity.is_finite() && intensity >= 0.0, "its intensity is {intensity}");
    Ok(Light {
        name: shortened(source.name.or(node_name.map(String::as_str)).unwrap_or_default()).to_owned(),
        node,
        kind,
        color: source.color.map_or(Vec3::ONE, Vec3::from).clamp(Vec3::ZERO, Vec3::ONE),
        intensity,
        // Some exporters write 0 for no limit.
        range: source.range.filter(|range| range.is_finite() && *range > 0.0),
    })
}
