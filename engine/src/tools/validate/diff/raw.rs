//! Little-endian floats at a stride.

use half::f16;

use super::rows::{Loss, Rows};

#[derive(Clone, Copy, Debug, Default)]
pub struct RawLayout {
    pub stride: Option<usize>,
    pub offset: usize,
    pub components: Option<usize>,
    /// Whether the floats have 16 bits. Absent until the other dump's size has decided.
    pub is_half: Option<bool>,
}

impl RawLayout {
    /// The bytes of one number.
    pub fn float(self) -> usize {
        if self.is_half == Some(true) { size_of::<f16>() } else { size_of::<f32>() }
    }
}

pub fn read(bytes: &[u8], layout: RawLayout) -> Result<Rows, String> {
    let RawLayout { stride, offset, components, .. } = layout;
    let float = layout.float();
    let rest_of_stride = stride.filter(|&stride| stride > 0).map(|stride| (stride - offset % stride) / float);
    let width = components.or(rest_of_stride).unwrap_or(1);
    let row_bytes = width.saturating_mul(float);
    let stride = stride.unwrap_or(row_bytes);
    if width == 0 || stride < row_bytes {
        return Err(format!("a stride of {stride} bytes cannot hold a row of {width} floats"));
    }
    let Some(data) = bytes.get(offset..).filter(|data| data.len() >= row_bytes) else {
        return Err(format!("its {} bytes hold no row of {width} floats at offset {offset}", bytes.len()));
    };
    // The last row may lack its padding, but a part of a row means a wrong layout or a cut file.
    if (1..row_bytes).contains(&(data.len() % stride)) {
        return Err(format!(
            "it ends {} bytes into a row of {row_bytes}: check the stride and offset",
            data.len() % stride
        ));
    }
    let rows = data.chunks(stride).map(|row| &row[..row_bytes]);
    let (values, loss) = match layout.is_half {
        Some(true) => (
            rows.flat_map(|row| row.as_chunks().0).map(|&half| f16::from_le_bytes(half).into()).collect(),
            Loss::Half,
        ),
        _ => (
            rows.flat_map(|row| row.as_chunks().0).map(|&single| f32::from_le_bytes(single)).collect(),
            Loss::None,
        ),
    };
    Ok(Rows { values, width, loss, ..Rows::default() })
}
