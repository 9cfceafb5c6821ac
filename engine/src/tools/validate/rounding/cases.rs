//! The cases that a shader of any layout is given: seeded ones that each strain one thing, and the scene's.

use glam::{DMat4, DQuat, DVec3, DVec4};

use super::run::Packed;
use crate::tools::validate::batch::{BatchVertex, MAX_INFLUENCES, Purpose, SkinBatch};
use crate::tools::validate::cases::{Case, spread};
use crate::tools::validate::layout::{BoundLayout, JointShape, Schema, StreamRole};
use crate::tools::validate::report::CaseLabel;

/// A prime, so that no workgroup size divides it.
const VERTICES: usize = 1031;
const JOINTS: usize = 37;
/// Past what a byte can number.
const MANY_JOINTS: usize = 300;
/// A palette of so many joints, at two matrices each, fits one row of a texture on every device.
const MOST_JOINTS: usize = 512;
/// Every device can dispatch this many workgroups, though each may take just one vertex.
const MOST_VERTICES: usize = 65_535;
/// In metres. An `f32` has a millimetre left there, and a half float does not yet overflow.
const FAR: f64 = 10_000.0;
/// Shaders skip weights far below this on purpose.
const LEAST_WEIGHT: f64 = 1.0 / 1024.0;
/// About how many of the scene's vertices are skinned, in a full run and in a quick one, in at most how many cases.
const SCENE_VERTICES: [usize; 2] = [100_000, 2_000];
const SCENE_CASES: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum RoundingFamily {
    Rigid,
    AnyRotation,
    EvenScale,
    UnevenScale,
    Shear,
    Mirror,
    ManyJoints,
    Far,
    Degenerate,
    OneVertex,
    WholeGroups,
    WeightSums,
    WeightOrder,
}

const FAMILIES: [(RoundingFamily, &str); 13] = [
    (RoundingFamily::Rigid, "rigid joints"),
    (RoundingFamily::AnyRotation, "joints at any angle"),
    (RoundingFamily::EvenScale, "even scale"),
    (RoundingFamily::UnevenScale, "uneven scale"),
    (RoundingFamily::Shear, "shear"),
    (RoundingFamily::Mirror, "a mirror"),
    (RoundingFamily::ManyJoints, "many joints"),
    (RoundingFamily::Far, "far from the origin"),
    (RoundingFamily::Degenerate, "zero normals and repeated joints"),
    (RoundingFamily::OneVertex, "one vertex"),
    (RoundingFamily::WholeGroups, "whole workgroups"),
    (RoundingFamily::WeightSums, "weights that do not sum to 1"),
    (RoundingFamily::WeightOrder, "weights in any order"),
];

/// Makes cases within what a layout can hold.
pub struct Cases<'a> {
    binding: &'a BoundLayout,
    schema: &'a Schema,
    seed: u64,
    random: fastrand::Rng,
}

impl<'a> Cases<'a> {
    pub fn new(binding: &'a BoundLayout, seed: u64) -> Self {
        Self { binding, schema: &binding.schema, seed, random: fastrand::Rng::with_seed(seed) }
    }

    /// One ordinary case.
    pub fn first(&mut self) -> Result<Packed, String> {
        self.seeded(FAMILIES[0].0, FAMILIES[0].1)
    }

    pub fn hard(&mut self) -> Result<Vec<Packed>, String> {
        let shape = self.schema.palette.shape;
        let is_dual = self.schema.is_dual();
        let is_held = |family: &RoundingFamily| match family {
            RoundingFamily::EvenScale | RoundingFamily::UnevenScale => {
                shape != Some(JointShape::DualQuaternion)
            }
            // Shaders differ in which joint the others take their sign from, which matters only past a half turn.
            RoundingFamily::Shear | RoundingFamily::Mirror | RoundingFamily::AnyRotation => !is_dual,
            _ => true,
        };
        FAMILIES
            .iter()
            .filter(|(family, _)| is_held(family))
            .map(|&(family, name)| self.seeded(family, name))
            .collect()
    }

