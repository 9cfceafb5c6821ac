//! The ways in which Vulkan lets a float instruction differ between GPUs.
//!
//! The source is the Vulkan specification's "Precision and Operation of SPIR-V Instructions".

use rspirv::spirv::{GlslStd450Op as Glsl, Op};

/// A reason why two conforming GPUs may give different bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hazard {
    /// An add, subtract or multiply with no `NoContraction`.
    Contraction,
    /// `fma`.
    FusedMultiplyAdd,
    /// Division and remainders.
    Division,
    /// Square roots, and what is built on them.
    Root,
    /// Dot, cross and matrix products, and other formulas whose order is the driver's.
    Order,
    /// Exponentials and trigonometry.
    Transcendental,
    /// `min`, `max`, `clamp` and `sign`.
    ZeroAndNan,
    /// Rounding to a narrower format or a whole number.
    Rounding,
    /// `RelaxedPrecision` or fast-math flags.
    Relaxed,
    /// Sums across invocations.
    Reduction,
    /// Filtered reads, interpolation and derivatives.
    FixedFunction,
}

impl Hazard {
    /// A stable name for reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Contraction => "contraction",
            Self::FusedMultiplyAdd => "fused_multiply_add",
            Self::Division => "division",
            Self::Root => "root",
            Self::Order => "order",
            Self::Transcendental => "transcendental",
            Self::ZeroAndNan => "zero_and_nan",
            Self::Rounding => "rounding",
            Self::Relaxed => "relaxed",
            Self::Reduction => "reduction",
            Self::FixedFunction => "fixed_function",
        }
    }

    /// What Vulkan allows.
    pub fn why(self) -> &'static str {
        match self {
            Self::Contraction => {
                "without NoContraction, the driver may fuse it with a neighbour or regroup it"
            }
            Self::FusedMultiplyAdd => "it may round once or twice",
            Self::Division => "a division may be 2.5 ULP off",
            Self::Root => "it rests on an inverse square root, which may be 2 ULP off",
            Self::Order => "the driver chooses the order of its operations",
            Self::Transcendental => "it is an approximation, and each vendor has its own",
            Self::ZeroAndNan => "the result is the driver's choice for a NaN, or between -0 and +0",
            Self::Rounding => "the driver chooses which way it rounds",
            Self::Relaxed => "it may run at half precision, or under fast-math rules",
            Self::Reduction => "invocations are combined in an order that differs between runs and GPUs",
            Self::FixedFunction => "it runs on fixed hardware whose precision differs between vendors",
        }
    }

    /// What to write instead.
    pub fn mend(self) -> &'static str {
        match self {
            Self::Contraction => {
                "declare the result `precise` in GLSL or HLSL; WGSL has no such word, so add NoContraction to its SPIR-V"
            }
            Self::FusedMultiplyAdd => "write `a * b + c`, and mark it `precise`",
            Self::Division => {
                "multiply by a reciprocal that is baked, or found by Newton steps from an integer seed"
            }
            Self::Root => {
                "find the inverse square root by Newton steps from an integer seed, and multiply by it"
            }
            Self::Order => "write it out as multiplies and adds, in a fixed order",
            Self::Transcendental => "use a table or a polynomial of your own; blend rotations by nlerp",
            Self::ZeroAndNan => "compare and select: `a < b ? a : b`",
            Self::Rounding => {
                "use `floor(x + 0.5)` or `roundEven`, and pack or unpack with integer operations"
            }
            Self::Relaxed => "use `highp` floats, and compile without fast math",
            Self::Reduction => "add in a fixed order within one invocation, or add integers",
            Self::FixedFunction => "fetch texels or attributes unfiltered, and blend them in the shader",
        }
    }

    /// The hazard that a core instruction has in itself.
    pub(crate) fn of_core(op: Op) -> Option<Self> {
        use Op::*;
        Some(match op {
            FDiv | FRem | FMod => Self::Division,
            Dot | VectorTimesMatrix | MatrixTimesVector | MatrixTimesMatrix => Self::Order,
            CooperativeMatrixMulAddKHR | CooperativeMatrixMulAddNV => Self::Order,
            QuantizeToF16 => Self::Rounding,
            GroupNonUniformFAdd | GroupNonUniformFMul | GroupFAdd | AtomicFAddEXT => Self::Reduction,
            GroupNonUniformFMin | GroupNonUniformFMax | AtomicFMinEXT | AtomicFMaxEXT => Self::Reduction,
            DPdx | DPdy | Fwidth | DPdxFine | DPdyFine | FwidthFine | DPdxCoarse | DPdyCoarse
            | FwidthCoarse => Self::FixedFunction,
            ImageSampleImplicitLod
            | ImageSampleExplicitLod
            | ImageSampleDrefImplicitLod
            | ImageSampleDrefExplicitLod
            | ImageSampleProjImplicitLod
            | ImageSampleProjExplicitLod
            | ImageSampleProjDrefImplicitLod
            | ImageSampleProjDrefExplicitLod
            | ImageSparseSampleImplicitLod
            | ImageSparseSampleExplicitLod
            | ImageSparseSampleDrefImplicitLod
            | ImageSparseSampleDrefExplicitLod
            | ImageQueryLod => Self::FixedFunction,
            _ => return None,
        })
    }

    /// The hazard of an instruction of the `GLSL.std.450` set.
    pub(crate) fn of_glsl(op: Glsl) -> Option<Self> {
        use Glsl::*;
        Some(match op {
            Fma => Self::FusedMultiplyAdd,
            SmoothStep | MatrixInverse => Self::Division,
            UnpackSnorm2x16 | UnpackUnorm2x16 | UnpackSnorm4x8 | UnpackUnorm4x8 => Self::Division,
            Sqrt | InverseSqrt | Length | Distance | Normalize | Refract => Self::Root,
            Cross | FMix | Reflect | FaceForward | Determinant | Radians | Degrees => Self::Order,
            Sin | Cos | Tan | Asin | Acos | Atan | Atan2 | Sinh | Cosh | Tanh | Asinh | Acosh | Atanh
            | Pow | Exp | Log | Exp2 | Log2 => Self::Transcendental,
            FMin | FMax | FClamp | NMin | NMax | NClamp | FSign => Self::ZeroAndNan,
            Round | PackSnorm4x8 | PackUnorm4x8 | PackSnorm2x16 | PackUnorm2x16 | PackHalf2x16 => {
                Self::Rounding
            }
            InterpolateAtCentroid | InterpolateAtSample | InterpolateAtOffset => Self::FixedFunction,
            _ => return None,
        })
    }
}
