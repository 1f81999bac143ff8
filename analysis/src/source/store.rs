//! Streams the runs of a store.

use std::collections::{BTreeMap, HashMap};

use snr_coordinator::grid::Cell;
use snr_coordinator::sweep::{InstanceSet, Member};
use snr_coordinator::{Dropped, Error, Reader, Results};
use snr_core::Id;
use snr_core::param::Param;
use snr_core::stats::{Measure, TaskKey};
use snr_proto::InstanceRef;

use super::order::table_order;
use super::{Key, KeyColumns, Keys, Measurement, Points, Run, Visitor, group_by};

/// A visitor that also receives everything else that the store has about each task.
pub(crate) trait TaskVisitor<'a>: Visitor {
    /// Receives one task. `run` is `None` if the task has no row yet.
    fn add_task(&mut self, keys: &Keys, member: Option<Member<'a>>, run: Option<&Run>) -> Result<(), Error>;
}

pub(crate) struct StoreSource<'a> {
    results: &'a Results,
    columns: KeyColumns,
    measures: Vec<Measure>,
    false_optima: BTreeMap<Id, FalseOptimum>,
    /// For each set whose files are not listed in the order of their names, each member's index in that
    /// order.
    ranks_by_name: HashMap<*const InstanceSet, Vec<u32>>,
    /// When races dropped settings, by setting id. It is filled only if the races cannot be replayed.
    pub(crate) dropped: HashMap<Id, Dropped>,
}

fn ranks_by_name(members: &[Member]) -> Option<Vec<u32>> {
    if !matches!(members[0].reference(), InstanceRef::File(_)) {
        return None;
    }
    let mut order: Vec<_> = (0..members.len()).collect();
    order.sort_by_cached_key(|&member| members[member].name());
    let mut ranks = vec![0; members.len()];
    for (rank, &member) in order.iter().enumerate() {
        ranks[member] = rank as u32;
    }
    (!ranks.is_sorted()).then_some(ranks)
}

impl<'a> StoreSource<'a> {
    pub(crate) fn new(
        results: &'a Results,
        columns: KeyColumns,
        measures: Vec<Measure>,
    ) -> Result<Self, Error> {
        let files =
            results.grid().instances().filter(|member| matches!(member.reference(), InstanceRef::File(_)));
        let sets = group_by(files, |member| std::ptr::from_ref(member.set()));
        let ranks = sets
            .iter()
            .filter_map(|members| Some((std::ptr::from_ref(members[0].set()), ranks_by_name(members)?)));
        Ok(Self {
            results,
            columns,
            measures,
            false_optima: false_optima(results)?,
            ranks_by_name: ranks.collect(),
            dropped: HashMap::new(),
        })
    }

    pub(crate) fn false_optima(&self) -> Vec<FalseOptimum> {
        self.false_optima.values().cloned().collect()
    }

    /// Returns the optimal length that came with an instance, unless a run found a shorter tour.
    pub(crate) fn known_optimum(&self, member: Member) -> Option<f64> {
        let optimum = member.known_optimum()?;
        if self.false_optima.contains_key(&member.reference().id()) { None } else { Some(optimum) }
    }

    fn place_of(&self, member: Member) -> u32 {
        let ranks = self.ranks_by_name.get(&std::ptr::from_ref(member.set()));
        ranks.map_or(member.index(), |ranks| ranks[member.index() as usize])
    }

