//! Makes the cost of an instance follow what is seen of it.
//!
//! Once a tick, before posing, [`Selector::select`] gives every instance a [`Detail`]: whether it is
//! culled, which level it has, and how often it is sampled. Posing reads that, and [`geomorph`] hides the
//! changes of level in the points that are streamed.

mod body;
mod cells;
mod component;
mod cost;
mod eye;
mod geomorph;
mod knapsack;
mod select;
mod settings;
mod sight;
mod stride;
#[cfg(test)]
mod tests;
mod transition;

pub use cells::{Cells, Portal};
pub use component::{Detail, Importance};
pub use eye::Eye;
pub use geomorph::geomorph;
pub use select::{Outlook, Selection, Selector};
pub use settings::{Acuity, Budget, Method, Settings};
pub use stride::{LONGEST_STRIDE, Strays};
