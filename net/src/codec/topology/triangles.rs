//! Triangles as numbers. Most corners repeat a recent one, and the rest lie near the corner before.

use glam::Vec2;

use super::numbers::{NumberKind, NumberReader, NumberWriter};
use crate::codec::Malformed;
use crate::codec::bits::{unzigzag, zigzag};

/// The quantised value of a uv of 1. Rounding moves a corner by a sixteenth of a texel in a block of 512.
const UV_ONE: i32 = 4095;

/// How many corners are remembered: enough for a whole patch, and quick to search.
const RECENT: usize = 64;

const CORNER_FIELDS: [NumberKind; 3] =
    [NumberKind::FirstCorner, NumberKind::SecondCorner, NumberKind::ThirdCorner];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CodedCorner {
    pub point: u32,
    uv: [u16; 2],
}

impl CodedCorner {
    pub fn new(point: u32, uv: Vec2) -> Self {
        Self { point, uv: uv.to_array().map(|t| (t.clamp(0.0, 1.0) * UV_ONE as f32).round() as u16) }
    }

    pub fn uv(self) -> Vec2 {
        Vec2::from(self.uv.map(f32::from)) / UV_ONE as f32
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CodedTriangle {
    pub patch: u32,
    pub double_sided: bool,
    pub coverage: u8,
    pub corners: [CodedCorner; 3],
}

/// What both ends remember within one piece.
#[derive(Default)]
pub struct History {
    /// Twice the patch's number, plus one if it is double-sided.
    patch: u32,
    last: CodedCorner,
    /// The corners of this patch, with the one last used at the end.
    recent: Vec<CodedCorner>,
}

/// A patch's coverage lies above its number, where version 1 of the wire had zeros.
const COVERAGE_SHIFT: u32 = 25;

impl History {
    pub fn write(&mut self, writer: &mut NumberWriter, triangle: &CodedTriangle) {
        let patch = u32::from(triangle.coverage) << COVERAGE_SHIFT
            | triangle.patch << 1
            | u32::from(triangle.double_sided);
        writer.write(NumberKind::Patch, difference(patch, self.patch));
        self.enter(patch);
        for (&corner, field) in triangle.corners.iter().zip(CORNER_FIELDS) {
            let found = self.recent.iter().rposition(|&recent| recent == corner);
            writer.write(field, found.map_or(0, |at| (self.recent.len() - at) as u32));
            if found.is_none() {
                writer.write(NumberKind::Point, difference(corner.point, self.last.point));
                for (now, before) in corner.uv.into_iter().zip(self.last.uv) {
                    writer.write(NumberKind::Uv, difference(now.into(), before.into()));
                }
            }
            self.remember(corner, found);
        }
    }

    pub fn read(&mut self, reader: &mut NumberReader) -> Result<CodedTriangle, Malformed> {
        self.enter(sum(self.patch, reader.read(NumberKind::Patch)?));
        let mut corners = [CodedCorner::default(); 3];
        for (corner, field) in corners.iter_mut().zip(CORNER_FIELDS) {
            let found = match reader.read(field)? as usize {
                0 => None,
                age => {
                    Some(self.recent.len().checked_sub(age).ok_or(Malformed("an unknown corner repeats"))?)
                }
            };
            *corner = match found {
                Some(at) => self.recent[at],
                None => self.read_new_corner(reader)?,
            };
            self.remember(*corner, found);
        }
        let coverage = (self.patch >> COVERAGE_SHIFT) as u8;
        let patch = self.patch % (1 << COVERAGE_SHIFT) / 2;
        Ok(CodedTriangle { patch, double_sided: self.patch & 1 == 1, coverage, corners })
    }

    fn read_new_corner(&self, reader: &mut NumberReader) -> Result<CodedCorner, Malformed> {
        let mut corner =
            CodedCorner { point: sum(self.last.point, reader.read(NumberKind::Point)?), ..self.last };
        for t in &mut corner.uv {
            match sum((*t).into(), reader.read(NumberKind::Uv)?) {
                value if value <= UV_ONE as u32 => *t = value as u16,
                _ => return Err(Malformed("a corner lies outside its patch")),
            }
        }
        Ok(corner)
    }

    fn enter(&mut self, patch: u32) {
        if patch != self.patch {
            self.patch = patch;
            self.recent.clear();
        }
    }

    fn remember(&mut self, corner: CodedCorner, found: Option<usize>) {
        if let Some(at) = found.or((self.recent.len() == RECENT).then_some(0)) {
            self.recent.remove(at);
        }
        self.recent.push(corner);
        self.last = corner;
    }
}

fn difference(now: u32, before: u32) -> u32 {
    zigzag(now.wrapping_sub(before) as i32)
}

fn sum(before: u32, difference: u32) -> u32 {
    before.wrapping_add_signed(unzigzag(difference))
}
