//! Spawns a scene file's actors, point lights and head.

use std::collections::BTreeMap;

use glam::Vec3;
use hecs::Entity;
use toml::Spanned;

use super::schema::{self, Vector};
use super::text::Text;
use super::{SceneFile, controls, values};
use crate::scripting::scene::MAX_COUNT;
use crate::scripting::scene::grid::{grid_cell, scatter};
use crate::shared::{check, names};
use crate::{Actor, Error, Play, Repeat, Result, Scene, Transform};

/// Timed plays and controls, times the actors that they are copied to.
const MAX_PLAYS: usize = 1_000_000;

pub fn add_all(file: &SceneFile, scene: &mut Scene, count: Option<usize>) -> Result<()> {
    let SceneFile { text, root, .. } = file;
    let crowd = root.actor.iter().position(|actor| actor.get_ref().count.is_some());
    if count.is_some() && crowd.is_none() {
        return Err(text.error(0..0, "--count replaces the `count` of an [[actor]], and none has one"));
    }
    let mut stage = SceneBuilder {
        file,
        scene,
        named: BTreeMap::new(),
        hung: Vec::new(),
        controlled: Vec::new(),
        actors: 0,
        plays: 0,
    };
    for (index, actor) in root.actor.iter().enumerate() {
        text.at(actor, |actor| stage.add_actor(actor, count.filter(|_| crowd == Some(index))))?;
    }
    for light in &root.point_light {
        text.at(light, |light| stage.add_light(light))?;
    }
    for probe in &root.probe {
        text.at(probe, |probe| {
            let actor = stage.scene.spawn_probe(probe.min.into(), probe.max.into())?;
            probe.position.map(|position| actor.place(Vec3::from(position)).map(drop)).transpose()
        })?;
    }
    text.at_any(&root.head, |head| stage.set_head(head))?;
    stage.control_all()?;
    stage.hang_all()
}

/// The scene so far.
struct SceneBuilder<'a> {
    file: &'a SceneFile,
    scene: &'a mut Scene,
    named: BTreeMap<&'a str, Entity>,
    /// Children wait until every actor exists, so that a parent may come later in the file.
    hung: Vec<(Entity, Attachment<'a>)>,
    /// Likewise for a control's target.
    controlled: Vec<(Entity, &'a Spanned<schema::ControlTable>)>,
    actors: usize,
    plays: usize,
}

/// The keys `parent` and `bone`.
type Attachment<'a> = [&'a Option<Spanned<String>>; 2];

impl<'a> SceneBuilder<'a> {
    fn add_actor(&mut self, actor: &'a schema::ActorTable, count: Option<usize>) -> Result<()> {
        let text = &self.file.text;
        let model = text.at_any(&actor.model, |name| self.file.model(name))?;
        let count = count.or(actor.count.as_ref().map(|count| *count.get_ref())).unwrap_or(1);
        self.actors =
            check::within("the number of actors", self.actors.saturating_add(count), 0..=MAX_COUNT)?;
        self.plays = check::within(
            "the number of plays",
            self.plays + count * (actor.play.len() + actor.control.len()),
            0..=MAX_PLAYS,
        )?;
        let mut place = self.transform(&actor.position, &actor.rotation)?;
        text.at_any(&actor.scale, |&scale| {
            check::vector("a scale", values::scale(scale)).map(|scale| place.scale = scale)
        })?;
        let path = text.at_any(&actor.path, |path| values::path(text, path))?;
        let width = model
            .as_ref()
            .map_or(1.0, |model| (model.0.bounds.animated.size() * place.scale).abs().max_element());

        for index in 0..count {
            let mut spawned = match &model {
                Some(model) => self.scene.spawn(model),
                None => self.scene.spawn_empty(),
            };
            // A crowd spreads out along its path if it has one, and over a grid if not.
            spawned = match &path {
                Some(path) => spawned.place(place)?.follow(
                    &path.clone().shift(path.0.shift + path.duration() * index as f64 / count as f64),
                )?,
                None => spawned.place(Transform {
                    translation: place.translation + grid_cell(index, count) * actor.spacing.unwrap_or(width),
                    ..place
                })?,
            };
            let entity = spawned.id();
            self.hung.push((entity, [&actor.parent, &actor.bone]));
            self.controlled.extend(actor.control.iter().map(|control| (entity, control)));
            animate(text, spawned, actor, scatter(index))?;
            if index == 0 {
                text.at_any(&actor.name, |name| self.name(name, entity))?;
            }
        }
        Ok(())
    }

