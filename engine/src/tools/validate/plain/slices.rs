//! The reference on a caller's own data.

use std::sync::Arc;

use super::check::KernelCheck;
use super::diagnosis::OutputBuffer;
use super::{PlainBatch, PlainMesh, PlainMode, PlainOutput, PlainVertex};
use crate::tools::validate::report::CaseLabel;
use crate::tools::validate::{Expect, Report, Tolerance};
use crate::{Error, Result};

/// Stands in a report where a device's name would.
const KERNEL: &str = "the caller's kernel";

/// A mesh and one pose of its joints, to skin with the reference or to check another's result against.
///
/// The reference is what `farshade validate --template wgsl` prints. It needs no Vulkan device.
///
/// ```
/// use farshade::validate::Skin;
///
/// let still = glam::Mat4::IDENTITY.to_cols_array();
/// let raised = glam::Mat4::from_translation(glam::Vec3::Y).to_cols_array();
/// let skin = Skin::new(&[[1.0, 0.0, 0.0]], &[[0_u8, 1, 0, 0]], &[[0.75, 0.25, 0.0, 0.0]])?
///     .matrices(&[still, raised]);
/// skin.assert_matches(&[[1.0, 0.25, 0.0]], &[]);
/// # Ok::<(), farshade::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Skin {
    batch: PlainBatch,
    has_normals: bool,
    tolerance: Tolerance,
    expect: Expect,
}

/// What the reference gives.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Skinned {
    /// One for each vertex.
    pub positions: Vec<[f32; 3]>,
    /// Not normalised. Empty if the skin has no normals.
    pub normals: Vec<[f32; 3]>,
}

impl Skin {
    /// A mesh in its bind pose, with four joints and four weights for each vertex.
    ///
    /// # Errors
    /// If the slices are empty or differ in length.
    pub fn new<J: Copy + Into<u32>>(
        positions: &[[f32; 3]],
        joints: &[[J; 4]],
        weights: &[[f32; 4]],
    ) -> Result<Self> {
        if positions.is_empty() {
            return Err(Error::input("a skin needs at least one vertex"));
        }
        expect_len("sets of joints", joints.len(), positions.len())?;
        expect_len("sets of weights", weights.len(), positions.len())?;
        let vertices =
            positions.iter().zip(joints).zip(weights).map(|((&[x, y, z], joints), &weights)| PlainVertex {
                position: [x, y, z, 1.0],
                normal: [0.0; 4],
                joints: joints.map(Into::into),
                weights,
            });
        let mesh = Arc::new(PlainMesh { vertices: vertices.collect(), triangles: Vec::new() });
        let batch = PlainBatch {
            label: CaseLabel::new("the caller's slices"),
            mesh,
            mode: PlainMode::Linear,
            matrices: Vec::new(),
            duals: Vec::new(),
        };
        Ok(Self { batch, has_normals: false, tolerance: Tolerance::EXACT, expect: Expect::Bits })
    }

    /// Adds a normal to each vertex.
    ///
    /// # Errors
    /// If there are not as many as vertices.
    pub fn normals(mut self, normals: &[[f32; 3]]) -> Result<Self> {
        expect_len("normals", normals.len(), self.batch.mesh.vertices.len())?;
        for (vertex, &[x, y, z]) in Arc::make_mut(&mut self.batch.mesh).vertices.iter_mut().zip(normals) {
            vertex.normal = [x, y, z, 0.0];
        }
        Ok(Self { has_normals: true, ..self })
    }

    /// Poses it for linear skinning: a matrix for each joint, column by column, with the inverse bind
    /// matrix multiplied in.
    #[must_use]
    pub fn matrices(mut self, palette: &[[f32; 16]]) -> Self {
        self.batch.mode = PlainMode::Linear;
        self.batch.matrices = bytemuck::cast_slice(palette).to_vec();
        self
    }

    /// Poses it for dual-quaternion skinning: for each joint the real part and then the dual part, each
    /// as x, y, z, w.
    #[must_use]
    pub fn dual_quaternions(mut self, palette: &[[f32; 8]]) -> Self {
        let parts: &[[[f32; 4]; 2]] = bytemuck::cast_slice(palette);
        self.batch.duals = parts.iter().map(|&[real, dual]| [real, dual, [1.0; 4], [1.0; 4]]).collect();
        self.batch.mode = PlainMode::DualQuaternion;
        self
    }

    /// Lets results differ by so much. By default they must be equal, but for the sign of a zero.
    #[must_use]
    pub fn tolerance(self, tolerance: Tolerance) -> Self {
        Self { tolerance, ..self }
    }

    /// What counts as right. By default, the reference's bits.
    #[must_use]
    pub fn expect(self, expect: Expect) -> Self {
        Self { expect, ..self }
    }

    /// Skins every vertex.
    ///
    /// # Errors
    /// If a vertex names a joint that the palette lacks.
    pub fn reference(&self) -> Result<Skinned> {
        self.check_joints()?;
        let (positions, normals) =
            self.batch.reference().into_iter().map(|[position, normal]| (position, normal)).unzip();
        Ok(Skinned { positions, normals: if self.has_normals { normals } else { Vec::new() } })
    }

    /// Compares skinned vertices with the reference, and diagnoses any difference. `normals` is empty if
    /// the skin has none.
    ///
    /// # Errors
    /// If a slice has the wrong length, or a vertex names a joint that the palette lacks.
    pub fn compare(&self, positions: &[[f32; 3]], normals: &[[f32; 3]]) -> Result<Report> {
        self.check_joints()?;
        let count = self.batch.mesh.vertices.len();
        expect_len("skinned positions", positions.len(), count)?;
        expect_len("skinned normals", normals.len(), if self.has_normals { count } else { 0 })?;
        let normals = normals.iter().chain(std::iter::repeat(&[0.0; 3]));
        let actual: Vec<PlainOutput> =
            positions.iter().zip(normals).map(|(&position, &normal)| [position, normal]).collect();
        if self.expect == Expect::Rounding {
            return Ok(self.batch.compare_within_rounding(KERNEL, &actual, self.has_normals, self.tolerance));
        }
        let mut check = KernelCheck::new(
            KERNEL,
            1,
            self.tolerance,
            OutputBuffer { has_normals: self.has_normals, fill: None },
        );
        check.add(&self.batch, &actual, |_| None);
        Ok(check.finish())
    }

    /// For tests: as [`Self::compare`], but panics with the whole report if there is a mismatch.
    #[track_caller]
    pub fn assert_matches(&self, positions: &[[f32; 3]], normals: &[[f32; 3]]) {
        match self.compare(positions, normals) {
            Ok(report) => {
                assert!(report.passed(), "the skinned vertices differ from the reference\n\n{report}")
            }
            Err(error) => panic!("the skinned vertices cannot be compared: {error}"),
        }
    }

    fn check_joints(&self) -> Result<()> {
        let count = self.batch.palette().len();
        for (index, vertex) in self.batch.mesh.vertices.iter().enumerate() {
            if let Some(joint) = vertex.joints.iter().find(|&&joint| joint as usize >= count) {
                return Err(Error::input(format_args!(
                    "vertex {index} names joint {joint}, and the palette has {count}"
                )));
            }
        }
        Ok(())
    }
}

fn expect_len(what: &str, given: usize, wanted: usize) -> Result<()> {
    if given == wanted {
        Ok(())
    } else {
        Err(Error::input(format_args!("{given} {what} were given, and {wanted} are needed")))
    }
}
