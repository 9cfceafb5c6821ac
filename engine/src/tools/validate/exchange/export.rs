//! Writes cases for another program to skin, and drafts layouts.

use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::index::{self, IndexLine, LAYOUT_FILE, file_stem};
use crate::shared::files;
use crate::tools::validate::layout::BoundLayout;
use crate::tools::validate::user_shader::UserShader;
use crate::tools::validate::{Layout, Validation, cases, guess};
use crate::{Error, Result, Scene};

/// What [`Validation::export_case`] wrote.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Exported {
    /// It has `cases.txt`, `layout.toml`, and a numbered folder for each case.
    pub folder: PathBuf,
    /// How many cases there are.
    pub cases: usize,
    /// The files in each case's folder: every buffer as it is before the shader runs.
    pub inputs: Vec<String>,
    /// The files that the test is to add there: each output's buffer as it is afterwards.
    pub outputs: Vec<String>,
}

impl fmt::Display for Exported {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let folder = self.folder.display();
        writeln!(out, "Wrote {} cases into {folder}, each with {}.", self.cases, self.inputs.join(", "))?;
        write!(
            out,
            "Skin each, save {} beside them, and run `farshade check {folder}`.",
            self.outputs.join(" and ")
        )
    }
}

impl Validation {
    /// Writes the cases that a shader would be given, for a test in any language to run on its own GPU.
    /// [`Check::run_folder`](crate::validate::Check::run_folder) then judges what that wrote.
    ///
    /// The layout is the one given, or that of the shader, or else [`Layout::standard`].
    ///
    /// # Errors
    /// If the layout does not fit the shader, or a file cannot be written.
    pub fn export_case(&self, scene: &Scene, folder: impl AsRef<Path>) -> Result<Exported> {
        let folder = folder.as_ref();
        let mut binding = self.exported_binding()?;
        let packed = self
            .pack_cases(&binding, &cases::scene_cases(scene, &self.effort(scene)?))
            .map_err(Error::input)?;
        let names: Vec<_> = packed.iter().take(1).flat_map(|case| case.buffers.keys()).collect();
        let inputs: BTreeSet<_> = names.iter().map(|name| format!("{}.bin", file_stem(name))).collect();
        if inputs.len() < names.len() {
            return Err(Error::input(
                "two buffers' names differ only in punctuation, so they would share a file",
            ));
        }
        let outputs: Vec<_> = binding
            .schema
            .output_buffers()
            .iter()
            .map(|name| format!("{}.out.bin", file_stem(name)))
            .collect();
        let entries: Vec<_> =
            packed.iter().enumerate().map(|(number, case)| IndexLine::new(number, &case.batch)).collect();
        for (entry, case) in entries.iter().zip(&packed) {
            let place = folder.join(&entry.folder);
            for (name, bytes) in &case.buffers {
                files::write(&place.join(format!("{}.bin", file_stem(name))), bytes)?;
            }
            // The results of an earlier export would be judged against these inputs.
            for stale in outputs.iter().map(|output| place.join(output)).filter(|file| file.exists()) {
                std::fs::remove_file(&stale).map_err(|cause| files::cannot_write(&stale, cause))?;
            }
        }
        binding.schema.shader.include.clear();
        files::write(&folder.join(LAYOUT_FILE), Layout { schema: binding.schema }.to_string().as_bytes())?;
        index::save(folder, &entries)?;
        Ok(Exported {
            folder: folder.to_owned(),
            cases: entries.len(),
            inputs: inputs.into_iter().collect(),
            outputs,
        })
    }

    fn exported_binding(&self) -> Result<BoundLayout> {
        if let Some(path) = &self.shader {
            return self.settled(&UserShader::load(self, path)?);
        }
        let schema = self.adjusted(self.layout.clone().unwrap_or_else(Layout::standard).schema);
        if !schema.values.is_empty() {
            return Err(Error::input(
                "the layout's `[values]` go by the shader's names: give the shader too, or use `[[fill]]`",
            ));
        }
        Ok(BoundLayout::without_shader(&schema))
    }

    /// The one layout of a shader. If its types leave several open, a device tries them where there is one.
    fn settled(&self, shader: &UserShader) -> Result<BoundLayout> {
        match shader.is_open().then(|| self.first_gpu()) {
            Some(Ok(gpu)) => shader.likeliest(&shader.runner(&gpu)?, self.seed).cloned(),
            _ => Ok(shader.bindings[0].clone()),
        }
    }

    /// A layout for the shader as TOML, with `?` for whatever cannot be guessed, and its members in comments.
    ///
    /// # Errors
    /// If there is no shader, or it does not compile.
    pub fn draft_layout(&self) -> Result<String> {
        let path = self
            .shader
            .as_ref()
            .ok_or_else(|| Error::input("a layout is drafted from a shader, and none is given"))?;
        if let Ok(shader) = UserShader::load(self, path) {
            return Ok(guess::draft(&self.settled(&shader)?.schema, &shader.reflection));
        }
        let reflection = self.load_shader(path)?.reflect(&self.schema())?;
        Ok(guess::draft(&self.adjusted(guess::layouts(&reflection).swap_remove(0)), &reflection))
    }
}
