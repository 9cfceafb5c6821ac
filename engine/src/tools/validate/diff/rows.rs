//! The floats of a dump, and what was lost in saving them.

use half::f16;

use super::numbers::Digits;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Loss {
    #[default]
    None,
    Printed(Digits),
    Half,
}

impl Loss {
    /// How far a saved value may be from the true one.
    pub fn error(self, value: f32) -> f64 {
        match self {
            Self::None => 0.0,
            Self::Printed(digits) => digits.error(value),
            Self::Half if !value.is_finite() => 0.0,
            // A whole step, since GPUs may truncate.
            Self::Half => {
                f64::from(value.abs().max(f16::MIN_POSITIVE.into())).log2().floor().exp2()
                    * f64::from(f16::EPSILON)
            }
        }
    }

    /// In words, if anything can have been lost.
    pub fn describe(self) -> Option<String> {
        match self {
            Self::Printed(digits) if digits.significant < 8 => {
                Some(format!("has at most {} significant digits", digits.significant))
            }
            Self::Half => Some("has 16-bit floats".to_owned()),
            _ => None,
        }
    }
}

/// The floats of a dump.
#[derive(Debug, Default)]
pub struct Rows {
    /// Row after row. There is at least one.
    pub values: Vec<f32>,
    pub width: usize,
    /// One for each column, or none.
    pub names: Vec<String>,
    /// The vertex of each row, in a debugger's view of an indexed mesh. Otherwise empty.
    pub indices: Vec<u32>,
    pub loss: Loss,
    pub notes: Vec<String>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.values.len() / self.width
    }

    pub fn row(&self, index: usize) -> &[f32] {
        &self.values[index * self.width..][..self.width]
    }

    /// The rows that `indices` name, if it has them all.
    pub fn gathered(&self, indices: &[u32]) -> Option<Vec<f32>> {
        let has_all = indices.iter().all(|&index| (index as usize) < self.len());
        has_all.then(|| indices.iter().flat_map(|&index| self.row(index as usize)).copied().collect())
    }

    /// Leaves out the columns of the clip-space position, if there are others.
    pub fn drop_clip_position(&mut self) {
        let is_clip = |name: &String| {
            ["gl_position.", "sv_position."].iter().any(|clip| name.to_lowercase().contains(clip))
        };
        let kept: Vec<_> = (0..self.names.len()).filter(|&column| !is_clip(&self.names[column])).collect();
        if !kept.is_empty() && kept.len() < self.width {
            self.values =
                self.values.chunks(self.width).flat_map(|row| kept.iter().map(|&i| row[i])).collect();
            self.names.retain(|name| !is_clip(name));
            self.width = kept.len();
            self.notes
                .push("left out the position in clip space, which a vertex buffer does not hold".into());
        }
    }

    /// Puts the columns in the order of `names`, if they have those names.
    pub fn reorder(&mut self, names: &[String]) {
        let find = |name: &String| self.names.iter().position(|own| own.eq_ignore_ascii_case(name));
        let order: Vec<_> = names.iter().filter_map(find).collect();
        let distinct: std::collections::HashSet<_> = order.iter().collect();
        if distinct.len() == self.width {
            self.values =
                self.values.chunks(self.width).flat_map(|row| order.iter().map(|&i| row[i])).collect();
            self.names = names.to_vec();
        }
    }
}
