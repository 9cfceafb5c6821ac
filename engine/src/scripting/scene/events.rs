//! Named moments in clips, such as a footfall, that a script hears of as they pass.

use farshade_sim::components::Instance;
use farshade_sim::playback::Playback;
use hecs::{Entity, World};

use super::{Actor, Scene};
use crate::Result;
use crate::shared::check;

/// A moment of a clip that passed in the last step.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ClipEvent {
    /// The actor that plays the clip.
    pub entity: Entity,
    /// As given to [`Actor::event`].
    pub name: String,
    /// How strongly the clip showed in its layer, from 0 to 1. A clip that is fading out still has events.
    pub weight: f64,
}

/// A component with the moments that an actor reports, in order of their seconds.
#[derive(Default)]
struct Markers(Vec<Marker>);

#[derive(PartialEq)]
struct Marker {
    clip: u32,
    seconds: f64,
    name: String,
}

impl Actor<'_> {
    /// Has [`Scene::events`] report `name` whenever this actor passes `seconds` into `clip`, either way.
    /// Of a blend space, only the heavier clip has events.
    ///
    /// # Errors
    /// If it has no model, the model has no such clip, or the moment is not in the clip.
    pub fn event(mut self, clip: &str, seconds: f64, name: impl Into<String>) -> Result<Self> {
        let model = self.scene.model_of(self.entity)?;
        let seconds = check::within("an event's seconds", seconds, 0.0..=model.clip_seconds(clip)?)?;
        let marker = Marker { clip: model.clip(clip)?, seconds, name: name.into() };
        let Markers(markers) = self.component();
        if !markers.contains(&marker) {
            markers.insert(markers.partition_point(|other| other.seconds <= seconds), marker);
        }
        Ok(self)
    }
}

impl Scene {
    /// The events that passed in the last step, by entity. Systems see those of the step that they end.
    pub fn events(&self) -> &[ClipEvent] {
        &self.events
    }
}

/// The system that finds the events from one time up to another.
pub(super) fn between(world: &World, from: f64, to: f64) -> Vec<ClipEvent> {
    let mut events = Vec::new();
    for (entity, instance, playback, markers) in
        &mut world.query::<(Entity, &Instance, &Playback, &Markers)>()
    {
        for passage in playback.passages(from, to).filter(|passage| passage.leads) {
            let duration = instance.model.rig.clips.timings[passage.clip as usize].duration;
            for marker in markers.0.iter().filter(|marker| marker.clip == passage.clip) {
                let event = || ClipEvent { entity, name: marker.name.clone(), weight: passage.weight };
                events
                    .extend(std::iter::repeat_with(event).take(passage.crossings(marker.seconds, duration)));
            }
        }
    }
    events.sort_by_key(|event| event.entity);
    events
}
