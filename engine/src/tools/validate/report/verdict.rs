//! What a check within rounding found of one attribute, and of one convention.

use std::fmt;

use serde::Serialize;

/// How one attribute fares against its error bounds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// Such as `linear_normals`.
    pub stage: &'static str,
    /// What ran it.
    pub device: String,
    /// Whether no vertex is wrong.
    pub passed: bool,
    /// How many vertices were held to a bound.
    pub judged: u64,
    /// How many of those are outside it.
    pub wrong: u64,
    /// How many were not judged, as their value is undefined or the shader need not support their case.
    pub undefined: u64,
    /// The error that is the greatest multiple of its bound. Absent if it is not finite.
    pub worst_error: Option<f64>,
    /// That bound.
    pub worst_bound: f64,
    /// The vertex and the case that have it, in words.
    pub worst_place: String,
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { stage, judged, wrong, undefined, worst_bound, worst_place, .. } = self;
        let error =
            self.worst_error.map_or_else(|| "not finite".to_owned(), |error| format!("off by {error:.1e}"));
        if self.passed {
            write!(
                out,
                "{stage:<18}pass  {judged} vertices, at worst {error} where rounding allows {worst_bound:.1e}"
            )?;
        } else {
            write!(
                out,
                "{stage:<18}FAIL  {wrong} of {judged} vertices; {worst_place} is {error} where rounding allows {worst_bound:.1e}"
            )?;
        }
        if *undefined > 0 { write!(out, " ({undefined} undefined)") } else { Ok(()) }
    }
}

/// A choice that a shader was found to make.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Convention {
    /// `weights`, `normals`, `tangents`, `length` or `clip-space`.
    pub name: &'static str,
    /// Such as `as-given`. [`Conventions::pin`](crate::validate::Conventions::pin) takes it.
    pub value: &'static str,
    /// The same in words.
    pub meaning: String,
    /// Whether the user asked for it.
    pub pinned: bool,
}