    /// Returns the instances set by set, in the order of the stream.
    pub(crate) fn instances(&self) -> Vec<Member<'a>> {
        let mut members: Vec<_> = self.results.grid().instances().collect();
        for set in members.chunk_by_mut(|a, b| std::ptr::eq(a.set(), b.set())) {
            set.sort_by_key(|&member| self.place_of(member));
        }
        members
    }

    pub(crate) fn stream(&self, visitor: &mut impl TaskVisitor<'a>) -> Result<(), Error> {
        let grid = self.results.grid();
        let mut reader = self.results.reader();
        for curve in table_order(self.results, &self.columns).chunk_by(|a, b| a.curve == b.curve) {
            let mut cells = curve.iter().filter_map(|cell| grid.cell_of(cell.first_task)).peekable();
            let Some(keys) = cells.peek().map(|cell| self.columns.keys_of(cell)) else { continue };
            for cell in cells {
                let keys = keys.with(Key::MU_MAX, cell.params().get(Param::MuMax).cloned());
                visitor.begin_setting(&keys);
                self.read_cell(&cell, &keys, &mut reader, visitor)?;
                visitor.end_setting(self.dropped(&cell, &keys))?;
            }
            if curve[0].ends_problem {
                visitor.end_problem()?;
            }
        }
        Ok(())
    }

    fn dropped(&self, cell: &Cell, keys: &Keys) -> Option<Dropped> {
        if self.dropped.is_empty() {
            return self.results.dropped(cell);
        }
        self.dropped.get(&self.columns.setting_id(keys)).copied()
    }

    fn read_cell(
        &self,
        cell: &Cell<'a>,
        keys: &Keys,
        reader: &mut Reader,
        visitor: &mut impl TaskVisitor<'a>,
    ) -> Result<(), Error> {
        let mut reordered = Vec::new();
        let mut in_order = cell.tasks();
        if cell.set().is_some_and(|set| self.ranks_by_name.contains_key(&std::ptr::from_ref(set))) {
            reordered.extend(in_order.by_ref());
            reordered.sort_by_cached_key(|&task| cell.locate(task).0.map(|member| self.place_of(member)));
        }
        let mut values = Vec::new();
        for index in in_order.chain(reordered).filter(|&index| self.results.owns(index)) {
            let (member, seed) = cell.locate(index);
            let Some(record) = reader.record(index)? else {
                visitor.add_task(keys, member, None)?;
                continue;
            };
            let task = cell.task(index);
            let mut run = Run::new(&task, &record);
            if let Some(member) = member {
                run = run.on(member.set().name(), member.name(), member.cities(), self.known_optimum(member));
            }
            visitor.add_task(keys, member, Some(&run))?;
            values.clear();
            values.extend(self.measures.iter().map(|measure| run.value(measure)));
            visitor.add_run(&Measurement {
                task: TaskKey { instance: member.map_or(0, |member| self.place_of(member)), seed },
                origin: index,
                evaluations: run.outcome().map(|outcome| outcome.evaluations),
                f_initial: run.outcome().and_then(|outcome| outcome.f_initial),
                skipped_points: run.outcome().map_or(0, |outcome| outcome.failed_evaluations),
                is_final_named: run.outcome().is_some_and(|outcome| outcome.is_final_named),
                values: &values,
            });
        }
        Ok(())
    }

    pub(crate) fn points(&self, origin: u32) -> Result<Points, Error> {
        let outcome =
            self.results.reader().record(origin)?.and_then(|record| record.result.ok()).unwrap_or_default();
        let cell = self.results.grid().cell_of(origin);
        let member = cell.as_ref().and_then(|cell| cell.locate(origin).0);
        Ok(Points {
            task: cell.map(|cell| cell.task(origin).id()),
            instance: member.map(|member| member.name()),
            x_best: outcome.x_best,
            x_final: outcome.x_final,
        })
    }
}

/// An `.opt.tour` file whose tour is not optimal, because a run found a shorter one.
#[derive(Clone)]
pub(crate) struct FalseOptimum {
    pub(crate) instance: String,
    pub(crate) claimed: f64,
    pub(crate) found: f64,
}

/// Returns the false optima by instance id. It reads only the runs on instances that came with an optimal
/// tour.
fn false_optima(results: &Results) -> Result<BTreeMap<Id, FalseOptimum>, Error> {
    let mut beaten = BTreeMap::new();
    let grid = results.grid();
    if grid.instances().all(|member| member.known_optimum().is_none()) {
        return Ok(beaten);
    }
    let mut reader = results.reader();
    for cell in results.cells() {
        for task in cell.tasks() {
            let Some(member) = cell.locate(task).0 else { break };
            let Some(claimed) = member.known_optimum() else { continue };
            let Some(Ok(outcome)) = reader.record(task)?.map(|record| record.result) else { continue };
            if let Some(found) = member.length_below_optimum(&outcome) {
                let false_optimum = || FalseOptimum { instance: member.name(), claimed, found };
                beaten.entry(member.reference().id()).or_insert_with(false_optimum);
            }
        }
    }
    Ok(beaten)
}
