//! Which meshes a client has, and the sending of those that it lacks.

use std::collections::BTreeMap;
use std::sync::Arc;

use farshade_net::schedule::Class;
use farshade_net::wire::{MeshId, MeshName, Message, Tick};

use super::mail::{Mail, Urgency};
use super::sight::LOOK_EVERY;
use crate::server::endpoint::Receipt;
use crate::server::library::{CodedMesh, MeshKey};

/// The ticks for which a client keeps a mesh that nothing uses: two minutes at the usual rate, since a
/// mesh is dear to send and cheap to hold.
const KEEP: u32 = 3600;

/// What a byte of a better mesh is worth: more than most tiles, and less than one that fills a hole.
const REFINEMENT_WORTH: f32 = 1000.0;

/// Why a mesh is wanted, the most pressing first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Need {
    /// Nothing shows without it.
    First,
    /// Another level shows meanwhile.
    Refinement,
}

struct Transfer {
    id: MeshId,
    mesh: Arc<CodedMesh>,
    posted: usize,
    delivered: usize,
    used: Tick,
    /// Why it was last wanted, and by how many pixels.
    need: Need,
    demand: f32,
}

impl Transfer {
    /// Whether it is wanted, and has pieces that are yet to be posted.
    fn is_waiting(&self, tick: Tick) -> bool {
        tick.since(self.used) < LOOK_EVERY && self.posted < self.mesh.pieces.len()
    }
}

/// One client's meshes.
#[derive(Default)]
pub(super) struct Meshes {
    transfers: BTreeMap<MeshKey, Transfer>,
    next_id: u32,
}

impl Meshes {
    /// Notes that so many pixels need a mesh, and gives its number on this client.
    pub fn want(&mut self, mesh: &Arc<CodedMesh>, need: Need, pixels: f32, tick: Tick) -> MeshId {
        let transfer = self.transfers.entry(mesh.key).or_insert_with(|| {
            self.next_id += 1;
            let (id, mesh) = (MeshId(self.next_id - 1), Arc::clone(mesh));
            Transfer { id, mesh, posted: 0, delivered: 0, used: tick, need, demand: 0.0 }
        });
        if transfer.used != tick {
            (transfer.used, transfer.need, transfer.demand) = (tick, need, 0.0);
        }
        (transfer.need, transfer.demand) = (transfer.need.min(need), transfer.demand + pixels);
        transfer.id
    }

    /// Whether the client has all of a mesh.
    pub fn has(&self, key: MeshKey) -> bool {
        self.transfers.get(&key).is_some_and(|transfer| transfer.delivered == transfer.mesh.pieces.len())
    }

    /// Whether something in sight cannot show for lack of any mesh.
    pub fn lacks_first(&self, tick: Tick) -> bool {
        self.transfers.values().any(|transfer| {
            transfer.need == Need::First && transfer.demand > 0.0 && transfer.is_waiting(tick)
        })
    }

    /// Whether the client has only part of some mesh.
    pub fn is_sending(&self) -> bool {
        self.transfers.values().any(|transfer| transfer.delivered < transfer.mesh.pieces.len())
    }

    pub fn piece_delivered(&mut self, id: MeshId) {
        self.transfers
            .values_mut()
            .filter(|transfer| transfer.id == id)
            .for_each(|transfer| transfer.delivered += 1);
    }

    /// Posts as many bytes of pieces as there is `room` for at each need, first those of the meshes that show
    /// the most for their size.
    pub fn send(&mut self, room: impl Fn(Need) -> f32, tick: Tick, mail: &mut Mail) {
        let worth =
            |transfer: &Transfer| transfer.demand / (transfer.mesh.pieces.len() - transfer.posted) as f32;
        let mut waiting: Vec<_> =
            self.transfers.values_mut().filter(|transfer| transfer.is_waiting(tick)).collect();
        waiting.sort_by(|a, b| a.need.cmp(&b.need).then(worth(b).total_cmp(&worth(a))).then(a.id.cmp(&b.id)));
        let mut spent = 0;
        for transfer in waiting {
            let name = MeshName {
                id: transfer.id,
                level: transfer.mesh.key.1 as u8,
                masked: transfer.mesh.is_masked,
            };
            while (spent as f32) < room(transfer.need)
                && let Some(piece) = transfer.mesh.pieces.get(transfer.posted)
            {
                let urgency = match transfer.need {
                    // Samples have deadlines, so they go before pieces, which are worth nothing until the last.
                    Need::First => Urgency { class: Class::Geometry, worth: 0.0, deadline: None },
                    Need::Refinement => {
                        Urgency { class: Class::Shading, worth: REFINEMENT_WORTH, deadline: None }
                    }
                };
                mail.add(
                    Message::MeshPiece(name, piece).to_bytes(),
                    urgency,
                    Some(Receipt::MeshPiece(name.id)),
                );
                spent += piece.len();
                transfer.posted += 1;
            }
        }
    }

    /// Notes that a mesh is still in use.
    pub fn keep(&mut self, key: MeshKey, tick: Tick) {
        self.transfers.entry(key).and_modify(|transfer| transfer.used = tick);
    }

    /// Has the client drop the meshes that have long been unused.
    pub fn forget_unused(&mut self, tick: Tick, mail: &mut Mail) {
        let is_unused = |_: &MeshKey, transfer: &mut Transfer| tick.since(transfer.used) > KEEP;
        let mut unused: Vec<MeshId> =
            self.transfers.extract_if(.., is_unused).map(|(_, transfer)| transfer.id).collect();
        unused.sort_unstable();
        unused.into_iter().for_each(|id| mail.announce(&[Message::ForgetMesh(id)]));
    }
}
