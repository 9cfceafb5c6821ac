//! One texel with all that shading reads for it, as a file that needs no model.

use std::sync::Arc;

use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::material::Material;
use farshade_assets::mesh::{Influence, SourceMesh};
use farshade_assets::model::SourceModel;
use farshade_assets::rig::SkinLayout;
use farshade_render::display::Coverage;
use farshade_render::lighting::{Lighting, PointLight};
use farshade_render::shading::{Finish, Texel};
use farshade_sim::job::{PoseInputs, PoseJob};
use glam::Vec3;
use serde::{Deserialize, Serialize};

use super::inputs::TexelInputs;
use super::saved_lights::{SavedLighting, ShadowWindow};
use crate::tools::validate::report::{CaseLabel, Input};
use crate::tools::validate::stored::HexWords;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TexelCase {
    pub label: CaseLabel,
    corners: HexWords,
    weights: u32,
    albedo: u32,
    tilt: u32,
    specular: HexWords,
    shininess: u8,
    double_sided: bool,
    eye: HexWords,
    /// The sky, the ground, the way to the sun, and the sun.
    lights: HexWords,
    /// For each, a position, a colour and a range.
    lamps: HexWords,
    #[serde(flatten)]
    shadow: ShadowWindow,
    /// Absent from the first release's cases, which knew only Phong's model under one shadow map.
    #[serde(default)]
    more: Option<SavedLighting>,
}

impl TexelInputs {
    /// The weights of the second and third corners.
    fn shares(&self) -> [f32; 2] {
        [self.texel.weights & 0xffff, self.texel.weights >> 16].map(|weight| weight as f32 / 65535.0)
    }

    pub fn quote(&self) -> Vec<Input> {
        let corners = self.corners.iter().enumerate().flat_map(|(corner, vectors)| {
            ["position", "normal"]
                .into_iter()
                .zip(vectors)
                .map(move |(name, vector)| Input::new(format!("{name} {corner}"), vector.as_ref()))
        });
        let others = [
            Input::new("weights of corners 1, 2", &self.shares()),
            Input::new("albedo", &self.texel.albedo.to_le_bytes()),
            Input::new("tilt", &self.texel.tilt.to_le_bytes()),
            Input::new("specular, shininess", &[self.finish.specular, self.finish.shininess as f32]),
            Input::new("eye", self.eye.as_ref()),
            Input::new("to sun", self.lighting.to_sun.as_ref()),
        ];
        corners.chain(others).collect()
    }

    pub fn save(&self, label: &CaseLabel) -> TexelCase {
        let [a, b, c] = self.corners.map(|[position, _]| position);
        let [second, third] = self.shares();
        let point = a + (b - a) * second + (c - a) * third;
        let Lighting { sky, ground, to_sun, sun, points, .. } = &self.lighting;
        let lamp = |lamp: &PointLight| {
            [&lamp.position.to_array()[..], &lamp.color.to_array(), &[lamp.range]].concat()
        };
        TexelCase {
            label: label.clone(),
            corners: HexWords::of(&self.corners),
            weights: self.texel.weights,
            albedo: self.texel.albedo,
            tilt: self.texel.tilt,
            specular: HexWords::of(&[self.finish.specular]),
            shininess: self.finish.shininess as u8,
            double_sided: self.finish.double_sided != 0,
            eye: HexWords::of(&[self.eye]),
            lights: HexWords::of(&[*sky, *ground, *to_sun, *sun]),
            lamps: HexWords::of(&points.iter().flat_map(lamp).collect::<Vec<_>>()),
            shadow: ShadowWindow::new(&self.maps[0], point),
            more: Some(SavedLighting::new(self, point)),
        }
    }

    /// A model of the one triangle, which stands where the corners are.
    pub fn job(&self) -> PoseJob {
        let mesh =
            SourceMesh { positions: Vec3::AXES.into(), triangles: vec![[0, 1, 2]], ..SourceMesh::default() };
        let mut model = SourceModel { name: "the saved case".into(), mesh, ..SourceModel::default() };
        model.repair().expect("a plain triangle needs no mending that can fail");
        let mut baked = bake(model, &BakeOptions::POSE_ONLY);
        // The corners go in after baking, which would normalise their normals.
        let mesh = &mut baked.model.mesh;
        (mesh.positions, mesh.normals) =
            self.corners.iter().map(|&[position, normal]| (position, normal)).unzip();
        mesh.influences = Default::default();
        (0..3).for_each(|_| mesh.influences.push(&[Influence { joint: 0, weight: 1.0 }]));
        (baked.levels[0].skin, baked.geometry.slot_vertices) = SkinLayout::new(&baked.model, &[0, 1, 2]);
        baked.geometry.triangles = vec![[0, 1, 2]];
        PoseJob { pose: PoseInputs::rest(&baked.rig), model: Arc::new(baked), level: 0 }
    }
}

impl TexelCase {
    /// Nothing if its counts do not fit.
    pub fn rebuild(&self) -> Option<TexelInputs> {
        let [sky, ground, to_sun, sun] = self.lights.one()?;
        let lamp = |values: [f32; 7]| {
            PointLight::new(Vec3::from_slice(&values), Vec3::from_slice(&values[3..]), values[6])
        };
        let points = self.lamps.all()?.into_iter().map(lamp).collect();
        let inputs = TexelInputs {
            corners: self.corners.one()?,
            texel: Texel { triangle: 0, weights: self.weights, albedo: self.albedo, tilt: self.tilt },
            finish: Finish {
                specular: self.specular.one().filter(|specular| (0.0..=1.0).contains(specular))?,
                shininess: self.shininess.max(1).into(),
                double_sided: self.double_sided.into(),
                coverage: Coverage::Masked as u32,
                ..Finish::of(&Material::default())
            },
            eye: self.eye.one()?,
            lighting: Lighting { sky, ground, to_sun, sun, points, ..Lighting::default() },
            maps: vec![self.shadow.rebuild()?],
        };
        match &self.more {
            Some(more) => more.add_to(inputs),
            None => Some(inputs),
        }
    }
}