    /// Some of the scene's poses. A model with more joints than the layout holds shares them out.
    pub fn of_scene(
        &mut self,
        scene: &[Case],
        is_quick: bool,
        mut batch_of: impl FnMut(&Case) -> SkinBatch,
    ) -> Result<Vec<Packed>, String> {
        let size = |case: &Case| case.job.model.model.mesh.positions.len();
        let budget = SCENE_VERTICES[usize::from(is_quick)];
        let most_vertices = self.most_vertices().min(budget);
        let chosen = spread(scene, size, budget, SCENE_CASES);
        let batches = chosen.map(|case| {
            let mut batch = batch_of(case);
            batch.palette.truncate(self.most_joints());
            if batch.vertices.len() > most_vertices {
                batch.vertices.truncate(most_vertices);
                batch.triangles.clear();
            }
            for vertex in &mut batch.vertices {
                vertex.joints = vertex.joints.map(|joint| joint % batch.palette.len() as u32);
                self.finish_vertex(vertex);
            }
            self.finish(batch)
        });
        batches.collect()
    }

    /// The most joints that the layout holds, if that keeps any case from having as many as it would.
    pub fn joint_limit(&self) -> Option<usize> {
        Some(self.most_joints()).filter(|&most| most < MANY_JOINTS)
    }

    fn most_joints(&self) -> usize {
        let format = self.schema.input.joints.codec(StreamRole::Joints(0)).format;
        let numbered = format.kind.steps(format.widths[0]).min(MOST_JOINTS as f64) as usize + 1;
        self.schema.limits.joints.unwrap_or(MOST_JOINTS).min(MOST_JOINTS).min(numbered)
    }

    fn most_vertices(&self) -> usize {
        self.schema
            .limits
            .vertices
            .unwrap_or(MOST_VERTICES)
            .min(MOST_VERTICES / (1 + self.schema.morphs() / 8))
    }

    fn seeded(&mut self, family: RoundingFamily, name: &str) -> Result<Packed, String> {
        let joints =
            if family == RoundingFamily::ManyJoints { MANY_JOINTS } else { JOINTS }.min(self.most_joints());
        let vertices = match family {
            RoundingFamily::OneVertex => 1,
            RoundingFamily::WholeGroups => self.binding.group * (VERTICES / self.binding.group).max(1),
            _ => VERTICES,
        };
        let purpose = match family {
            RoundingFamily::WeightSums => Purpose::WeightSums,
            RoundingFamily::WeightOrder => Purpose::WeightOrder,
            RoundingFamily::WholeGroups if vertices <= self.most_vertices() => Purpose::WholeGroups,
            _ => Purpose::General,
        };
        let distance = if family == RoundingFamily::Far { FAR } else { 1.0 };
        let root = DMat4::from_rotation_translation(self.rotation(0.0), distance * self.direction());
        let batch = SkinBatch {
            label: CaseLabel::new(format!("hard case: {name}, seed {}", self.seed)),
            purpose,
            palette: (0..joints).map(|_| root * self.joint(family)).collect(),
            vertices: (0..vertices.min(self.most_vertices()))
                .map(|_| self.vertex(family, joints as u32))
                .collect(),
            ..SkinBatch::default()
        };
        self.finish(batch)
    }

    fn signed(&mut self) -> f64 {
        2.0 * self.random.f64() - 1.0
    }

    fn vector(&mut self) -> DVec3 {
        DVec3::new(self.signed(), self.signed(), self.signed())
    }

    fn direction(&mut self) -> DVec3 {
        self.vector().normalize_or(DVec3::Z)
    }

    /// The greater `bias` is, the nearer to no rotation.
    fn rotation(&mut self, bias: f64) -> DQuat {
        let w = if bias > 0.0 { bias } else { self.signed() };
        DQuat::from_vec4(self.vector().extend(w).normalize_or(DVec4::W))
    }

    fn joint(&mut self, family: RoundingFamily) -> DMat4 {
        let stretch = self.vector().map(|share| if share < 0.0 { 1.0 / (1.0 - share) } else { 1.0 + share });
        let scale = match family {
            RoundingFamily::EvenScale => DVec3::splat(stretch.x),
            RoundingFamily::UnevenScale | RoundingFamily::Shear => stretch,
            RoundingFamily::Mirror => DVec3::new(-1.0, 1.0, 1.0),
            _ => DVec3::ONE,
        };
        let rotation = self.rotation(if family == RoundingFamily::AnyRotation { 0.0 } else { 2.0 });
        let inner = if family == RoundingFamily::Shear { self.rotation(2.0) } else { DQuat::IDENTITY };
        DMat4::from_scale_rotation_translation(scale, rotation, self.vector()) * DMat4::from_quat(inner)
    }

