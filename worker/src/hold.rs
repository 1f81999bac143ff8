//! What a program's result or checkpoint waits for before it counts.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::clock;

/// A scheduler that ends a job signals its processes one after another. A program may answer that signal with its
/// best so far and a normal exit, so its result counts only if the worker's own signal has not come within this time.
const SIGNAL_DELAY: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Validity {
    Counts,
    /// The program printed a number too many, so its answers may belong to other points.
    Shifted,
    /// Nothing can tell any more whether it counts, so the work must be done again.
    Unknown,
}

/// The validity of some answers of one process. It is settled once.
#[derive(Clone)]
pub(crate) struct Confirmation(Arc<OnceLock<Validity>>);

impl Confirmation {
    pub(crate) fn pending() -> Self {
        Self(Arc::default())
    }

    pub(crate) fn given() -> Self {
        Self(Arc::new(Validity::Counts.into()))
    }

    pub(crate) fn is_pending(&self) -> bool {
        self.0.get().is_none()
    }

    /// Only the first call has an effect.
    pub(crate) fn settle(&self, validity: Validity) {
        let _ = self.0.set(validity);
    }
}

/// By default it waits for nothing.
#[derive(Clone, Default)]
pub(crate) struct Hold {
    /// Until then, a signal to the worker may be one that its program got too.
    until: Duration,
    confirmations: Vec<Confirmation>,
}

impl Hold {
    pub(crate) fn is_empty(&self) -> bool {
        self.until.is_zero() && self.confirmations.is_empty()
    }

    /// For a program that has just ended or answered.
    pub(crate) fn await_signal(&mut self) {
        self.until = clock::now() + SIGNAL_DELAY;
    }

    pub(crate) fn await_confirmation(&mut self, confirmation: &Confirmation) {
        if !self.confirmations.iter().any(|known| Arc::ptr_eq(&known.0, &confirmation.0)) {
            self.confirmations.retain(|known| known.0.get() != Some(&Validity::Counts));
            self.confirmations.push(confirmation.clone());
        }
    }

    /// The same wait for a signal, for a result that has no answers in it.
    pub(crate) fn without_answers(self) -> Self {
        Self { confirmations: Vec::new(), ..self }
    }

    /// The validity of the answers alone, or `None` while it is pending.
    pub(crate) fn validity_of_answers(&self) -> Option<Validity> {
        let mut validities = self.confirmations.iter().map(|confirmation| confirmation.0.get().copied());
        validities.find(|validity| *validity != Some(Validity::Counts)).unwrap_or(Some(Validity::Counts))
    }

    /// `None` while it must still wait. `signalled` is when the worker got a signal to stop, if it has.
    pub(crate) fn validity(&self, now: Duration, signalled: Option<Duration>) -> Option<Validity> {
        match signalled {
            Some(signalled) if signalled < self.until => Some(Validity::Unknown),
            _ if now < self.until => None,
            _ => self.validity_of_answers(),
        }
    }
}
