//! Once the scene rests, a client comes to equal the server.

use std::collections::{BTreeMap, HashMap};

use farshade_net::wire::SurfaceId;
use farshade_render::view::View;

use super::Check;
use super::evidence::{Holdings, SentTiles};
use super::texels::place;
use crate::Result;
use crate::shared::tiles::TileProbe;

/// The seconds that a client gets. It outlasts a session's timeout.
const PATIENCE: f64 = 15.0;
/// On a narrow link the server may still be refining by then. Only a difference that has stood for this
/// many seconds is one that it is not going to mend.
const STUCK: f64 = 5.0;
/// Coarser meshes leave a rim of about a pixel uncovered, which is this much of a small picture.
const MOST_MISSING: f64 = 0.02;
/// Thin things and sharp highlights, which a mesh or a texel may miss, take up less of a picture than this.
const MOST_WRONG: f64 = 0.02;

/// How a client's picture of the resting scene compares with the truth.
pub struct Likeness {
    pub view: View,
    pub missing_pixels: f64,
    pub wrong_area: f64,
    pub vertex_error_px: f32,
    /// What the server's choice of detail and its quantiser may add up to.
    pub tolerance_px: f32,
}

pub enum RestVerdict {
    Waiting,
    Equal,
    /// Differences remain, and the server is still sending.
    Inconclusive(String),
    Unequal(Check, String),
}

/// Follows one client's differences from the server.
#[derive(Default)]
pub struct Convergence {
    /// Each with when it was first seen. A difference that changes is a new one.
    differences: BTreeMap<String, f64>,
    /// When the last new one appeared, which shows that the server is still sending.
    busy_at: f64,
}

impl Convergence {
    /// `rested` is the seconds since the scene came to rest. `likeness` is costly, and is called only at the end.
    pub fn review(
        &mut self,
        rested: f64,
        shipment: Option<&SentTiles>,
        holdings: &Holdings,
        likeness: impl FnOnce() -> Result<Option<Likeness>>,
    ) -> Result<RestVerdict> {
        let found = shipment.map_or_else(
            || vec!["the client has no session".to_owned()],
            |sent| differences(&sent.tiles, holdings),
        );
        let known = std::mem::take(&mut self.differences);
        if found.iter().any(|difference| !known.contains_key(difference)) {
            self.busy_at = rested;
        }
        for difference in found {
            let since = known.get(&difference).copied().unwrap_or(rested);
            self.differences.insert(difference, since);
        }
        let is_over = rested >= PATIENCE;
        let oldest = self.differences.iter().min_by(|a, b| a.1.total_cmp(b.1));
        let ((check, flaw), since) = match oldest {
            Some((difference, &since)) => ((Check::Rest, difference.clone()), since),
            None => match flaw(likeness()?.as_ref(), holdings) {
                Some(flaw) => (flaw, self.busy_at),
                None => return Ok(RestVerdict::Equal),
            },
        };
        let message = format!("after {PATIENCE} s of rest, {flaw}");
        Ok(match (is_over, rested >= since + STUCK) {
            (false, _) => RestVerdict::Waiting,
            (true, false) => RestVerdict::Inconclusive(format!("{message}, and the server is still sending")),
            (true, true) => RestVerdict::Unequal(check, message),
        })
    }
}

fn differences(sent: &[TileProbe], holdings: &Holdings) -> Vec<String> {
    let mut held: HashMap<_, _> =
        holdings.tiles.iter().filter(|tile| tile.tick.is_some()).map(|tile| (place(tile), tile)).collect();
    let describe = |tile: &TileProbe| {
        let SurfaceId(surface) = tile.surface;
        let name = tile.name;
        let update = tile.tick.unwrap_or_default().0;
        format!("tile {} of patch {} of surface {surface} from update {update}", name.tile, name.patch)
    };
    let mut found = Vec::new();
    for tile in sent {
        // The server forgets a tile that it thinks lost, which the client may have all the same.
        if held.remove(&place(tile)) != Some(tile) && tile.tick.is_some() {
            found.push(format!("the client lacks {}", describe(tile)));
        }
    }
    // If no tile of a new size got through before its surface went out of sight, the old block is all there is.
    let patch_of = |tile: &TileProbe| (tile.surface, tile.name.patch);
    let mut is_unsent = HashMap::new();
    sent.iter().for_each(|tile| *is_unsent.entry(patch_of(tile)).or_insert(true) &= tile.tick.is_none());
    held.retain(|_, tile| is_unsent.get(&patch_of(tile)) != Some(&true));
    found.extend(
        held.values()
            .map(|tile| format!("the client keeps {}, which the server has dropped", describe(tile))),
    );
    let ghosts = holdings.drawn.iter().filter(|drawn| !holdings.originals.contains_key(&drawn.surface));
    found.extend(ghosts.map(|drawn| format!("the client draws surface {}, which is gone", drawn.surface.0)));
    found
}

fn flaw(likeness: Option<&Likeness>, holdings: &Holdings) -> Option<(Check, String)> {
    let Some(likeness) = likeness else {
        return Some((Check::Rest, "the client has shown no frame".to_owned()));
    };
    if likeness.missing_pixels > MOST_MISSING {
        return Some((
            Check::Rest,
            format!("{:.1}% of the picture is missing", 100.0 * likeness.missing_pixels),
        ));
    }
    let error = likeness.vertex_error_px.max(rigid_error_px(&likeness.view, holdings));
    if error > likeness.tolerance_px {
        return Some((Check::Rest, format!("vertices lie {error:.1} px from their places")));
    }
    (likeness.wrong_area > MOST_WRONG).then(|| {
        (Check::Colours, format!("{:.1}% of the picture has the wrong colour", 100.0 * likeness.wrong_area))
    })
}

/// How far any shaded corner of a rigid surface in view lies from where the server's transform puts it.
fn rigid_error_px(view: &View, holdings: &Holdings) -> f32 {
    let size = glam::vec2(view.width as f32, view.height as f32);
    let mut worst = 0.0_f32;
    for drawn in &holdings.drawn {
        let original =
            holdings.originals.get(&drawn.surface).filter(|original| original.origin.body.model().is_rigid);
        let Some((original, rest)) = original.zip(drawn.mesh.samples.first()) else { continue };
        let shape = &drawn.mesh.shape;
        let shaded = shape
            .triangles
            .iter()
            .zip(&shape.triangle_patches)
            .filter(|(_, patch)| drawn.mesh.shading[**patch as usize].is_some());
        for point in shaded.map(|(corners, _)| rest.points[corners[0] as usize]) {
            let [truly, shown] = [original.to_world, drawn.mesh.to_world]
                .map(|to_world| view.project(to_world.transform_point3(point)));
            let truly = truly.filter(|at| at.min_element() >= 0.0 && at.cmple(size).all());
            worst = worst.max(truly.zip(shown).map_or(0.0, |(truly, shown)| truly.distance(shown)));
        }
    }
    worst
}
