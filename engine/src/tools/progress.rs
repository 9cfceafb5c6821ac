//! How long work tells its caller how far it has got.

use std::fmt;
use std::sync::Arc;

/// A callback that is told the fraction done, from 0 to 1. The default tells nobody.
#[derive(Clone, Default)]
pub struct Progress(Option<Arc<dyn Fn(f32) + Send + Sync>>);

impl Progress {
    pub fn new(callback: impl Fn(f32) + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(callback)))
    }

    pub fn tell(&self, fraction: f32) {
        if let Some(callback) = &self.0 {
            callback(fraction);
        }
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Progress").finish_non_exhaustive()
    }
}