    fn name(&mut self, name: &'a str, entity: Entity) -> Result<()> {
        let taken = |_| Err(Error::input(format_args!("another actor is named {name:?}")));
        self.named.insert(name, entity).map_or(Ok(()), taken)
    }

    fn add_light(&mut self, light: &'a schema::PointLightTable) -> Result<()> {
        let place = self.transform(&light.position, &light.rotation)?;
        let lamp = match light.spot {
            Some(degrees) => self.scene.spawn_spot(light.color.into(), light.range, degrees)?,
            None => self.scene.spawn_light(light.color.into(), light.range)?,
        };
        let entity = lamp.place(place)?.id();
        self.set_course(entity, &light.path, [&light.parent, &light.bone])
    }

    fn set_head(&mut self, head: &'a schema::HeadTable) -> Result<()> {
        let text = &self.file.text;
        text.at_any(&head.fov, |&fov| self.scene.set_fov_degrees(fov))?;
        text.at_any(&head.samples, |&count| self.scene.set_samples(count))?;
        text.at_any(&head.size, |&[width, height]| self.scene.set_size(width, height))?;
        let mut place = self.transform(&head.position, &head.rotation)?;
        if head.position.is_none() && head.path.is_none() && head.parent.is_none() {
            place.translation = self.scene.head().world_transform().translation;
        }
        let degrees = head.rotation.as_ref().map(|degrees| *degrees.get_ref());
        text.at_any(&head.look_at, |&target| {
            values::rotation(place.translation, degrees, Some(target)).map(|turn| place.rotation = turn)
        })?;
        let entity = self.scene.head().place(place)?.id();
        self.set_course(entity, &head.path, [&head.parent, &head.bone])
    }

    fn set_course(
        &mut self,
        entity: Entity,
        path: &Option<Spanned<schema::PathTable>>,
        hook: Attachment<'a>,
    ) -> Result<()> {
        let text = &self.file.text;
        self.hung.push((entity, hook));
        text.at_any(path, |path| self.scene.actor(entity)?.follow(&values::path(text, path)?).map(drop))
            .map(drop)
    }

    fn transform(
        &self,
        position: &Option<Spanned<Vector>>,
        rotation: &Option<Spanned<Vector>>,
    ) -> Result<Transform> {
        let text = &self.file.text;
        let translation = text
            .at_any(position, |&position| check::vector("a position", position.into()))?
            .unwrap_or_default();
        let degrees = text.at_any(rotation, |&degrees| check::vector("a rotation", degrees.into()))?;
        Ok(Transform {
            translation,
            rotation: values::rotation(translation, degrees.map(Vec3::into), None)?,
            scale: Vec3::ONE,
        })
    }

    fn control_all(&mut self) -> Result<()> {
        let mut named = self.named.clone();
        named.entry("head").or_insert(self.scene.head().id());
        for &(entity, control) in &self.controlled {
            self.file
                .text
                .at(control, |control| controls::apply(self.scene.actor(entity)?, control, &named))?;
        }
        Ok(())
    }

