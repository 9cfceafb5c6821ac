//! Turns a scene file's values into those of the API.

use glam::{Quat, Vec3};

use super::schema;
use super::text::Text;
use crate::scripting::scene::transform::from_degrees;
use crate::shared::check;
use crate::{Blend, Error, Path, Repeat, Result, Skinning, Transform};

pub fn repeat(repeat: schema::RepeatName) -> Repeat {
    match repeat {
        schema::RepeatName::Loop => Repeat::Loop,
        schema::RepeatName::Once => Repeat::Once,
        schema::RepeatName::PingPong => Repeat::PingPong,
    }
}

pub fn blend(blend: schema::BlendName) -> Blend {
    match blend {
        schema::BlendName::Replace => Blend::Replace,
        schema::BlendName::Add => Blend::Add,
        schema::BlendName::AddToRest => Blend::AddToRest,
    }
}

pub fn skinning(skinning: schema::SkinningWord) -> Skinning {
    match skinning {
        schema::SkinningWord::Authored => Skinning::Authored,
        schema::SkinningWord::Linear => Skinning::Linear,
        schema::SkinningWord::DualQuaternion => Skinning::DualQuaternion,
    }
}

pub fn scale(scale: schema::Scale) -> Vec3 {
    match scale {
        schema::Scale::Uniform(factor) => Vec3::splat(factor),
        schema::Scale::Axes(axes) => axes.into(),
    }
}

/// The rotation that `rotation` or `look_at` gives something at `position`.
pub fn rotation(
    position: Vec3,
    degrees: Option<schema::Vector>,
    look_at: Option<schema::Vector>,
) -> Result<Quat> {
    match (degrees, look_at) {
        (Some(_), Some(_)) => Err(Error::input("give `rotation` or `look_at`, not both")),
        (None, Some(target)) => {
            let target = check::vector("a point to look at", target.into())?;
            Ok(Transform::from(position).looking_at(target).rotation)
        }
        (degrees, None) => Ok(from_degrees(degrees.unwrap_or_default())),
    }
}

pub fn path(text: &Text, path: &schema::PathTable) -> Result<Path> {
    let made = match (&path.file, &path.points, path.speed, &path.keys) {
        (Some(file), None, None, None) => text.at(file, |file| Path::load_csv(text.resolve(file))),
        (None, Some(points), Some(speed), None) => {
            Path::through(&points.iter().copied().map(Vec3::from).collect::<Vec<_>>(), speed)
        }
        (None, None, None, Some(keys)) => Path::new(keys.iter().map(key).collect::<Result<Vec<_>>>()?),
        _ => Err(Error::input("a path has `file`, or `points` with `speed`, or `keys`")),
    }?;
    let made = path.repeat.map(repeat).into_iter().fold(made, Path::repeat).shift(path.shift.unwrap_or(0.0));
    Ok(if path.straight == Some(true) { made.straight() } else { made })
}

fn key(key: &schema::KeyTable) -> Result<(f64, Transform)> {
    let translation = key.position.into();
    let rotation = rotation(translation, key.rotation, key.look_at)?;
    Ok((key.time, Transform { translation, rotation, scale: key.scale.map_or(Vec3::ONE, scale) }))
}
