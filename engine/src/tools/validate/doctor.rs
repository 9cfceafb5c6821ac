//! Describes this machine: its lane widths, its Vulkan devices and its shader tools.

use std::fmt;
use std::process::{Command, Stdio};

use farshade_math::Width;
use farshade_render::gpu::{DeviceInfo, Gpu, GpuError, GpuOptions};
use serde::Serialize;

use super::FloatBehaviour;
use crate::Error;

/// What [`doctor`] found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Machine {
    /// How many threads the CPU path uses.
    pub threads: usize,
    /// The lane widths that this processor can run, narrowest first.
    pub lanes: Vec<&'static str>,
    /// The one that the kernels use.
    pub lanes_in_use: &'static str,
    /// The most capable first.
    pub devices: Vec<Device>,
    /// Whether glslang is installed, which GLSL needs.
    pub glslang: bool,
    /// Whether `spirv-val` is installed, which checks SPIR-V files before a driver sees them.
    pub spirv_val: bool,
    /// Why there is no device, why one could not be measured, or what to beware of on one.
    pub problems: Vec<String>,
}

/// One Vulkan device.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Device {
    /// The number by which it can be chosen.
    pub index: usize,
    /// As its driver gives it.
    pub name: String,
    /// `discrete`, `integrated`, `virtual`, `software` or `other`.
    pub kind: &'static str,
    /// The driver's name and version.
    pub driver: String,
    /// The version of Vulkan that it supports.
    pub vulkan: String,
    /// The largest storage buffer that a shader can see.
    pub max_buffer_bytes: u64,
    /// The precision with which it places vertices when rasterising.
    pub subpixel_bits: u32,
    /// Whether it can be told to round to nearest even.
    pub offers_round_to_nearest_even: bool,
    /// Whether it can be told to keep the sign of zero.
    pub offers_signed_zeros: bool,
    /// Absent if the measurement failed.
    pub floats: Option<FloatBehaviour>,
}

/// Lists this machine's lane widths and devices, and measures each device's float arithmetic.
pub fn doctor() -> Machine {
    let mut problems = Vec::new();
    let opened = Gpu::open_each(&GpuOptions::default()).map_err(|error| problems.push(error.to_string()));
    let devices = opened
        .unwrap_or_default()
        .into_iter()
        .map(|(info, gpu)| describe(info, gpu, &mut problems))
        .collect();
    let installed = |program| {
        let mut command = Command::new(program);
        command.arg("--version").stdin(Stdio::null()).output().is_ok_and(|output| output.status.success())
    };
    Machine {
        threads: rayon::current_num_threads(),
        lanes: Width::available().map(Width::name).collect(),
        lanes_in_use: Width::best().name(),
        devices,
        glslang: installed("glslangValidator") || installed("glslang"),
        spirv_val: installed("spirv-val"),
        problems,
    }
}

fn describe(info: DeviceInfo, gpu: Result<Gpu, GpuError>, problems: &mut Vec<String>) -> Device {
    let floats = gpu.map_err(Error::from).and_then(|gpu| FloatBehaviour::measure(&gpu).map_err(Error::from));
    let floats = floats.map_err(|error| problems.push(format!("{}: {error}", info.name)));
    problems.extend(info.warnings.iter().map(|warning| format!("{}: {warning}", info.name)));
    Device {
        index: info.index,
        name: info.name,
        kind: info.kind,
        driver: info.driver,
        vulkan: info.api_version,
        max_buffer_bytes: info.max_buffer_bytes,
        subpixel_bits: info.subpixel_bits,
        offers_round_to_nearest_even: info.float_modes.round_to_nearest_even,
        offers_signed_zeros: info.float_modes.preserve_signed_zero,
        floats: floats.ok(),
    }
}

fn either(holds: bool, yes: &str, no: &str) -> String {
    (if holds { yes } else { no }).to_owned()
}

impl fmt::Display for Machine {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            out,
            "CPU: {} threads; lane widths {}; {} is used",
            self.threads,
            self.lanes.join(", "),
            self.lanes_in_use
        )?;
        let glslang = either(self.glslang, "installed", "missing, so GLSL cannot be compiled");
        let spirv_val = either(self.spirv_val, "installed", "missing, so SPIR-V gets only basic checks");
        write!(out, "Tools: glslang is {glslang}; spirv-val is {spirv_val}")?;
        for device in &self.devices {
            write!(out, "\n\n{device}")?;
        }
        self.problems.iter().try_for_each(|problem| write!(out, "\n\nProblem: {problem}"))
    }
}

impl fmt::Display for Device {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Device {}: {} ({})", self.index, self.name, self.kind)?;
        let mut rows = vec![
            ("driver", format!("{}, Vulkan {}", self.driver, self.vulkan)),
            ("largest buffer", format!("{} MiB", self.max_buffer_bytes >> 20)),
            ("subpixel bits", self.subpixel_bits.to_string()),
            ("rounding mode", either(self.offers_round_to_nearest_even, "can be set", "cannot be set")),
            ("signed-zero mode", either(self.offers_signed_zeros, "can be set", "cannot be set")),
        ];
        if let Some(floats) = &self.floats {
            let error = |ulp: u32| either(ulp == 0, "correctly rounded", &format!("up to {ulp} ULP off"));
            rows.extend([
                (
                    "exact + - *",
                    either(floats.exact_arithmetic, "yes", "NO: the exact kernels cannot match here"),
                ),
                ("a * b + c", either(floats.contracts, "fused unless marked exact", "rounds twice")),
                ("a * b + a * c", either(floats.regroups, "regrouped unless marked exact", "not regrouped")),
                ("fma", either(floats.fused_fma, "rounds once", "rounds twice")),
                ("denormals", either(floats.keeps_denormals, "kept", "flushed to zero")),
                ("-0 + 0", either(floats.keeps_signed_zeros, "+0", "-0: the sign of a zero may differ")),
                ("dot", either(floats.dot_in_order, "sums from x to w", "fused, or in another order")),
                ("a / b", error(floats.division_ulp)),
                ("sqrt", error(floats.sqrt_ulp)),
                ("inverseSqrt", error(floats.inverse_sqrt_ulp)),
            ]);
        }
        rows.iter().try_for_each(|(name, finding)| write!(out, "\n  {name:<18}{finding}"))
    }
}
