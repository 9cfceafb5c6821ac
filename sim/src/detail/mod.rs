//! Makes the cost of an instance follow what is seen of it.
//!
//! Once a tick, before posing, [`Selector::select`] gives every instance a [`Detail`]: whether it is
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
pub use component::{Detail, Importance, Prompt};
pub use cut::Cut;
pub use eye::Eye;
pub use select::{Outlook, Selection, Selector};
pub use settings::{Acuity, Budget, Method, Settings};
pub use stride::{LONGEST_STRIDE, Strays};
