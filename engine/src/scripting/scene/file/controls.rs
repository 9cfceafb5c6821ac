//! Gives bones the goals of an actor's `control` list.

use std::collections::BTreeMap;

use glam::Vec3;
use hecs::Entity;

use super::{schema, values};
use crate::shared::{check, names};
use crate::{Actor, Error, LookAt, Reach, Result, Target, Transform};

/// The entities that a target may name.
type Named<'a> = BTreeMap<&'a str, Entity>;

pub fn apply(actor: Actor, control: &schema::ControlTable, named: &Named) -> Result<()> {
    let looks = control.look_at.is_some() || control.forward.is_some() || control.limit.is_some();
    let reaches = control.reach.is_some()
        || control.pole.is_some()
        || control.through.is_some()
        || control.aligned.is_some();
    let moves = control.position.is_some() || control.scale.is_some();
    let is_set = moves || control.rotation.is_some();
    let degrees = control.rotation.map(|degrees| check::vector("a rotation", degrees.into())).transpose()?;
    let rotation = values::rotation(Vec3::ZERO, degrees.map(Vec3::into), None)?;
    let rest = {
        let model = actor.scene.model_of(actor.entity)?;
        model.0.model.nodes[model.node(&control.bone)? as usize].rest
    };
    let bone = actor.bone(&control.bone)?;
    let bone = match (&control.look_at, &control.reach) {
        (Some(at), None) if !reaches && !is_set => bone.look_at(look_at(control, target(at, named)?))?,
        (None, Some(at)) if !looks && !is_set => bone.reach(reach(control, target(at, named)?, named)?)?,
        _ if looks || reaches || !is_set => {
            return Err(Error::input(
                "a control has `look_at` (with `forward`, `limit`), or `reach` (with `pole`, `through`, `aligned`), \
                 or any of `rotation`, `position` and `scale`",
            ));
        }
        _ if moves => bone.place(Transform {
            translation: control.position.map_or(rest.translation, Vec3::from),
            rotation: if degrees.is_some() { rotation } else { rest.rotation },
            scale: control.scale.map_or(rest.scale, values::scale),
        })?,
        _ => bone.rotate(rotation)?,
    };
    bone.weight(control.weight.unwrap_or(1.0), 0.0).map(drop)
}

fn look_at(control: &schema::ControlTable, target: Target) -> LookAt {
    let mut look = LookAt::new(target);
    if let Some(forward) = control.forward {
        look = look.forward(forward.into());
    }
    if let Some(degrees) = control.limit {
        look = look.limit_degrees(degrees);
    }
    look
}

fn reach(control: &schema::ControlTable, end: Target, named: &Named) -> Result<Reach> {
    let mut reach = Reach::new(end);
    if let Some(pole) = &control.pole {
        reach = reach.pole(target(pole, named)?);
    }
    if let Some([upper, middle]) = &control.through {
        reach = reach.through(upper, middle);
    }
    Ok(if control.aligned == Some(true) { reach.aligned() } else { reach })
}

fn target(target: &schema::TargetTable, named: &Named) -> Result<Target> {
    match target {
        schema::TargetTable::Point(point) => Ok(Vec3::from(*point).into()),
        schema::TargetTable::Name(name) => {
            let unknown = || names::unknown("no actor is named", name, named.keys().copied());
            named.get(name.as_str()).copied().map(Target::from).ok_or_else(unknown)
        }
    }
}
