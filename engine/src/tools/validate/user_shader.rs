//! Takes a user's shader through the checks: finds its layout, and judges it by its bits or within rounding.

use std::path::Path;

use farshade_render::gpu::Gpu;
use farshade_shaders::{Emulation, ExecutionStage, Reflection};

use super::cases::Case;
use super::layout::{BoundLayout, Schema};
use super::plain::{self, CaseSource};
use super::rounding::{Cases, DeviceRunner, LayoutCase, Packed, STAGES, ShaderTally};
use super::shader::Shader;
use super::{Expect, Layout, Report, Validation, guess};
use crate::{Error, Result};

/// Where the layout came from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LayoutOrigin {
    /// The template's bindings, with one layout for each skinning mode that the shader binds.
    Standard,
    Given,
    /// From the shader's names and types, with every reading that they leave open.
    Guessed,
}

/// A shader and its layouts.
pub struct UserShader {
    shader: Shader,
    pub reflection: Reflection,
    origin: LayoutOrigin,
    /// There is at least one.
    pub bindings: Vec<BoundLayout>,
}

impl Validation {
    /// The layout that was given, or else an empty one, with the settings that override it.
    pub(super) fn schema(&self) -> Schema {
        self.adjusted(self.layout.clone().map(|layout| layout.schema).unwrap_or_default())
    }

    pub(super) fn adjusted(&self, mut schema: Schema) -> Schema {
        self.shader_options.add_to(&mut schema);
        schema.conventions = self.conventions.or(schema.conventions);
        schema.limits.joints = self.max_joints.map(|joints| joints.max(1)).or(schema.limits.joints);
        schema
    }

    pub(super) fn load_shader(&self, path: &Path) -> Result<Shader> {
        Shader::load(path, self.exact_pass, &self.schema())
    }

    /// The cases that one layout is given.
    pub(super) fn pack_cases(&self, binding: &BoundLayout, scene: &[Case]) -> Result<Vec<Packed>, String> {
        let mut cases = Cases::new(binding, self.seed);
        let hard = if self.hard_cases { cases.hard()? } else { Vec::new() };
        let mut batches = plain::Batches::default();
        let posed = cases.of_scene(scene, self.quick, |case| batches.in_double_precision(case))?;
        Ok(hard.into_iter().chain(posed).collect())
    }
}

impl UserShader {
    pub fn load(settings: &Validation, path: &Path) -> Result<Self> {
        let shader = settings.load_shader(path)?;
        let schema = settings.schema();
        let reflection = shader.reflect(&schema)?;
        let invalid = |cause| Error::input(format_args!("{}: {cause}", shader.name()));
        let (origin, schemas) = match &settings.layout {
            Some(_) => (LayoutOrigin::Given, vec![schema]),
            None => match standard_layouts(&shader, &reflection).map_err(invalid)? {
                Some(schemas) => (LayoutOrigin::Standard, schemas),
                None => (LayoutOrigin::Guessed, guess::complete_layouts(&reflection).map_err(invalid)?),
            },
        };
        let adjusted = schemas
            .into_iter()
            .map(|one| if origin == LayoutOrigin::Given { one } else { settings.adjusted(one) });
        let bindings = adjusted
            .map(|schema| BoundLayout::new(&schema, &reflection))
            .collect::<Result<_, _>>()
            .map_err(invalid)?;
        Ok(Self { shader, reflection, origin, bindings })
    }

    fn invalid(&self, cause: String) -> Error {
        Error::input(format_args!("{}: {cause}", self.shader.name()))
    }

    /// Whether the layout can only be settled by running the shader.
    pub fn is_open(&self) -> bool {
        self.origin == LayoutOrigin::Guessed && self.bindings.len() > 1
    }

    pub fn runner<'a>(&'a self, gpu: &'a Gpu) -> Result<DeviceRunner<'a>> {
        DeviceRunner::new(gpu, &self.shader, &self.reflection, &Emulation::STRICT)
    }

    /// The first of the guesses under which the most positions come out right.
    pub fn likeliest(&self, runner: &DeviceRunner, seed: u64) -> Result<&BoundLayout> {
        let mut best = &self.bindings[0];
        let mut most = 0;
        for binding in self.bindings.iter().filter(|_| self.is_open()) {
            let right = runner
                .score(binding, Cases::new(binding, seed).first().map_err(|cause| self.invalid(cause))?)?;
            if right > most {
                best = binding;
                most = right;
            }
        }
        Ok(best)
    }

