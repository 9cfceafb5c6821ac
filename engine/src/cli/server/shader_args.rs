//! The flags that `validate`, `audit`, `check` and `export-case` share.

use std::path::PathBuf;

use clap::ValueEnum;

use crate::Result;
use crate::tools::validate::{Conventions, Expect, ShaderOptions, ShaderStage};

#[derive(clap::Args)]
pub struct CompileArgs {
    /// Define a macro
    #[arg(short = 'D', long, value_name = "NAME[=VALUE]", requires = "shader")]
    define: Vec<String>,
    /// Seek included and imported files in this folder too
    #[arg(short = 'I', long, value_name = "DIR", requires = "shader")]
    include: Vec<PathBuf>,
    /// The function to run, where there is a choice
    #[arg(long, value_name = "NAME", requires = "shader")]
    entry: Option<String>,
    /// The shader's stage, where its file does not show it
    #[arg(long, value_name = "STAGE", requires = "shader")]
    stage: Option<StageArg>,
    /// Set a specialisation constant, by its name or id
    #[arg(long, value_name = "NAME=VALUE", requires = "shader", value_parser = constant)]
    constant: Vec<(String, f64)>,
}

#[derive(Clone, Copy, ValueEnum)]
enum StageArg {
    Vertex,
    Compute,
}

/// Splits `NAME=VALUE`.
pub fn pair(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .ok_or("expected a name, `=` and a value")
}

fn constant(text: &str) -> Result<(String, f64), &'static str> {
    let (name, value) = pair(text)?;
    let number = value.parse::<bool>().map(f64::from).or_else(|_| value.parse());
    Ok((name, number.map_err(|_| "expected a number, `true` or `false`")?))
}

impl CompileArgs {
    pub fn options(&self) -> ShaderOptions {
        let mut options = self.define.iter().fold(ShaderOptions::new(), ShaderOptions::define);
        options = self.include.iter().fold(options, ShaderOptions::include);
        options = self.entry.iter().fold(options, ShaderOptions::entry);
        options = self.constant.iter().fold(options, |options, (name, value)| options.constant(name, *value));
        match self.stage {
            Some(StageArg::Vertex) => options.stage(ShaderStage::Vertex),
            Some(StageArg::Compute) => options.stage(ShaderStage::Compute),
            None => options,
        }
    }
}

#[derive(clap::Args)]
pub struct ExpectArgs {
    /// What counts as right [default: rounding, but bits for a shader with the template's bindings]
    #[arg(long, value_name = "WHAT")]
    expect: Option<ExpectArg>,
    /// Demand a convention, as a report prints it, such as weights=normalised or normals=inverse-transpose
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = pair)]
    pin: Vec<(String, String)>,
}

#[derive(Clone, Copy, ValueEnum)]
enum ExpectArg {
    Bits,
    Rounding,
}

impl ExpectArgs {
    pub fn is_given(&self) -> bool {
        self.expect.is_some() || !self.pin.is_empty()
    }

    pub fn expect(&self) -> Option<Expect> {
        self.expect.map(|expect| match expect {
            ExpectArg::Bits => Expect::Bits,
            ExpectArg::Rounding => Expect::Rounding,
        })
    }

    pub fn conventions(&self) -> Result<Conventions> {
        self.pin.iter().try_fold(Conventions::new(), |pinned, (name, value)| pinned.pin(name, value))
    }
}
