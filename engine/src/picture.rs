//! The public form of a rendered frame.

use std::fmt;
use std::path::Path;

use crate::Result;
use crate::shared::pictures;

/// A rendered frame.
#[derive(Clone, PartialEq, Eq)]
pub struct Picture(pub(crate) farshade_render::picture::Picture);

impl Picture {
    /// In pixels.
    pub fn width(&self) -> u32 {
        self.0.width
    }

    /// In pixels.
    pub fn height(&self) -> u32 {
        self.0.height
    }

    /// sRGB in rows from the top. Alpha is 255 on a surface and 0 on the background.
    pub fn pixels(&self) -> &[[u8; 4]] {
        &self.0.pixels
    }

    /// Writes an opaque PNG, and makes its folder if need be.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_png(&self, file: impl AsRef<Path>) -> Result<()> {
        pictures::save_png(file.as_ref(), &self.0)
    }
}

impl fmt::Debug for Picture {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Picture({}x{})", self.width(), self.height())
    }
}