    /// Checks it on one device.
    pub fn check(
        &self,
        settings: &Validation,
        gpu: &Gpu,
        scene: &[Case],
        hard: &[Case],
        progress: &dyn Fn(f32),
    ) -> Result<Report> {
        let is_standard = self.origin == LayoutOrigin::Standard;
        let expect = settings.expect.unwrap_or(if is_standard { Expect::Bits } else { Expect::Rounding });
        let mut bits = None;
        if is_standard && expect == Expect::Bits {
            let progress = |fraction| progress(0.7 * fraction);
            bits = Some(plain::check_shader(
                settings,
                &self.shader,
                gpu,
                CaseSource::Cases(scene, hard),
                &progress,
            )?);
        }
        let runner = self.runner(gpu)?;
        let device = &gpu.info().name;
        let mut tally = ShaderTally::new(device, settings.tolerance);
        if expect == Expect::Rounding {
            tally.flip = settings.flipped_stage(&STAGES[..STAGES.len() - 1])?;
        }
        let bindings = if is_standard {
            self.bindings.iter().collect()
        } else {
            vec![self.likeliest(&runner, settings.seed)?]
        };
        for &binding in &bindings {
            let cases = settings.pack_cases(binding, scene).map_err(|cause| self.invalid(cause))?;
            let runs = tally.run(&runner, binding, &cases)?;
            if !is_standard && expect == Expect::Bits {
                bits = Some(plain::compare_runs(device, &binding.schema, &runs, settings.tolerance)?);
            }
        }
        let mut report = tally.finish();
        if !is_standard {
            report.notes.extend(guess::notes(
                bindings[0],
                &self.reflection,
                self.origin == LayoutOrigin::Guessed,
            ));
        }
        progress(1.0);
        Ok(report.with_bits(bits))
    }
}

/// The standard layout in each mode, if the shader has its bindings. A shader that has both of the
/// template's palettes was made from it, so there a wrong binding is an error.
fn standard_layouts(shader: &Shader, reflection: &Reflection) -> Result<Option<Vec<Schema>>, String> {
    let interface = shader.module.interface().ok();
    let Some(interface) = interface.filter(|one| {
        reflection.stage == ExecutionStage::Compute && one.entry_point == reflection.entry_point
    }) else {
        return Ok(None);
    };
    let has = |name: &str| interface.bindings.iter().any(|binding| binding.name.eq_ignore_ascii_case(name));
    let layouts = match plain::standard_layouts(&interface) {
        Ok(layouts) => layouts,
        Err(cause) if has("palette") && has("duals") => {
            return Err(format!("{cause}, and --layout takes another"));
        }
        Err(_) => return Ok(None),
    };
    let has_params = interface.bindings.iter().any(|binding| binding.binding == 0);
    let schemas = layouts.into_iter().map(|Layout { mut schema }| {
        if !has_params {
            schema.fill.clear();
            schema.buffer.remove("params");
        }
        schema
    });
    Ok(Some(schemas.collect()))
}

impl LayoutCase {
    /// Runs it with its own shader, or with the one that `settings` name.
    pub(super) fn replay(
        &self,
        settings: &Validation,
        gpu: &Gpu,
        damaged: impl Fn() -> Error,
    ) -> Result<Report> {
        let schema = settings.adjusted(self.layout()?.schema);
        let shader = match &settings.shader {
            Some(path) => Shader::load(path, settings.exact_pass, &schema)?,
            None => self.shader()?,
        };
        let reflection = shader.reflect(&schema)?;
        let binding = BoundLayout::new(&schema, &reflection)
            .map_err(|cause| Error::input(format_args!("{}: {cause}", shader.name())))?;
        let cases = [self.packed(&schema).ok_or_else(damaged)?];
        let mut tally = ShaderTally::new(&gpu.info().name, settings.tolerance);
        tally.run(&DeviceRunner::new(gpu, &shader, &reflection, &Emulation::STRICT)?, &binding, &cases)?;
        Ok(tally.finish())
    }
}
