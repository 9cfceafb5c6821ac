//! Makes the cost of an instance follow what is seen of it.
//!
//! Once a tick, before posing, [`Selector::select`] gives every instance a [`InstanceDetail`]: whether it is
//! culled, which level it has, and how often it is sampled. Within that, each client has a [`Cut`] of its
//! own through the instance's clusters.

mod body;
mod cells;
mod component;
mod cost;
mod cut;
mod eye;
mod knapsack;
mod select;
mod settings;
mod sight;
mod stride;
#[cfg(test)]
mod tests;
mod transition;

pub use cells::{Cells, Portal};
pub use component::{Importance, InstanceDetail, Unpredictable};
pub use cut::Cut;
pub use eye::DetailEye;
pub use select::{SelectionContext, SelectionOutcome, Selector};
pub use settings::{Acuity, DetailBudget, DetailSettings, SelectionMethod};
pub use stride::{LONGEST_STRIDE, Strays};
