//! Parsers of flag values.

use farshade_render::picture::MAX_SIDE;

use crate::{Backend, Error, Result};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum BackendName {
    Cpu,
    Gpu,
}

/// What `--backend` and `--device` ask for together, if either is given.
pub fn backend(name: Option<BackendName>, device: Option<&str>) -> Result<Option<Backend>> {
    match (name, device) {
        (None, None) => Ok(None),
        (Some(BackendName::Cpu), None) => Ok(Some(Backend::Cpu)),
        (Some(BackendName::Gpu), None) => Ok(Some(Backend::Gpu)),
        (Some(BackendName::Cpu), Some(_)) => Err(Error::input("--device needs --backend gpu")),
        (_, Some(device)) => Ok(Some(Backend::Device(device.to_owned()))),
    }
}

/// `WxH`, or one number for a square.
pub fn size(text: &str) -> Result<[u32; 2], String> {
    let (width, height) = text.split_once(['x', 'X', '×']).unwrap_or((text, text));
    let side = |side: &str| side.trim().parse().ok().filter(|side| (1..=MAX_SIDE).contains(side));
    let sides = side(width).zip(side(height)).map(Into::into);
    sides.ok_or_else(|| format!("write WxH, such as 1280x720, with sides from 1 to {MAX_SIDE}"))
}
