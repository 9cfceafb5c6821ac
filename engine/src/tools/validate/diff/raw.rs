//! Little-endian floats at a stride.

use super::Rows;

const FLOAT: usize = size_of::<f32>();

#[derive(Clone, Copy, Debug, Default)]
pub struct Layout {
    pub stride: Option<usize>,
    pub offset: usize,
    pub components: Option<usize>,
}

pub fn read(bytes: &[u8], Layout { stride, offset, components }: Layout) -> Result<Rows, String> {
    let rest_of_stride = stride.filter(|&stride| stride > 0).map(|stride| (stride - offset % stride) / FLOAT);
    let width = components.or(rest_of_stride).unwrap_or(1);
    let row_bytes = width.saturating_mul(FLOAT);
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
    let floats = data.chunks(stride).flat_map(|row| row[..row_bytes].as_chunks().0);
    Ok(Rows { values: floats.map(|&float| f32::from_le_bytes(float)).collect(), width, ..Rows::default() })
}
