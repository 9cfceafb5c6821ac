//! How much work a server gives each actor.

use std::time::Duration;

use farshade_assets::baked::Aabb;
use farshade_sim::detail::{Acuity, DetailBudget, DetailSettings, Importance, Portal, SelectionMethod};
use glam::Vec3;

use super::{Actor, Scene};
use crate::Result;
use crate::shared::check;

/// Portals are searched for every eye on every update.
const MOST_CELLS: usize = 4096;
const MOST_PORTALS: usize = 16_384;

/// How a server chooses each actor's mesh level, bones, weights and update rate.
///
/// [`Scene::render`] always draws full detail.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Detail(pub(crate) DetailSettings);

/// A rule for choosing detail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Selection {
    /// The coarsest level within the error. Over budget, predicted costs decide which actors give way.
    Predictive,
    /// The same error, raised for all alike after updates that were over budget.
    Reactive,
    /// By distance alone.
    Distance,
    /// Every actor is posed whole on every update, in view or not.
    Off,
}

/// A room of one scene.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell(usize);

impl Detail {
    /// Predictive selection to 1 pixel, with no budget.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the rule.
    pub fn selection(self, selection: Selection) -> Self {
        let method = match selection {
            Selection::Predictive => SelectionMethod::Predictive,
            Selection::Reactive => SelectionMethod::Reactive,
            Selection::Distance => SelectionMethod::Distance,
            Selection::Off => SelectionMethod::Off,
        };
        Self(DetailSettings { method, ..self.0 })
    }

    /// Sets how many pixels a surface may stray from the whole mesh, where the budget allows.
    pub fn error_px(self, error_px: f32) -> Self {
        Self(DetailSettings { error_px, ..self.0 })
    }

    /// Lets the error grow off centre and with speed, and away from a distance in `focus` if one is given.
    pub fn acuity(self, focus: Option<f32>) -> Self {
        Self(DetailSettings { acuity: Some(Acuity { focus }), ..self.0 })
    }

    /// Sets the time that one update may take, in place of any other budget.
    pub fn time_budget(self, time: Duration) -> Self {
        Self(DetailSettings { budget: Some(DetailBudget::Time(time)), ..self.0 })
    }

    /// Sets the bits of geometry that one update may send a client, in place of any other budget.
    pub fn bit_budget(self, bits: u64) -> Self {
        Self(DetailSettings { budget: Some(DetailBudget::Bits(bits)), ..self.0 })
    }
}

impl Scene {
    /// The detail settings.
    pub fn detail(&self) -> Detail {
        Detail(self.detail)
    }

    /// Changes the detail settings.
    ///
    /// # Errors
    /// If the error is not from 0.01 to 1,000 pixels, or the focus or the budget is not positive.
    pub fn set_detail(&mut self, detail: Detail) -> Result<()> {
        let Detail(settings) = detail;
        check::within("the error in pixels", settings.error_px, 0.01..=1000.0)?;
        if let Some(focus) = settings.acuity.and_then(|acuity| acuity.focus) {
            check::within("the distance in focus", focus, 0.01..=1e6)?;
        }
        if let Some(budget) = settings.budget {
            check::within("the budget, in seconds or bits,", budget.amount(), 1e-6..=check::LARGEST)?;
        }
        self.detail = settings;
        Ok(())
    }

    /// Declares a box between two corners to be a room that can be seen into only through its portals.
    ///
    /// # Errors
    /// If a corner is not finite, or there are 4,096 cells already.
    pub fn add_cell(&mut self, corner: Vec3, opposite: Vec3) -> Result<Cell> {
        let index = self.cells.cells.len();
        check::within("the number of cells", index + 1, 0..=MOST_CELLS)?;
        self.cells.cells.push(between(corner, opposite)?);
        Ok(Cell(index))
    }

    /// Declares an opening from a cell into another, or into the open air, by two corners of a box round it.
    ///
    /// # Errors
    /// If a corner is not finite, a cell is another scene's, or there are 16,384 portals already.
    pub fn add_portal(&mut self, from: Cell, to: Option<Cell>, corner: Vec3, opposite: Vec3) -> Result<()> {
        check::within("the number of portals", self.cells.portals.len() + 1, 0..=MOST_PORTALS)?;
        for Cell(index) in to.into_iter().chain([from]) {
            check::within("a portal's cell", index + 1, 1..=self.cells.cells.len())?;
        }
        self.cells.portals.push(Portal {
            aabb: between(corner, opposite)?,
            cell: from.0,
            other: to.map(|cell| cell.0),
        });
        Ok(())
    }
}

impl Actor<'_> {
    /// Makes its errors count `factor` times, in detail and in the order of sending. The default is 1.
    ///
    /// # Errors
    /// If the factor is not from 0.01 to 100.
    pub fn importance(self, factor: f32) -> Result<Self> {
        Ok(self.insert((Importance(check::within("an importance", factor, 0.01..=100.0)?),)))
    }
}

fn between(corner: Vec3, opposite: Vec3) -> Result<Aabb> {
    Ok(Aabb::around([check::vector("a corner", corner)?, check::vector("a corner", opposite)?]))
}
