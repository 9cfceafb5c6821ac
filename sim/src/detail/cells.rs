//! Culls whole rooms, by the part of the view that their doors and windows leave open.
//!
//! After Luebke and Georges, "Portals and Mirrors": each portal narrows a rectangle of the view.

use farshade_assets::baked::Aabb;

use super::eye::{EyeFrustum, ViewWindow};

/// An eye this near to a cell, in metres, counts as in it: the near plane may cut through the wall.
const NEAR_WALL: f32 = 0.1;

/// The rooms of a scene. With none, only the frustum culls.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cells {
    /// Boxes in world space. Nothing in one can be seen from outside it, except through its portals.
    pub cells: Vec<Aabb>,
    /// Their openings.
    pub portals: Vec<Portal>,
}

/// An opening that can be seen through both ways.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Portal {
    /// A box round the opening, which may be flat.
    pub aabb: Aabb,
    /// An index into the cells.
    pub cell: usize,
    /// The cell on the other side, or none for the open air.
    pub other: Option<usize>,
}

/// What one eye can see of the cells.
pub(super) struct VisibleCells<'a> {
    pub frustum: EyeFrustum,
    cells: &'a [Aabb],
    /// For each cell, and last for the open air, the part of the view in which it may show.
    windows: Vec<Option<ViewWindow>>,
}

impl<'a> VisibleCells<'a> {
    pub fn new(frustum: EyeFrustum, Cells { cells, portals }: &'a Cells) -> Self {
        let eye = frustum.eye;
        let air = cells.len();
        let starts = cells.iter().map(|cell| cell.distance(eye.position) <= eye.slack + NEAR_WALL);
        let indoors = cells.iter().any(|cell| holds(cell, &Aabb::around([eye.position]).grown(eye.slack)));
        let mut windows: Vec<_> =
            starts.chain([!indoors]).map(|start| start.then(|| frustum.window())).collect();
        let sides =
            |portal: &Portal| [portal.cell.min(air), portal.other.map_or(air, |other| other.min(air))];

        // An eye in a doorway is in no cell, and yet sees into those at both ends.
        for portal in
            portals.iter().filter(|portal| portal.aabb.distance(eye.position) <= eye.slack + NEAR_WALL)
        {
            for side in sides(portal) {
                windows[side] = Some(frustum.window());
            }
        }
        // Windows only grow, and only to edges of portals, so this ends.
        let mut growing = true;
        while std::mem::take(&mut growing) {
            for portal in portals {
                let [a, b] = sides(portal);
                for (from, to) in [(a, b), (b, a)] {
                    let Some(through) = windows[from].and_then(|w| frustum.narrow(w, portal.aabb)) else {
                        continue;
                    };
                    let grown = Some(windows[to].map_or(through, |window| window.union(through)));
                    growing |= std::mem::replace(&mut windows[to], grown) != grown;
                }
            }
        }
        Self { frustum, cells, windows }
    }

    /// Whether a box may be seen. Only one that lies wholly in a cell can be hidden by it, so walls, and
    /// whatever is passing through a door, need no care.
    pub fn may_see(&self, aabb: Aabb) -> bool {
        let shows = |window: ViewWindow| self.frustum.may_see(window, aabb);
        let mut touched = self.cells.iter().zip(&self.windows).filter(|(cell, _)| overlap(cell, &aabb));
        shows(self.frustum.window())
            && (!self.cells.iter().any(|cell| holds(cell, &aabb))
                || touched.any(|(_, window)| window.is_some_and(shows)))
    }
}

fn holds(outer: &Aabb, inner: &Aabb) -> bool {
    outer.min.cmple(inner.min).all() && inner.max.cmple(outer.max).all()
}

fn overlap(a: &Aabb, b: &Aabb) -> bool {
    a.min.cmple(b.max).all() && b.min.cmple(a.max).all()
}
