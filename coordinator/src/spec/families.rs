//! Splits blocks into families, and checks that every task can run and every key is used.

use std::collections::{HashMap, HashSet};
use std::mem::{Discriminant, discriminant};

use snr_core::Id;
use snr_core::param::{Param, ParamError, Params, Value};

use super::block::Block;
use super::draws::Draws;
use super::instances::Catalogue;
use super::node::{Node, SpecError};
use super::optimisers::OptimiserDeclaration;
use super::{outputs, program};
use crate::grid::{MAX_TASKS, overlaps};
use crate::sweep::{Axis, Family, Seeds};

/// The limit on the values that all families list together. Every family copies the spec's defaults, so the
/// limit keeps the time and memory for reading a spec in proportion to its size.
const MOST_VALUES: u64 = 3_000_000;

pub(super) fn of_blocks(
    defaults: &Block,
    blocks: &[Block],
    optimisers: &[OptimiserDeclaration],
    catalogue: &mut Catalogue,
) -> Result<Vec<Family>, SpecError> {
    let mut families = Families::default();
    let mut used_anywhere = HashSet::new();
    let mut var_types = HashMap::new();
    catalogue.all_vars =
        blocks.iter().flat_map(|block| &block.vars).map(|(var, _)| var.key.to_owned()).collect();
    for block in blocks {
        check_var_types(block, &mut var_types)?;
        let mut used = HashSet::from_iter(block.draws.map(|_| "draw_seed".to_owned()));
        let draws = Draws::of(block)?;
        catalogue.drawn.extend(draws.columns());
        let mut drawn = block.clone();
        let mut seen = HashSet::new();
        // Each drawn setting is a separate family. The families of one formulation and method stay together.
        for subject in
            combinations(block, &[Param::Formulation, Param::Method], |axis| axis.values().collect())
        {
            let is_chosen =
                |optimiser: &&OptimiserDeclaration| subject.contains(&(Param::Method, optimiser.name.into()));
            let optimiser = optimisers.iter().find(is_chosen);
            for index in 0..draws.count() {
                draws.apply(index, &mut drawn);
                for choice in combinations(&drawn, &Param::SELECTORS[2..], |axis| axis.values().collect()) {
                    let family =
                        family(&drawn, &[&subject[..], &choice].concat(), optimiser, catalogue, &mut used)?;
                    // A family can repeat if there are few values to draw from, or if its method ignores a
                    // drawn key.
                    if seen.insert(Id::of_file(format!("{:?}", (&family.axes, &family.vars)).as_bytes())) {
                        families.add(family, block.node)?;
                    }
                }
            }
        }
        check_used(block, &used)?;
        used_anywhere.extend(used);
    }
    families.check_names()?;
    let families = families.all;
    check_used(defaults, &used_anywhere)?;
    for name in optimisers.iter().map(|optimiser| optimiser.name) {
        if !families
            .iter()
            .any(|family| family.axis(Param::Method).is_some_and(|axis| axis.contains(&name.into())))
        {
            catalogue.warn(format!("[methods.{name}] does not run, since no `method` names it"));
        }
    }
    Ok(families)
}

#[derive(Default)]
struct Families<'a> {
    all: Vec<Family>,
    /// The block that each family in `all` came from.
    blocks: Vec<Node<'a>>,
    tasks: u64,
    values: u64,
}

impl<'a> Families<'a> {
    fn add(&mut self, family: Family, block: Node<'a>) -> Result<(), SpecError> {
        self.tasks = self.tasks.saturating_add(family.tasks());
        self.values += family.listed_values();
        if self.tasks > MAX_TASKS {
            return Err(block.error(format!(
                "the sweep has at least {} tasks, over the limit of 100 million",
                self.tasks
            )));
        }
        if self.values > MOST_VALUES {
            return Err(block.error(
                "the blocks list more than the limit of 3 million values in all; use ranges, or fewer draws",
            ));
        }
        if self.all.last() != Some(&family) {
            self.all.push(family);
            self.blocks.push(block);
        }
        Ok(())
    }

    /// Checks that no task belongs to two blocks with different method names.
    fn check_names(&self) -> Result<(), SpecError> {
        let name = |index: usize| &self.all[index].block.method;
        if (0..self.all.len()).all(|index| name(index).is_none()) {
            return Ok(());
        }
        for (index, others) in overlaps(&self.all).into_iter().enumerate() {
            if let Some(other) = others.into_iter().find(|&other| other < index && name(other) != name(index))
            {
                let other = name(other)
                    .as_ref()
                    .map_or("has no `method`".to_owned(), |name| format!("is the method {name:?}"));
                return Err(self.blocks[index].error(format!("this block has the same command and values as one that {other}; a run can belong to only one method")));
            }
        }
        Ok(())
    }
}

/// Returns every combination of values of the `params` that the block gives. `pick` selects the values to use
/// from each axis.
fn combinations(
    block: &Block,
    params: &[Param],
    pick: impl Fn(&Axis) -> Vec<Value>,
) -> Vec<Vec<(Param, Value)>> {
    let given = params.iter().filter_map(|&param| Some((param, pick(block.parameter(param)?.1))));
    given.fold(vec![Vec::new()], |shorter, (param, values)| {
        let extend = |known: &Vec<_>| {
            values.iter().map(|value| [known, &[(param, value.clone())][..]].concat()).collect::<Vec<_>>()
        };
        shorter.iter().flat_map(extend).collect()
    })
}