    fn hang_all(self) -> Result<()> {
        let text = &self.file.text;
        for (entity, [parent, bone]) in self.hung {
            let Some(name) = parent else {
                text.at_any(bone, |_| {
                    Err::<(), _>(Error::input("`bone` needs `parent`, the name of the actor that has it"))
                })?;
                continue;
            };
            let parent = text.at(name, |name| {
                let unknown = || names::unknown("no actor is named", name, self.named.keys().copied());
                self.named.get(name.as_str()).copied().ok_or_else(unknown)
            })?;
            let child = text.at(name, |_| self.scene.actor(entity)?.parent(parent))?;
            text.at_any(bone, |bone| child.attach(parent, bone))?;
        }
        Ok(())
    }
}

/// `phase` is how far through its clip this member of a crowd starts.
fn animate(text: &Text, mut spawned: Actor, actor: &schema::ActorTable, phase: f64) -> Result<()> {
    if let Some(importance) = &actor.importance {
        spawned = text.at(importance, |&factor| spawned.importance(factor))?;
    }
    if let Some(skinning) = actor.skinning {
        spawned = spawned.skinning(values::skinning(skinning))?;
    }
    if let Some(clip) = &actor.clip {
        let shift = phase * clip_seconds(text, &spawned, clip)? + actor.shift.unwrap_or(0.0);
        spawned = spawned.play(paced(Play::new(clip.get_ref()), shift, actor.speed, actor.repeat))?;
    }
    spawned = match (&actor.root_motion, &actor.in_place) {
        (Some(bone), None) => text.at(bone, |bone| Ok(spawned.bone(bone)?.root_motion().actor()))?,
        (None, Some(bone)) => text.at(bone, |bone| Ok(spawned.bone(bone)?.in_place().actor()))?,
        (Some(_), Some(_)) => return Err(Error::input("give `root_motion` or `in_place`, not both")),
        (None, None) => spawned,
    };
    let at = |entry: &Spanned<schema::PlayTable>| entry.get_ref().at.unwrap_or(0.0);
    let mut timed: Vec<_> = actor.play.iter().collect();
    timed.sort_by(|a, b| at(a).total_cmp(&at(b)));
    for entry in timed {
        spawned = text.at(entry, |entry| play_timed(text, spawned, entry))?;
    }
    Ok(())
}

fn play_timed<'a>(text: &Text, spawned: Actor<'a>, entry: &schema::PlayTable) -> Result<Actor<'a>> {
    // Only so that an unknown clip is refused at its own line.
    entry.clip.as_ref().map(|clip| clip_seconds(text, &spawned, clip)).transpose()?;
    let fade = entry.fade.unwrap_or(0.0);
    let mut layer = spawned.layer(entry.layer.unwrap_or(0))?.after(entry.at.unwrap_or(0.0))?;
    if let Some(mask) = &entry.mask {
        layer = text.at(mask, |bones| layer.mask(bones))?;
    }
    if let Some(blend) = entry.blend {
        layer = layer.blend(values::blend(blend));
    }
    if let Some(weight) = entry.weight {
        layer = layer.weight(weight, fade)?;
    }
    let play = match (&entry.clip, &entry.blend_space, entry.parameter) {
        (Some(clip), None, None) => Play::new(clip.get_ref()),
        (None, Some(clips), Some(parameter)) => Play::blend_space(clips.iter().cloned(), parameter),
        (None, None, Some(parameter)) => return Ok(layer.parameter(parameter, fade)?.actor()),
        _ => {
            return Err(Error::input(
                "a play has `clip`, or `blend_space` with `parameter`, or `parameter` alone",
            ));
        }
    };
    let play = paced(play, entry.shift.unwrap_or(0.0), entry.speed, entry.repeat);
    Ok(layer.play(play.fade(fade))?.actor())
}

fn clip_seconds(text: &Text, actor: &Actor, clip: &Spanned<String>) -> Result<f64> {
    text.at(clip, |clip| actor.scene.model_of(actor.entity)?.clip_seconds(clip))
}

fn paced(play: Play, shift: f64, speed: Option<f64>, repeat: Option<schema::RepeatName>) -> Play {
    play.shift(shift).speed(speed.unwrap_or(1.0)).repeat(repeat.map_or(Repeat::Loop, values::repeat))
}
