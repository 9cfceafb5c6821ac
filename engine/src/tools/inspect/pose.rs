//! One pose of a model file, through the same baking and kernels as a scene.

use std::fmt;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::baked::BakedModel;
use farshade_assets::import;
use farshade_assets::model::bounds;
use farshade_sim::job::{self, PoseJob};
use farshade_sim::{cpu, vertices};
use glam::{Vec2, Vec3};
use serde::Serialize;

use crate::shared::text::printable;
use crate::shared::{check, files};
use crate::{Error, Model, ModelOptions, Result};

/// Which pose to take. By default, the start of the first clip, in Y-up metres.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Pose {
    clip: Option<String>,
    time: Option<f64>,
    as_authored: bool,
}

/// The vertices of a pose. It serialises as a summary, without them.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Posed {
    /// The stem of the model's file.
    pub name: String,
    /// None for the pose that the file stores.
    pub clip: Option<String>,
    /// In seconds, brought within the clip.
    pub time: f64,
    /// The number of vertices.
    pub vertices: usize,
    /// The lowest and highest corner of the box around them.
    pub bounds: [[f32; 3]; 2],
    /// What was missing or repaired.
    pub warnings: Vec<String>,
    /// One for each vertex.
    #[serde(skip)]
    pub positions: Vec<Vec3>,
    /// One for each vertex, of unit length unless the pose squashes it to nothing.
    #[serde(skip)]
    pub normals: Vec<Vec3>,
    /// One for each vertex, with (0, 0) at the texture's top left.
    #[serde(skip)]
    pub uvs: Vec<Vec2>,
    /// Vertex indices, counter-clockwise from the front.
    #[serde(skip)]
    pub triangles: Vec<[u32; 3]>,
}

impl Pose {
    /// The default pose.
    pub fn new() -> Self {
        Self::default()
    }

    /// A clip by name, or `-` for the pose that the file stores.
    pub fn clip(mut self, name: impl Into<String>) -> Self {
        self.clip = Some(name.into());
        self
    }

    /// Seconds from the start of the clip, which holds at its ends.
    pub fn time(mut self, seconds: f64) -> Self {
        self.time = Some(seconds);
        self
    }

    /// Uses the file's own axes, units and clock, with its hidden meshes, and its stored pose if no
    /// clip is named. That is what a modelling tool would export.
    pub fn as_authored(mut self, as_authored: bool) -> Self {
        self.as_authored = as_authored;
        self
    }

    /// Reads, bakes and poses a file. Of `options`, only those for reading count: no skin is fitted.
    ///
    /// # Errors
    /// If the file cannot be loaded, has no such clip, or the time is not a number.
    pub fn of_file(&self, file: impl AsRef<Path>, options: &ModelOptions) -> Result<Posed> {
        self.time.map(|time| check::number("the time", time)).transpose()?;
        let options = import::ImportOptions { as_authored: self.as_authored, ..options.import.clone() };
        let imported = import::load(file.as_ref(), &options).map_err(Error::from_input)?;
        let model = Model(Arc::new(bake(imported, &BakeOptions::POSE_ONLY)));
        let source = &model.0.model;
        let clip = match self.clip.as_deref() {
            Some("-") => None,
            Some(name) => Some(model.clip(name)?),
            None => (!self.as_authored && !source.clips.is_empty()).then_some(0),
        };
        let mut warnings = source.warnings.clone();
        let (pose, time) = self.moment(&model.0, clip, &mut warnings);
        let (positions, normals) = skin(&PoseJob { model: model.0.clone(), level: 0, pose });
        Ok(Posed {
            name: source.name.clone(),
            clip: clip.map(|clip| source.clips[clip as usize].name.clone()),
            time,
            vertices: positions.len(),
            bounds: <[Vec3; 2]>::from(bounds(positions.iter().copied())).map(Into::into),
            warnings,
            positions,
            normals,
            uvs: source.mesh.uvs.clone(),
            triangles: source.mesh.triangles.clone(),
        })
    }

    /// The pose, and its time on the clock that was asked for.
    fn moment(
        &self,
        model: &BakedModel,
        clip: Option<u32>,
        warnings: &mut Vec<String>,
    ) -> (job::PoseInputs, f64) {
        /// What a time typed with three decimals may miss the end by.
        const ROUNDING: f64 = 1e-3;
        let Some(index) = clip else { return (job::PoseInputs::rest(&model.rig), 0.0) };
        let clip = &model.model.clips[index as usize];
        let start = if self.as_authored { clip.start } else { 0.0 };
        let asked = self.time.unwrap_or(start);
        let end = start + clip.duration;
        let time = asked.clamp(start, end);
        if (time - asked).abs() > ROUNDING {
            warnings.push(format!(
                "clip {:?} runs from {start:.3} to {end:.3} s, and is held at {time:.3} s",
                clip.name
            ));
        }
        (job::PoseInputs::of_clip(&model.rig, index, time - start), time)
    }
}

/// Positions and normals, in the order of the model's mesh.
fn skin(job: &PoseJob) -> (Vec<Vec3>, Vec<Vec3>) {
    let mut blocks = vec![bytemuck::Zeroable::zeroed(); job.blocks()];
    cpu::Poser::default().run(job, &mut blocks);
    let mut positions = vec![Vec3::ZERO; job.model.model.mesh.positions.len()];
    let mut normals = positions.clone();
    for (vertex, slot) in job.model.geometry.slot_vertices.iter().zip(0..) {
        positions[*vertex as usize] = vertices::position(&blocks, slot);
        normals[*vertex as usize] = vertices::normal(&blocks, slot).normalize_or_zero();
    }
    (positions, normals)
}

impl Posed {
    /// Writes a Wavefront OBJ file with positions, uvs, normals and triangles.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_obj(&self, file: impl AsRef<Path>) -> Result<()> {
        files::write_with(file.as_ref(), |out| self.write_obj(out))
    }

    fn write_obj(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "# {self}")?;
        self.positions.iter().try_for_each(|Vec3 { x, y, z }| writeln!(out, "v {x} {y} {z}"))?;
        self.uvs.iter().try_for_each(|uv| writeln!(out, "vt {} {}", uv.x, 1.0 - uv.y))?;
        self.normals.iter().try_for_each(|Vec3 { x, y, z }| writeln!(out, "vn {x:.5} {y:.5} {z:.5}"))?;
        self.triangles.iter().try_for_each(|triangle| {
            let [a, b, c] = triangle.map(|vertex| vertex + 1);
            writeln!(out, "f {a}/{a}/{a} {b}/{b}/{b} {c}/{c}/{c}")
        })
    }
}

impl fmt::Display for Posed {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pose = self
            .clip
            .as_ref()
            .map_or("stored pose".to_owned(), |clip| format!("clip {clip:?} at {:.3} s", self.time));
        write!(
            out,
            "{}, {pose}: {} vertices, {} triangles",
            printable(&self.name),
            self.vertices,
            self.triangles.len()
        )
    }
}