fn family(
    block: &Block,
    choice: &[(Param, Value)],
    optimiser: Option<&OptimiserDeclaration>,
    catalogue: &mut Catalogue,
    used: &mut HashSet<String>,
) -> Result<Family, SpecError> {
    let firsts = block.parameters.iter().map(|(param, _, axis)| (*param, axis.get(0)));
    let own_command = optimiser.map(|optimiser| (Param::MethodCommand, optimiser.command.clone()));
    let first_point: Vec<_> = firsts
        .chain(choice.iter().cloned())
        .chain(own_command)
        .chain(outputs::parameters(block.outputs)?)
        .collect();
    let params = Params::new(&first_point).map_err(|error| blame(block, error))?;
    let axes = axes_of(block, &params);
    used.extend(axes.iter().map(|(param, _)| param.name().to_owned()));
    let mut family = Family {
        axes,
        vars: Vec::new(),
        files: Default::default(),
        block: Default::default(),
        is_reserve: false,
        sets: Vec::new(),
        seeds: block.seeds.as_deref().cloned().unwrap_or_else(|| Seeds::new(1, Vec::new())),
        timeout: block.timeout,
    };
    if params.formulation().is_tsp() {
        family.sets = catalogue.sets_of(block, params.formulation(), used)?;
    }
    if params.runs_programs() {
        program::attach(&mut family, block, &params, optimiser, catalogue, used)?;
    }
    let cities =
        family.sets.iter().map(|used| catalogue.sets[used.set as usize].most_cities()).max().unwrap_or(0);
    if params.is(Param::Point, "arguments") {
        let corners = combinations(block, &[Param::Lifetime, Param::Dimension], |axis| {
            axis.values().take(1000).collect()
        });
        check_corners(block, &first_point, corners, 0)?;
    }
    check_corners(
        block,
        &first_point,
        combinations(block, Param::INTERLOCKED, Axis::extremes),
        cities as usize,
    )?;
    Ok(family)
}

/// Returns an axis for each parameter in `params`: the block's axis, or the single value in `params` if the
/// parameter is a selector or the block lacks it. `mu_max` comes last.
fn axes_of(block: &Block, params: &Params) -> Vec<(Param, Axis)> {
    let mut axes = Vec::new();
    for (param, value) in params.iter() {
        axes.push(match block.parameter(param) {
            Some((_, axis)) if !Param::SELECTORS.contains(&param) => (param, axis.clone()),
            _ => (param, Axis::List(vec![value.clone()])),
        });
    }
    axes.sort_by_key(|(param, _)| *param == Param::MuMax);
    axes
}

/// Checks that `point` is valid when the values of each corner replace the corresponding values of the point.
fn check_corners(
    block: &Block,
    point: &[(Param, Value)],
    corners: Vec<Vec<(Param, Value)>>,
    cities: usize,
) -> Result<(), SpecError> {
    for corner in corners {
        let params = Params::new(&[point, &corner].concat());
        params.and_then(|params| params.check(cities)).map_err(|error| blame(block, error))?;
    }
    Ok(())
}

fn blame(block: &Block, error: ParamError) -> SpecError {
    let mut node = block.parameter(error.param).map_or(block.node, |(node, _)| node);
    node.key = error.param.name();
    node.error(error)
}

fn check_used(block: &Block, used: &HashSet<String>) -> Result<(), SpecError> {
    let Some((name, node)) = Block::claims(block.node).into_iter().find(|(name, _)| !used.contains(name))
    else {
        return Ok(());
    };
    Err(node.invalid(match (Param::named(&name), name.as_str()) {
        (Some(param), _) => format!("is used by no task here. It means: {}", param.about()),
        (_, "instances" | "cities") => "is used by no task here: only `ht`, `hk`, `add` and a `command` with {instance} among its arguments take instances, and only generated ones `cities`".to_owned(),
        (_, "files") => "is used by no task here: only a `command` has files".to_owned(),
        (_, "exit_codes") => "is used by no task here: it is for a `program`".to_owned(),
        (_, "draw_seed") => "is used by no task here: it is for `draws`".to_owned(),
        (_, "keep") => "is only for a plain `program`. An objective's processes serve many tasks, and its output, like an optimiser's, is its exchange with snr; have it write its logs to a path of your own".to_owned(),
        (_, "problem_vars") => "is used by no task here: it is for a `program`, or an optimiser of your own".to_owned(),
        _ => format!("is used by no task here: no `command` has {name} among its arguments or in its templates"),
    }))
}

fn check_var_types<'a>(
    block: &Block<'a>,
    types: &mut HashMap<&'a str, Discriminant<Value>>,
) -> Result<(), SpecError> {
    for (var, axis) in &block.vars {
        let own = discriminant(&axis.get(0));
        if *types.entry(var.key).or_insert(own) != own {
            return Err(var.invalid("has another type in an earlier block, and a column has one. To leave its argument out, leave the variable out of the block"));
        }
    }
    Ok(())
}
