//! The conditions that a program's result or checkpoint must wait for before it counts.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::clock;

/// The time for which a program's result waits in case the worker gets a signal.
///
/// A cluster's scheduler ends a job by signalling its processes one after another. A program may answer that
/// signal with its best value so far and a normal exit, so its result counts only if the worker is not
/// signalled within this time.
const SIGNAL_DELAY: Duration = Duration::from_millis(500);

/// Whether a held result or checkpoint can be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Validity {
    Counts,
    /// The program printed a number too many, so its answers may belong to other points.
    Shifted,
    /// There is no way left to tell whether the work counts, so it must be done again.
    Unknown,
}

/// The validity of some answers of one process. It is pending at first, and is settled only once.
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

    /// Sets the validity. Only the first call has an effect.
    pub(crate) fn settle(&self, validity: Validity) {
        let _ = self.0.set(validity);
    }
}

/// The conditions that one result or checkpoint waits for. The default hold waits for nothing.
#[derive(Clone, Default)]
pub(crate) struct Hold {
    /// The time until which a signal to the worker may have reached the program too, and so voids its work.
    until: Duration,
    confirmations: Vec<Confirmation>,
}

impl Hold {
    pub(crate) fn is_empty(&self) -> bool {
        self.until.is_zero() && self.confirmations.is_empty()
    }

    /// Starts the wait for a signal. Call this when a program has just ended or answered.
    pub(crate) fn await_signal(&mut self) {
        self.until = clock::now() + SIGNAL_DELAY;
    }

    pub(crate) fn await_confirmation(&mut self, confirmation: &Confirmation) {
        if !self.confirmations.iter().any(|known| Arc::ptr_eq(&known.0, &confirmation.0)) {
            self.confirmations.retain(|known| known.0.get() != Some(&Validity::Counts));
            self.confirmations.push(confirmation.clone());
        }
    }

    /// Drops the confirmations but keeps the wait for a signal, for a result that contains no answers.
    pub(crate) fn without_answers(self) -> Self {
        Self { confirmations: Vec::new(), ..self }
    }

    /// Returns the validity of the answers, ignoring signals, or `None` while it is pending.
    pub(crate) fn validity_of_answers(&self) -> Option<Validity> {
        let mut validities = self.confirmations.iter().map(|confirmation| confirmation.0.get().copied());
        validities.find(|validity| *validity != Some(Validity::Counts)).unwrap_or(Some(Validity::Counts))
    }

    /// Returns the validity of the held work, or `None` while it must still wait. `signalled` is the time at
    /// which the worker got a signal to stop, if it got one.
    pub(crate) fn validity(&self, now: Duration, signalled: Option<Duration>) -> Option<Validity> {
        match signalled {
            Some(signalled) if signalled < self.until => Some(Validity::Unknown),
            _ if now < self.until => None,
            _ => self.validity_of_answers(),
        }
    }
}