    fn vertex(&mut self, family: RoundingFamily, joints: u32) -> BatchVertex {
        let mut vertex =
            BatchVertex { vectors: [self.vector(), self.direction(), DVec3::ZERO], ..BatchVertex::default() };
        let slots = self.schema.influences();
        let is_degenerate = family == RoundingFamily::Degenerate;
        let used = self.random.u32(1..=slots as u32) as usize;
        for slot in 0..used {
            vertex.joints[slot] = self.random.u32(..if is_degenerate { joints.min(2) } else { joints });
            let share = self.random.f64();
            vertex.weights[slot] = 0.005 + share * share;
        }
        vertex.weights.sort_by(|a, b| b.total_cmp(a));
        self.finish_vertex(&mut vertex);
        match family {
            RoundingFamily::Degenerate if self.random.u8(..4) == 0 => {
                vertex.vectors[self.random.u8(..3) as usize] = DVec3::ZERO
            }
            RoundingFamily::WeightSums => {
                let factor = 1.0 + 0.5 * self.signed();
                vertex.weights = vertex.weights.map(|weight| weight * factor);
            }
            RoundingFamily::WeightOrder => {
                let turn = self.random.u32(..slots as u32) as usize;
                vertex.joints[..slots].rotate_left(turn);
                vertex.weights[..slots].rotate_left(turn);
            }
            _ => {}
        }
        vertex
    }

    /// Adds a tangent and morphs, and makes the weights sum to exactly 1 in their format.
    fn finish_vertex(&mut self, vertex: &mut BatchVertex) {
        vertex.vectors[1] = vertex.vectors[1].normalize_or(DVec3::Z);
        vertex.vectors[2] = vertex.vectors[1].cross(self.vector()).normalize_or(DVec3::X);
        vertex.handedness = self.signed().signum();
        vertex.morphs = (0..self.schema.morphs()).map(|_| [(); 3].map(|()| 0.25 * self.vector())).collect();
        let format =
            self.schema.input.weights.as_ref().and_then(|stream| stream.format.clone()).unwrap_or_default();
        let steps = format.kind.steps(format.widths[0]);
        vertex.weights[self.schema.influences()..MAX_INFLUENCES].fill(0.0);
        let total = vertex.weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let stored = |weight: f64| if weight < LEAST_WEIGHT { 0.0 } else { (weight * steps).floor() / steps };
        vertex.weights = vertex.weights.map(|weight| stored(weight / total));
        vertex.weights[0] = 1.0 - vertex.weights[1..].iter().sum::<f64>();
    }

    /// Derives the palettes that the layout has from the skinning matrices, and packs the case.
    fn finish(&mut self, mut batch: SkinBatch) -> Result<Packed, String> {
        batch.morph_weights = (0..self.schema.morphs()).map(|_| 0.3 + 0.6 * self.signed()).collect();
        let inverse_transpose =
            |matrix: &DMat4| DMat4::from_mat3(glam::DMat3::from_mat4(*matrix).inverse_or_zero().transpose());
        batch.normal_palette = batch.palette.iter().map(inverse_transpose).collect();
        for matrix in &mut batch.palette {
            if self.schema.inverse_bind.is_some() {
                let bind = self.joint(RoundingFamily::Rigid);
                *matrix *= bind;
                batch.inverse_binds.push(bind.inverse());
            } else if self.schema.is_dual() {
                *matrix = dual_quaternion(*matrix, self.signed().signum());
            }
        }
        let buffers = self.binding.pack(&batch)?;
        let SkinBatch { label, purpose, triangles, .. } = batch.clone();
        Ok(Packed {
            batch: SkinBatch { label, purpose, triangles, ..self.schema.unpack(batch.counts(), &buffers)? },
            buffers,
        })
    }
}

/// Both signs stand for the same motion.
fn dual_quaternion(matrix: DMat4, sign: f64) -> DMat4 {
    let matrix = if matrix.determinant().is_normal() { matrix } else { DMat4::IDENTITY };
    let (scale, rotation, translation) = matrix.to_scale_rotation_translation();
    let real = rotation.normalize() * sign;
    let dual = DQuat::from_vec4(translation.extend(0.0)) * real * 0.5;
    DMat4::from_cols(real.into(), dual.into(), scale.extend(1.0), scale.recip().extend(1.0))
}
