//! The instances and seeds that one point is run on.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use snr_core::Id;

use crate::sweep::{Family, InstanceSet, Seeds, Source};

/// Some instances of a set, each with the same seeds. A function has one "instance" and no set.
#[derive(Clone, Debug)]
pub(super) struct Span {
    pub(super) set: Option<u32>,
    pub(super) members: Range<u32>,
    pub(super) seeds: Arc<Seeds>,
    pub(super) timeout: Option<f64>,
    /// The span's first task, counted from the point's first task.
    pub(super) start: u32,
}

impl Span {
    /// Adds the seeds of `other`. Where two blocks have the same point and instance, the longer timeout
    /// applies.
    fn merge(&mut self, other: &Self) {
        self.seeds = Arc::new(self.seeds.union(&other.seeds));
        self.timeout = self.timeout.zip(other.timeout).map(|(a, b)| a.max(b));
    }
    pub(super) fn end(&self) -> u32 {
        self.start + self.members.len() as u32 * self.seeds.len() as u32
    }
}

/// The instances and seeds of a point, as spans that do not overlap, ordered by set and member.
#[derive(Clone, Debug, Default)]
pub(super) struct Coverage {
    spans: Vec<Span>,
    pub(super) tasks: u32,
}

impl Coverage {
    /// Adds a family's instances and seeds. An instance file that is in two sets stays with the first.
    pub(super) fn with(mut self, family: &Family, sets: &[InstanceSet]) -> Self {
        let own = Span {
            set: None,
            members: 0..1,
            seeds: Arc::new(family.seeds.clone()),
            timeout: family.timeout,
            start: 0,
        };
        let file_id = |span: &Span| match &sets[span.set? as usize].source {
            Source::Files(files) => Some(files[span.members.start as usize].id),
            Source::Generated { .. } => None,
        };
        let mut files: HashMap<Id, usize> =
            self.spans.iter().zip(0..).filter_map(|(span, at)| Some((file_id(span)?, at))).collect();
        let sorted = self.spans.len();
        let mut counts = BTreeMap::from_iter(family.sets.is_empty().then_some((None, 1)));
        for used in &family.sets {
            let Source::Files(members) = &sets[used.set as usize].source else {
                let count = counts.entry(Some(used.set)).or_default();
                *count = used.count.max(*count);
                continue;
            };
            for (file, member) in members.iter().zip(0..) {
                let at = *files.entry(file.id).or_insert(self.spans.len());
                match self.spans.get_mut(at) {
                    Some(span) => span.merge(&own),
                    None => self.spans.push(Span {
                        set: Some(used.set),
                        members: member..member + 1,
                        ..own.clone()
                    }),
                }
            }
        }
        for (set, count) in counts {
            self.add_first(span_indices(&self.spans[..sorted], set), set, count, &own);
        }
        self.spans.sort_by_key(|span| (span.set, span.members.start));
        self.tasks = 0;
        for span in &mut self.spans {
            span.start = self.tasks;
            self.tasks = span.end();
        }
        self
    }

    /// Adds the first `count` members of a set, with the seeds and timeout of `own`. The set's existing spans
    /// have the indices `indices`, and also start from its first member.
    fn add_first(&mut self, indices: Range<usize>, set: Option<u32>, count: u32, own: &Span) {
        let mut covered = 0;
        let mut rest = None;
        for span in self.spans[indices].iter_mut().filter(|span| span.members.start < count) {
            if span.members.end > count {
                rest = Some(Span { members: count..span.members.end, ..span.clone() });
                span.members.end = count;
            }
            span.merge(own);
            covered = span.members.end.max(covered);
        }
        self.spans.extend(rest);
        if covered < count {
            self.spans.push(Span { set, members: covered..count, ..own.clone() });
        }
    }

    /// Returns all spans of the instance set that `task` is in. `task` is counted from the point's first
    /// task.
    pub(super) fn group_at(&self, task: u32) -> &[Span] {
        let set = self.spans[self.spans.partition_point(|span| span.start <= task) - 1].set;
        self.group_of(set)
    }

    pub(super) fn group_of(&self, set: Option<u32>) -> &[Span] {
        &self.spans[span_indices(&self.spans, set)]
    }
}

/// Returns the indices of a set's spans in `spans`, which must be ordered by set.
fn span_indices(spans: &[Span], set: Option<u32>) -> Range<usize> {
    spans.partition_point(|span| span.set < set)..spans.partition_point(|span| span.set <= set)
}
