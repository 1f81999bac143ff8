//! Tells a command's own errors from those of a broken worker.
//!
//! A task that fails is run again at another site. If it succeeds there, that counts against the first
//! site, and a site with enough such errors in a row is quarantined. If it fails at two sites that work,
//! or at all that might, the error is the task's own.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{SiteId, TaskIndex};

/// After this many errors in a row, a site's tasks go to the others until its errors are judged.
const DOUBTFUL_STREAK: u32 = 6;
/// This many judgements of a site's errors decide whether it is broken, or to be believed.
const JUDGEMENTS: u32 = 3;
/// The most doubtful sites, and the most sites with no success yet, that one task is tried at.
const MAX_DOUBTFUL_ATTEMPTS: usize = 3;
const MAX_ATTEMPTS: usize = 8;
/// A quarantined site gets one task after this long, then after twice as long, to see if it is mended.
const FIRST_TRIAL_PAUSE: Duration = Duration::from_secs(30);
const MAX_TRIAL_PAUSE: Duration = Duration::from_secs(600);

/// What a site's results say of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    Good,
    Doubtful,
    Quarantined,
}

#[derive(Default)]
struct Site {
    /// Its connected workers that take command tasks.
    workers: u32,
    successes: u64,
    /// Errors since its last success, and those of them whose tasks then succeeded elsewhere.
    streak: u32,
    overturned_in_streak: u32,
    /// Errors that another site repeated, and whether any was ever overturned.
    upheld: u32,
    was_overturned: bool,
    next_trial: Duration,
    trial_pause: Duration,
}

impl Site {
    fn standing(&self) -> Standing {
        if self.overturned_in_streak >= JUDGEMENTS {
            Standing::Quarantined
        } else if self.streak >= DOUBTFUL_STREAK {
            Standing::Doubtful
        } else {
            Standing::Good
        }
    }
}

struct Attempt {
    site: SiteId,
    /// The site's successes until then.
    successes: u64,
    follows_success: bool,
}

pub(super) struct Health {
    sites: BTreeMap<SiteId, Site>,
    /// The failed attempts at each task that is not done.
    attempts: BTreeMap<TaskIndex, Vec<Attempt>>,
    /// How long after the first error a site that works may still join.
    patience: Duration,
    first_error: Option<Duration>,
}

impl Health {
    pub(super) fn new(patience: Duration) -> Self {
        Self { sites: BTreeMap::new(), attempts: BTreeMap::new(), patience, first_error: None }
    }

    pub(super) fn connect(&mut self, site: SiteId) {
        self.sites.entry(site).or_default().workers += 1;
    }

    pub(super) fn disconnect(&mut self, site: SiteId) {
        self.sites.entry(site).and_modify(|site| site.workers -= 1);
    }

    pub(super) fn standing(&self, site: SiteId) -> Standing {
        self.sites.get(&site).map_or(Standing::Good, Site::standing)
    }

    fn connected(&self) -> impl Iterator<Item = (SiteId, Standing)> {
        self.sites.iter().filter(|(_, site)| site.workers > 0).map(|(&id, site)| (id, site.standing()))
    }

    pub(super) fn has_connected(&self, standing: Standing) -> bool {
        self.connected().any(|(_, own)| own == standing)
    }

    fn has_failed(&self, task: TaskIndex, site: SiteId) -> bool {
        self.attempts.get(&task).is_some_and(|attempts| attempts.iter().any(|attempt| attempt.site == site))
    }

    pub(super) fn has_failed_anywhere(&self, task: TaskIndex) -> bool {
        self.attempts.contains_key(&task)
    }

    /// Whether running a failed task at a site could show anything new.
    pub(super) fn may_retry(&self, task: TaskIndex, id: SiteId) -> bool {
        let attempts = self.attempts.get(&task).into_iter().flatten();
        let witnesses = || {
            attempts.clone().filter(|attempt| self.standing(attempt.site) != Standing::Quarantined).count()
        };
        !self.has_failed(task, id)
            && match self.standing(id) {
                Standing::Good => {
                    self.sites.get(&id).is_some_and(|site| site.successes > 0) || witnesses() < MAX_ATTEMPTS
                }
                Standing::Doubtful => {
                    witnesses() < MAX_DOUBTFUL_ATTEMPTS && !self.has_connected(Standing::Good)
                }
                Standing::Quarantined => false,
            }
    }

