//! The shadow maps, surroundings and material of a saved texel.

use std::sync::Arc;

use farshade_assets::baked::Aabb;
use farshade_render::environment::{Environment, WORDS};
use farshade_render::lighting::{Cone, ReflectionProbe};
use farshade_render::shading::Finish;
use farshade_render::shadow::{SIDE, ShadowFrame, ShadowMap};
use glam::{Affine3A, Vec3};
use serde::{Deserialize, Serialize};

use super::inputs::TexelInputs;
use crate::tools::validate::stored::HexWords;

/// The side of the part of a shadow map that is kept. The normal offset and the filter together reach
/// under four texels from the point.
const WINDOW: usize = 16;

/// A shadow map round one point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShadowWindow {
    /// Three axes and a translation into the map, then the metres of a texel and of all depths.
    shadow_frame: HexWords,
    /// The first column and row of `shadow_depths`.
    shadow_origin: [u16; 2],
    shadow_depths: HexWords,
}

/// The places in a shadow map of the texels of a window, row by row.
fn places([left, top]: [u16; 2]) -> impl Iterator<Item = usize> {
    (0..WINDOW * WINDOW)
        .map(move |at| (usize::from(top) + at / WINDOW) * SIDE as usize + usize::from(left) + at % WINDOW)
}

impl ShadowWindow {
    pub fn new(map: &ShadowMap, point: Vec3) -> Self {
        let ShadowFrame { map_from_world, texel, depth_range } = map.frame;
        let centre = map_from_world.transform_point3(point);
        let shadow_origin = [centre.x, centre.y]
            .map(|at| ((at - 0.5 * WINDOW as f32) as u16).min(SIDE as u16 - WINDOW as u16));
        let depths: &[u16] = bytemuck::cast_slice(&map.depths);
        Self {
            shadow_frame: HexWords::of(
                &[&map_from_world.to_cols_array()[..], &[texel, depth_range]].concat(),
            ),
            shadow_origin,
            shadow_depths: HexWords::of(&places(shadow_origin).map(|at| depths[at]).collect::<Vec<_>>()),
        }
    }

    pub fn rebuild(&self) -> Option<ShadowMap> {
        let [columns @ .., texel, depth_range] = self.shadow_frame.one::<[f32; 14]>()?;
        let frame = ShadowFrame { map_from_world: Affine3A::from_cols_array(&columns), texel, depth_range };
        let mut map = ShadowMap { frame, ..ShadowMap::default() };
        let depths: &mut [u16] = bytemuck::cast_slice_mut(&mut map.depths);
        for (at, depth) in places(self.shadow_origin).zip(self.shadow_depths.one::<[u16; WINDOW * WINDOW]>()?)
        {
            *depths.get_mut(at)? = depth;
        }
        Some(map)
    }
}

/// What shading reads beyond Phong's inputs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedLighting {
    finish: HexWords,
    exposure: HexWords,
    /// For each lamp, whether it is physical, and its axis and two cosines if it is a spot.
    lamps: Vec<(bool, Option<HexWords>)>,
    near_shadows: Vec<ShadowWindow>,
    sky: Option<SavedSurroundings>,
    /// Each with its position and the corners of its box.
    probes: Vec<(HexWords, SavedSurroundings)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct SavedSurroundings {
    irradiance: HexWords,
    /// Empty if the texel reflects nothing.
    maps: HexWords,
}

impl SavedSurroundings {
    fn rebuild(&self) -> Option<Arc<Environment>> {
        let maps = self.maps.all().map(|maps| if maps.is_empty() { vec![0; WORDS] } else { maps })?;
        let irradiance = self.irradiance.one()?;
        (maps.len() == WORDS).then(|| Environment::from_parts(irradiance, maps).into())
    }
}

impl SavedLighting {
    pub fn new(TexelInputs { finish, lighting, maps, eye, .. }: &TexelInputs, point: Vec3) -> Self {
        let surroundings = |it: &Environment| SavedSurroundings {
            irradiance: HexWords::of(&it.irradiance),
            maps: HexWords::of(if finish.model == Finish::PHYSICAL { it.words() } else { &[] }),
        };
        let cone =
            |Cone { axis, cosines: [inner, outer] }| HexWords::of(&[axis.x, axis.y, axis.z, inner, outer]);
        let probe = |it: &ReflectionProbe| {
            (HexWords::of(&[it.position, it.bounds.min, it.bounds.max]), surroundings(&it.environment))
        };
        let read = ShadowFrame::read_by(&maps.iter().map(|map| map.frame).collect::<Vec<_>>(), *eye);
        Self {
            finish: HexWords::of(&[*finish]),
            exposure: HexWords::of(&[lighting.exposure]),
            lamps: lighting.points.iter().map(|lamp| (lamp.is_physical, lamp.cone.map(cone))).collect(),
            near_shadows: read[1..].iter().map(|&map| ShadowWindow::new(&maps[map], point)).collect(),
            sky: lighting.environment.as_deref().map(surroundings),
            probes: lighting.probes.iter().map(probe).collect(),
        }
    }

    /// Nothing if its counts do not fit.
    pub fn add_to(&self, mut inputs: TexelInputs) -> Option<TexelInputs> {
        let lighting = &mut inputs.lighting;
        inputs.finish = self.finish.one()?;
        lighting.exposure = self.exposure.one()?;
        for (lamp, (is_physical, cone)) in lighting.points.iter_mut().zip(&self.lamps) {
            lamp.is_physical = *is_physical;
            if let Some(cone) = cone {
                let [x, y, z, inner, outer] = cone.one::<[f32; 5]>()?;
                lamp.cone = Some(Cone { axis: Vec3::new(x, y, z), cosines: [inner, outer] });
            }
        }
        for window in self.near_shadows.iter().take(farshade_render::shadow::MAX_CASCADES) {
            inputs.maps.push(window.rebuild()?);
        }
        if let Some(sky) = &self.sky {
            lighting.environment = Some(sky.rebuild()?);
        }
        for (place, seen) in self.probes.iter().take(farshade_render::lighting::MAX_PROBES) {
            let [position, min, max] = place.one::<[Vec3; 3]>()?;
            lighting.probes.push(ReflectionProbe {
                position,
                bounds: Aabb { min, max },
                environment: seen.rebuild()?,
            });
        }
        Some(inputs)
    }
}
