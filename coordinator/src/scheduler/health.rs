//! Distinguishes the errors that a command causes from those that a broken worker causes.
//!
//! A task that ends in an error is run again at another site. If it succeeds there, the error is overturned
//! and counts against the first site, and a site with enough such errors in a row is quarantined. If the task
//! has an error at two sites that work, or at all that might, the task itself is to blame.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{SiteId, TaskIndex};

/// After this many errors in a row, a site's tasks go to the others until its errors are judged.
const DOUBTFUL_STREAK: u32 = 6;
/// The number of overturned errors in a row that quarantine a site.
const OVERTURNED_TO_QUARANTINE: u32 = 3;
/// The number of upheld errors after which a site's errors are believed.
const UPHELD_TO_BELIEVE: u32 = 3;
/// A doubtful site retries a task only if the task had errors at fewer unquarantined sites than this.
const MAX_DOUBTFUL_ATTEMPTS: usize = 3;
/// The same limit as `MAX_DOUBTFUL_ATTEMPTS`, for a good site that has had no success yet.
const MAX_ATTEMPTS: usize = 8;
/// The pause before a quarantined site gets one task to see whether it is mended. Each further pause is twice
/// as long, up to `MAX_TRIAL_PAUSE`.
const FIRST_TRIAL_PAUSE: Duration = Duration::from_secs(30);
const MAX_TRIAL_PAUSE: Duration = Duration::from_secs(600);

/// The trust that a site has, judging by its results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trust {
    Good,
    Doubtful,
    Quarantined,
}

#[derive(Default)]
struct SiteHealth {
    /// The number of the site's connected workers that take command tasks.
    workers: u32,
    successes: u64,
    /// The number of errors since the site's last success.
    streak: u32,
    /// The number of errors in the streak whose tasks then succeeded elsewhere.
    overturned_in_streak: u32,
    /// The number of the site's errors that another site repeated.
    upheld: u32,
    /// Whether any task that had an error at this site has then succeeded.
    was_overturned: bool,
    next_trial: Duration,
    trial_pause: Duration,
}

impl SiteHealth {
    fn trust(&self) -> Trust {
        if self.overturned_in_streak >= OVERTURNED_TO_QUARANTINE {
            Trust::Quarantined
        } else if self.streak >= DOUBTFUL_STREAK {
            Trust::Doubtful
        } else {
            Trust::Good
        }
    }
}

/// An attempt at a task that ended in an error.
struct Attempt {
    site: SiteId,
    /// The number of successes that the site had before this attempt.
    successes: u64,
    follows_success: bool,
}

pub(super) struct Health {
    sites: BTreeMap<SiteId, SiteHealth>,
    /// The attempts that ended in an error, for each task that is not done.
    attempts: BTreeMap<TaskIndex, Vec<Attempt>>,
    /// The time to wait, after the first error, for a site that works to join.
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

    pub(super) fn trust(&self, site: SiteId) -> Trust {
        self.sites.get(&site).map_or(Trust::Good, SiteHealth::trust)
    }

    fn connected(&self) -> impl Iterator<Item = (SiteId, Trust)> {
        self.sites.iter().filter(|(_, site)| site.workers > 0).map(|(&id, site)| (id, site.trust()))
    }

    pub(super) fn has_connected(&self, trust: Trust) -> bool {
        self.connected().any(|(_, own)| own == trust)
    }

    fn has_failed(&self, task: TaskIndex, site: SiteId) -> bool {
        self.attempts.get(&task).is_some_and(|attempts| attempts.iter().any(|attempt| attempt.site == site))
    }

    pub(super) fn has_failed_anywhere(&self, task: TaskIndex) -> bool {
        self.attempts.contains_key(&task)
    }

    /// Whether running a task that has had an error at the site `id` could show anything new.
    pub(super) fn may_retry(&self, task: TaskIndex, id: SiteId) -> bool {
        let attempts = self.attempts.get(&task).into_iter().flatten();
        let witnesses =
            || attempts.clone().filter(|attempt| self.trust(attempt.site) != Trust::Quarantined).count();
        !self.has_failed(task, id)
            && match self.trust(id) {
                Trust::Good => {
                    self.sites.get(&id).is_some_and(|site| site.successes > 0) || witnesses() < MAX_ATTEMPTS
                }
                Trust::Doubtful => witnesses() < MAX_DOUBTFUL_ATTEMPTS && !self.has_connected(Trust::Good),
                Trust::Quarantined => false,
            }
    }

    /// Returns the tasks that have had an error at a site, and are not done.
    pub(super) fn failed_at(&self, site: SiteId) -> impl Iterator<Item = TaskIndex> {
        self.attempts.keys().copied().filter(move |&task| self.has_failed(task, site))
    }

    /// Returns whether a quarantined site is due for a trial. If it is, the trial counts as made.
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

    /// Records a task's success, which overturns its earlier errors. Returns the sites that this quarantines.
    pub(super) fn record_success(&mut self, task: TaskIndex, id: SiteId, now: Duration) -> Vec<SiteId> {
        let site = self.sites.entry(id).or_default();
        site.successes += 1;
        site.streak = 0;
        if std::mem::take(&mut site.overturned_in_streak) >= OVERTURNED_TO_QUARANTINE {
            // The site is mended, so its errors say nothing about their tasks, which it may try again.
            self.attempts.values_mut().for_each(|attempts| attempts.retain(|attempt| attempt.site != id));
        }
        let mut quarantined = Vec::new();
        for attempt in self.attempts.remove(&task).unwrap_or_default() {
            let site = self.sites.entry(attempt.site).or_default();
            site.was_overturned = true;
            if site.successes == attempt.successes {
                site.overturned_in_streak += 1;
                if site.overturned_in_streak == OVERTURNED_TO_QUARANTINE {
                    site.trial_pause = FIRST_TRIAL_PAUSE;
                    site.next_trial = now + FIRST_TRIAL_PAUSE;
                    quarantined.push(attempt.site);
                }
            }
        }
        quarantined
    }

    /// If a task itself is to blame for its error, forgets its attempts and returns the site whose error to
    /// store.
    pub(super) fn judge(&mut self, task: TaskIndex, now: Duration) -> Option<SiteId> {
        let attempts = self.attempts.get(&task)?;
        let site = |attempt: &Attempt| &self.sites[&attempt.site];
        let has_worked_since = |attempt: &Attempt| site(attempt).successes > attempt.successes;
        let witnesses: Vec<_> =
            attempts.iter().filter(|attempt| site(attempt).trust() != Trust::Quarantined).collect();
        let works = |attempt: &&Attempt| attempt.follows_success || has_worked_since(attempt);
        // Believing a proven site spares a slow site from repeating every error of a fast one.
        let is_believed = |attempt: &&Attempt| {
            has_worked_since(attempt)
                && site(attempt).upheld >= UPHELD_TO_BELIEVE
                && !site(attempt).was_overturned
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
