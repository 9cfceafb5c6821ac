//! The invariants of a stream.

mod demands;
mod evidence;
mod geometry;
mod limits;
mod picture;
mod placement;
mod rest;
mod texels;

use std::fmt;
use std::time::Duration;

use farshade_net::link::Direction;
use serde::Serialize;

use super::Soak;
use super::churn::Disruption;
pub(super) use demands::Demands;
pub(super) use evidence::{FrameStatus, Holdings, MemoryUse, Observation, SentTiles, instance_boxes};
use limits::{MemoryWatch, RateWatch};
use picture::PictureWatch;
use placement::AllowedRegion;
pub(super) use rest::{Convergence, Likeness, RestVerdict};
use texels::SentTexels;

/// Something that must hold however bad the link is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Check {
    /// Each tile in a client's atlas is exactly what the server sent for that surface and patch.
    Texels,
    /// Triangles that share a point in the model share it on the client.
    Cracks,
    /// No point, transform or blend weight is NaN or infinite.
    Finite,
    /// A client's clock never runs backwards.
    Time,
    /// In no second does the server send a client more than its budget.
    Rate,
    /// Memory stays under its limit, and does not grow over a long run.
    Memory,
    /// A client can decode all that the server sends.
    Decoding,
    /// Once the scene rests, each client comes to equal the server.
    Rest,
    /// A client's picture does not stay ruined while its link has room.
    Picture,
    /// No surface is drawn far from where it can be.
    Placement,
    /// Once the scene rests, a client's colours are the truth's.
    Colours,
    /// A run reaches [`Soak::min_psnr_db`].
    MinPsnr,
    /// A run keeps to [`Soak::max_missing`].
    MaxMissing,
    /// A run keeps to [`Soak::max_frozen`].
    MaxFrozen,
    /// Within a session, none of the [`Soak::input`] is lost, doubled or reordered.
    Input,
}

impl Check {
    /// Those that every soak makes.
    pub(super) const INVARIANTS: [Self; 11] = [
        Self::Texels,
        Self::Cracks,
        Self::Finite,
        Self::Time,
        Self::Rate,
        Self::Memory,
        Self::Decoding,
        Self::Picture,
        Self::Placement,
        Self::Rest,
        Self::Colours,
    ];

    /// Whether it is made only once the scene rests.
    pub(super) fn is_at_rest(self) -> bool {
        matches!(self, Self::Rest | Self::Colours)
    }
}

/// What the check demands, in a few words.
impl fmt::Display for Check {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Texels => "no texels on the wrong surface",
            Self::Cracks => "no cracks",
            Self::Finite => "no NaN",
            Self::Time => "time never backwards",
            Self::Rate => "rate within budget",
            Self::Memory => "memory bounded",
            Self::Decoding => "every message decodes",
            Self::Rest => "client equals server at rest",
            Self::Picture => "no lasting ruin while the link has room",
            Self::Placement => "no surface where none can be",
            Self::Colours => "true colours at rest",
            Self::Input => "input once and in order",
            Self::MinPsnr => "PSNR as demanded",
            Self::MaxMissing => "missing pixels as demanded",
            Self::MaxFrozen => "frozen frames as demanded",
        })
    }
}

struct ClientWatch {
    ledger: SentTexels,
    rate: RateWatch,
    picture: PictureWatch,
    clock: Option<Duration>,
    /// After a restart the client takes a new clock, which it has once the server knows it again.
    is_rejoining: bool,
}

/// Applies the checks that run all along.
pub(super) struct Inspector {
    clients: Vec<ClientWatch>,
    memory: MemoryWatch,
    territory: AllowedRegion,
}

impl Inspector {
    pub fn new(soak: &Soak) -> Self {
        let client = |_| {
            let rate = RateWatch::new(soak.mbit, soak.real);
            let picture = PictureWatch::new(soak.mbit);
            ClientWatch { ledger: SentTexels::default(), rate, picture, clock: None, is_rejoining: false }
        };
        Self {
            clients: (0..soak.clients).map(client).collect(),
            memory: MemoryWatch::new(soak.max_memory_mb, soak.seconds),
            territory: AllowedRegion::default(),
        }
    }

    pub fn allow_for(&mut self, upset: Disruption) {
        for (index, client) in self.clients.iter_mut().enumerate() {
            if upset == Disruption::ServerRestart || upset == Disruption::ClientRestart(index) {
                client.is_rejoining = true;
                client.picture.restart();
            }
        }
    }

    /// The checks that `evidence` about a client breaks, each with what is wrong.
    pub fn examine(&mut self, now: f64, client: usize, evidence: &Observation) -> Vec<(Check, String)> {
        let watch = &mut self.clients[client];
        let findings = match evidence {
            Observation::Shipment(shipment) => {
                watch.ledger.note(now, shipment);
                Vec::new()
            }
            Observation::Footprint(footprint) => vec![(Check::Memory, self.memory.check(now, *footprint))],
            Observation::Boxes(boxes) => {
                self.territory.note(now, boxes);
                Vec::new()
            }
            Observation::Vitals(vitals) => {
                watch.picture.note(now, vitals);
                if vitals.is_cut_off {
                    self.territory.hold(now);
                }
                vec![
                    (Check::Time, watch.check_clock(vitals)),
                    (Check::Rate, watch.rate.check(now, vitals.links[Direction::Down as usize].bytes)),
                    (Check::Decoding, vitals.fault.map(|fault| fault.to_string())),
                ]
            }
            Observation::Judged(judged) => vec![
                (Check::Picture, watch.picture.check(judged.wrong_area)),
                (Check::Placement, self.territory.check(&judged.view, &judged.depth)),
            ],
            Observation::Holdings(Holdings { tiles, drawn, originals }) => vec![
                (Check::Texels, watch.ledger.audit(now, tiles)),
                (Check::Cracks, geometry::crack(drawn, originals)),
                (Check::Finite, drawn.iter().find_map(geometry::non_finite)),
            ],
        };
        findings.into_iter().filter_map(|(check, finding)| Some((check, finding?))).collect()
    }
}

impl ClientWatch {
    fn check_clock(&mut self, vitals: &FrameStatus) -> Option<String> {
        let before = std::mem::replace(&mut self.clock, vitals.clock).filter(|_| !self.is_rejoining);
        self.is_rejoining &= !vitals.is_known;
        let step_back = before?.checked_sub(vitals.clock?).filter(|step| !step.is_zero())?;
        Some(format!("the client's clock went back by {step_back:?}"))
    }
}
