//! One mismatch, with all that is known about it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::tools::validate::tolerance::Value;
use crate::tools::validate::tolerance::{Distance, StageNumber};

/// Where a device left the reference.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Divergence {
    /// The stage's name.
    pub stage: String,
    /// What ran it.
    pub device: String,
    /// The case, in words.
    pub case: String,
    /// The id of the scene's entity. Absent in a hard case.
    pub instance: Option<u32>,
    /// The scene's time, or the time within the clip that the case names, in seconds.
    pub time: Option<f64>,
    /// An index into the model's vertices, or the rows of a buffer.
    pub vertex: Option<u32>,
    /// An index into the model's nodes.
    pub bone: Option<u32>,
    /// The vertex, bone, morph target or texel, in words.
    pub element: String,
    /// Which of its numbers differs, such as `position.y`.
    pub component: String,
    /// The reference's value.
    pub expected: Value,
    /// The device's value.
    pub actual: Value,
    /// The distance in units in the last place. Absent if just one of the two is NaN.
    pub ulp: Option<u32>,
    /// What the stage computed it from.
    pub inputs: Vec<Input>,
}

/// Some numbers that a stage read.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Input {
    /// What they are.
    pub name: String,
    /// Matrices go column by column.
    pub values: Vec<Value>,
}

impl Input {
    pub(crate) fn new<T: StageNumber>(name: impl Into<String>, values: &[T]) -> Self {
        Self { name: name.into(), values: values.iter().map(|value| value.value()).collect() }
    }
}

/// Says which case is being run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct CaseLabel {
    pub text: String,
    pub instance: Option<u32>,
    pub time: Option<f64>,
}

impl CaseLabel {
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }
}

impl Divergence {
    /// The case and the two values. The caller says where they are.
    pub(crate) fn new<T: StageNumber>(label: &CaseLabel, expected: T, actual: T) -> Self {
        Self {
            case: label.text.clone(),
            instance: label.instance,
            time: label.time,
            expected: expected.value(),
            actual: actual.value(),
            ulp: Distance::between(expected, actual).ulp(),
            ..Self::default()
        }
    }
}

impl fmt::Display for Divergence {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(out, "First divergence")
    }
}

impl Divergence {
    pub(super) fn write(&self, out: &mut fmt::Formatter<'_>, heading: &str) -> fmt::Result {
        writeln!(out, "{heading}: stage {} on {}", self.stage, self.device)?;
        write!(out, "  case       {}", self.case)?;
        if let Some(instance) = self.instance {
            write!(out, ", instance {instance}")?;
        }
        if let Some(time) = self.time {
            write!(out, ", at {time:.6} s")?;
        }
        writeln!(out, "\n  where      {}, {}", self.element, self.component)?;
        writeln!(out, "  expected   {:<16} {}", self.expected.decimal, self.expected.hex)?;
        let apart =
            self.ulp.map_or_else(|| "one is not a number".to_owned(), |ulp| format!("{ulp} ULP apart"));
        write!(out, "  actual     {:<16} {}   {apart}", self.actual.decimal, self.actual.hex)?;
        let width = self.inputs.iter().map(|input| input.name.chars().count()).max().unwrap_or(0);
        for (number, input) in self.inputs.iter().enumerate() {
            let values: Vec<_> = input.values.iter().map(|value| value.decimal.as_str()).collect();
            let per_line = if values.len() == 12 { 3 } else { values.len().clamp(1, 4) };
            for (line, values) in values.chunks(per_line).enumerate() {
                let heading = if number + line == 0 { "inputs" } else { "" };
                let name = if line == 0 { input.name.as_str() } else { "" };
                write!(out, "\n  {heading:<10} {name:<width$}  {}", values.join("  "))?;
            }
        }
        Ok(())
    }
}
