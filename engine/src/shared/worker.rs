//! A thread that lasts as long as its handle.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use crate::{Error, Result};

/// Dropping it asks the thread to stop, and waits until it has.
pub(crate) struct Worker {
    is_wanted: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    /// Starts `work`, which must return soon after the function that it is given turns false.
    pub fn spawn(name: &str, work: impl FnOnce(&dyn Fn() -> bool) + Send + 'static) -> Result<Self> {
        let is_wanted = Arc::new(AtomicBool::new(true));
        let flag = Arc::clone(&is_wanted);
        let run = move || work(&|| flag.load(Ordering::Relaxed));
        let thread = thread::Builder::new().name(name.into()).spawn(run).map_err(Error::from_unavailable)?;
        Ok(Self { is_wanted, thread: Some(thread) })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.is_wanted.store(false, Ordering::Relaxed);
        // A panic on the thread has been printed already.
        self.thread.take().map(JoinHandle::join);
    }
}

/// A value that threads share. A panic in one of them does not take it from the others.
#[derive(Default)]
pub(crate) struct Shared<T>(Arc<std::sync::Mutex<T>>);

impl<T> Shared<T> {
    pub fn new(value: T) -> Self {
        Self(Arc::new(value.into()))
    }

    pub fn lock(&self) -> std::sync::MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}
