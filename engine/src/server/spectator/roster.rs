//! Which surfaces a client has: they come with sight, go with removal, and hand over between levels.

use std::collections::BTreeMap;

use farshade_net::wire::{MeshId, SurfaceId, Tick};
use hecs::Entity;

use super::Moment;
use super::mail::Mail;
use super::meshes::Meshes;
use super::surface::{LINGER, Succession, Surface};
use crate::server::calls::Role;

/// The seconds for which a hidden surface keeps its texels on the client.
const KEEP_HIDDEN: f64 = 10.0;

/// The seconds for which a new level waits for the patches that are out of sight.
const PATIENCE: f64 = 0.2;

/// One client's surfaces.
#[derive(Default)]
pub(super) struct Roster {
    pub surfaces: BTreeMap<SurfaceId, Surface>,
    /// Each instance's newest surface.
    current: BTreeMap<Entity, SurfaceId>,
    /// Surfaces that were taken off the client, and whose blocks are yet to be freed.
    pub retired: Vec<Surface>,
    next_id: u32,
}

impl Roster {
    /// The roles that the client is drawing.
    pub fn drawn(&self) -> impl Iterator<Item = Role> {
        self.surfaces.values().filter(|surface| surface.shown.is_some()).map(|surface| surface.role)
    }

    /// An instance's newest surface.
    pub fn current(&self, entity: Entity) -> Option<&Surface> {
        self.surfaces.get(self.current.get(&entity)?)
    }

    /// The surface for an actor whose mesh the client has, if there is one or it is `wanted`. A surface that
    /// the instance has at another level is replaced.
    pub fn surface_for(
        &mut self,
        role: Role,
        mesh: MeshId,
        wanted: bool,
        moment: &Moment,
        mail: &mut Mail,
    ) -> Option<&mut Surface> {
        let (actor, known) = (moment.cast.get(role)?, self.current(role.0));
        if let Some(id) = known.filter(|surface| surface.role == role).map(|surface| surface.id) {
            return self.surfaces.get_mut(&id);
        }
        let drawn = known.map(|surface| surface.id).and_then(|id| self.step_down(id, moment, mail));
        let drawn = drawn.and_then(|id| self.surfaces.get_mut(&id));
        let (succession, seen) = match drawn {
            Some(drawn) if drawn.role == role => {
                drawn.succession = Succession::Settled;
                let id = drawn.id;
                self.current.insert(role.0, id);
                return self.surfaces.get_mut(&id);
            }
            Some(drawn) => (Succession::Incoming(drawn.id, moment.tick), drawn.seen),
            None if wanted => (Succession::Settled, None),
            None => return None,
        };
        let id = SurfaceId(self.next_id);
        self.next_id += 1;
        self.current.insert(role.0, id);
        Some(self.surfaces.entry(id).or_insert(Surface {
            succession,
            seen,
            ..Surface::new(id, role, &actor.mesh, mesh, moment.tick)
        }))
    }

    /// Takes an instance's newest surface out of service. Gives the surface that the client goes on
    /// drawing for it, if any.
    fn step_down(&mut self, id: SurfaceId, moment: &Moment, mail: &mut Mail) -> Option<SurfaceId> {
        let surface = self.surfaces.get_mut(&id)?;
        self.current.remove(&surface.role.0);
        if surface.shown.is_some() && moment.cast.get(surface.role).is_some() {
            surface.succession = Succession::Outgoing;
            return Some(id);
        }
        let succession = surface.succession;
        self.retire(id, moment.tick, mail);
        if let Succession::Incoming(drawn, _) = succession { Some(drawn) } else { None }
    }

    fn retire(&mut self, id: SurfaceId, tick: Tick, mail: &mut Mail) {
        let Some(mut surface) = self.surfaces.remove(&id) else { return };
        if self.current.get(&surface.role.0) == Some(&id) {
            self.current.remove(&surface.role.0);
        }
        mail.announce(&[surface.hide(tick, tick, true)]);
        self.retired.push(surface);
    }

    /// Decides which surfaces the client needs, and removes those that it will not need again.
    pub fn review(&mut self, meshes: &mut Meshes, moment: &Moment, mail: &mut Mail) {
        let (mut gone, mut heirs) = (Vec::new(), BTreeMap::new());
        // Newest first, so that each outgoing surface comes after its successor.
        for surface in self.surfaces.values_mut().rev() {
            let actor = moment.cast.get(surface.role);
            let in_sight = surface.seen.is_some_and(|seen| moment.seconds_since(seen) <= LINGER);
            surface.is_needed = match surface.succession {
                Succession::Outgoing => actor.is_some() && heirs.contains_key(&surface.id),
                _ => actor.is_some_and(|actor| in_sight || actor.is_scenery()),
            };
            if let (true, Succession::Incoming(drawn, _)) = (surface.is_needed, surface.succession) {
                heirs.insert(drawn, surface.id);
            }
            if surface.is_needed {
                surface.needed = moment.tick;
            }
            meshes.keep(surface.mesh.key, moment.tick);
            let is_expired = surface.succession == Succession::Outgoing
                || moment.seconds_since(surface.needed) > KEEP_HIDDEN
                || !moment.world.contains(surface.role.0);
            if !surface.is_needed && is_expired {
                gone.push(surface.id);
            }
        }
        gone.into_iter().for_each(|id| self.retire(id, moment.tick, mail));
    }

    /// Tells the client what to start and stop drawing, now that this update's samples are on their way.
    pub fn announce(&mut self, moment: &Moment, mail: &mut Mail) {
        let (tick, mut handovers) = (moment.tick, Vec::new());
        for surface in self.surfaces.values_mut() {
            match (surface.is_needed && surface.sent.is_some(), surface.succession) {
                (true, Succession::Incoming(drawn, since)) => handovers.push((surface.id, drawn, since)),
                (true, _) if surface.shown.is_none() => {
                    let from = surface.first_sample.min(tick);
                    mail.announce(&[surface.show(tick, from)]);
                }
                (false, _) if surface.shown.is_some() => mail.announce(&[surface.hide(tick, tick, false)]),
                _ => {}
            }
        }
        for (incoming, outgoing, since) in handovers {
            let is_impatient = moment.seconds_since(since) > PATIENCE;
            let is_awaited = self.surfaces.contains_key(&outgoing);
            let Some(surface) = self.surfaces.get_mut(&incoming) else { continue };
            if is_awaited && !is_whole(surface, tick, is_impatient) {
                continue;
            }
            // Both messages share a parcel, so the client never draws both levels, or neither.
            let from = surface.first_sample.after(u32::from(is_awaited));
            let mut messages = vec![surface.show(tick, from)];
            surface.succession = Succession::Settled;
            if let Some(mut old) = self.surfaces.remove(&outgoing) {
                messages.push(old.hide(tick, from, true));
                self.retired.push(old);
            }
            mail.announce(&messages);
        }
    }
}

/// Whether the client has all that it needs to draw a surface in place of another.
fn is_whole(surface: &Surface, tick: Tick, is_impatient: bool) -> bool {
    let mut patches = surface.patches.iter();
    surface.is_sample_delivered
        && patches.all(|patch| patch.is_delivered || (is_impatient && !patch.is_visible(tick)))
}