    /// The tasks that have failed at a site, and are not done.
    pub(super) fn failed_at(&self, site: SiteId) -> impl Iterator<Item = TaskIndex> {
        self.attempts.keys().copied().filter(move |&task| self.has_failed(task, site))
    }

    /// Whether a quarantined site is due for a trial, which then counts as made.
    pub(super) fn start_trial(&mut self, site: SiteId, now: Duration) -> bool {
        let Some(site) = self.sites.get_mut(&site).filter(|site| now >= site.next_trial) else {
            return false;
        };
        site.trial_pause = MAX_TRIAL_PAUSE.min(2 * site.trial_pause);
        site.next_trial = now + site.trial_pause;
        true
    }

    pub(super) fn record_error(&mut self, task: TaskIndex, id: SiteId, now: Duration) {
        self.first_error.get_or_insert(now);
        let site = self.sites.entry(id).or_default();
        let attempts = self.attempts.entry(task).or_default();
        attempts.retain(|attempt| attempt.site != id);
        attempts.push(Attempt {
            site: id,
            successes: site.successes,
            follows_success: site.successes > 0 && site.streak == 0,
        });
        site.streak = site.streak.saturating_add(1);
    }

    /// Returns the sites that this puts in quarantine.
    pub(super) fn record_success(&mut self, task: TaskIndex, id: SiteId, now: Duration) -> Vec<SiteId> {
        let site = self.sites.entry(id).or_default();
        site.successes += 1;
        site.streak = 0;
        if std::mem::take(&mut site.overturned_in_streak) >= JUDGEMENTS {
            // It is mended, so its errors say nothing of their tasks, which it may try again.
            self.attempts.values_mut().for_each(|attempts| attempts.retain(|attempt| attempt.site != id));
        }
        let mut quarantined = Vec::new();
        for attempt in self.attempts.remove(&task).unwrap_or_default() {
            let site = self.sites.entry(attempt.site).or_default();
            site.was_overturned = true;
            if site.successes == attempt.successes {
                site.overturned_in_streak += 1;
                if site.overturned_in_streak == JUDGEMENTS {
                    site.trial_pause = FIRST_TRIAL_PAUSE;
                    site.next_trial = now + FIRST_TRIAL_PAUSE;
                    quarantined.push(attempt.site);
                }
            }
        }
        quarantined
    }

    /// If a task's error is its own, forgets its attempts and returns the site whose error is to be stored.
    pub(super) fn judge(&mut self, task: TaskIndex, now: Duration) -> Option<SiteId> {
        let attempts = self.attempts.get(&task)?;
        let site = |attempt: &Attempt| &self.sites[&attempt.site];
        let has_worked_since = |attempt: &Attempt| site(attempt).successes > attempt.successes;
        let witnesses: Vec<_> =
            attempts.iter().filter(|attempt| site(attempt).standing() != Standing::Quarantined).collect();
        let works = |attempt: &&Attempt| attempt.follows_success || has_worked_since(attempt);
        // This spares a slow site from repeating every error of a fast one.
        let is_believed = |attempt: &&Attempt| {
            has_worked_since(attempt) && site(attempt).upheld >= JUDGEMENTS && !site(attempt).was_overturned
        };
        let awaits_others = witnesses.iter().all(|attempt| site(attempt).successes == 0)
            && self.first_error.is_some_and(|first| now < first + self.patience);
        let is_own = witnesses.iter().copied().filter(works).count() >= 2
            || witnesses.iter().any(is_believed)
            || !awaits_others && !self.connected().any(|(id, _)| self.may_retry(task, id));
        if !is_own {
            return None;
        }
        let chosen = witnesses.iter().copied().max_by_key(|attempt| site(attempt).successes)?.site;
        let attempts = self.attempts.remove(&task)?;
        if attempts.len() > 1 {
            for attempt in &attempts {
                self.sites.entry(attempt.site).or_default().upheld += 1;
            }
        }
        Some(chosen)
    }

    pub(super) fn forget(&mut self, task: TaskIndex) {
        self.attempts.remove(&task);
    }
}
