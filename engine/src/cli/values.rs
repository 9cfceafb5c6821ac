//! Parsers of flag values.

use farshade_render::picture::MAX_SIDE;

/// `WxH`, or one number for a square.
pub fn size(text: &str) -> Result<[u32; 2], String> {
    let (width, height) = text.split_once(['x', 'X', '×']).unwrap_or((text, text));
    let side = |side: &str| side.trim().parse().ok().filter(|side| (1..=MAX_SIDE).contains(side));
    let sides = side(width).zip(side(height)).map(Into::into);
    sides.ok_or_else(|| format!("write WxH, such as 1280x720, with sides from 1 to {MAX_SIDE}"))
}
