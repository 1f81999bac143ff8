//! Reads a spec. Every mistake is found here, with its line, before any work starts.

mod adapt;
mod block;
mod draws;
mod families;
mod hints;
mod instances;
mod node;
mod optimisers;
mod outputs;
mod overrides;
mod paths;
mod placeholders;
mod program;
mod references;
mod schema;
mod values;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use block::Block;
pub use hints::REMEASURE_ADVICE;
use instances::Catalogue;
use node::{Node, SpecError};
use optimisers::OptimiserDeclaration;
pub use overrides::Override;
pub use schema::json_schema;
use snr_core::input::{InputError, read_text};
use snr_core::param::Kind;
use snr_core::{Id, Statistic};
use toml::de::{DeTable, DeValue};

use crate::adapt::Races;
use crate::grid::Grid;
use crate::sweep::{Shards, Sweep};

const STANDARD_INPUT: &str = "-";
const MAX_BYTES: u64 = 1 << 20;
/// The number of bytes of the programs' files that are read before their total size is known.
const BYTES_BEFORE_TOTAL: u64 = 64 << 20;
/// The keys that apply to the whole spec, and so may not appear in a block.
const TOP_KEYS: [&str; 8] =
    ["title", "x_axis", "sweep", "reference", "adapt", "statistic", "methods", "trade_off"];
const STATISTIC: Kind = Kind::Word(Statistic::NAMES);

/// A checked spec, together with the contents of the files that it names.
#[derive(Debug)]
pub struct Spec {
    pub(crate) path: PathBuf,
    pub(crate) grid: Grid,
    /// The contents of the instance files and of the programs' files, by id.
    pub(crate) files: BTreeMap<Id, Vec<u8>>,
    warnings: Vec<String>,
}

impl Spec {
    /// Returns the grid of the spec's tasks.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// Returns warnings about parts of the spec that are valid but may not be what the user meant.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Returns advice that is worth reading before the sweep runs, if any. The sweep's answer repeats it.
    pub fn advice(&self) -> Option<&'static str> {
        hints::may_be_noisy(self.grid.sweep()).then_some(REMEASURE_ADVICE)
    }

    /// Returns the content of an instance file or of a program's file.
    pub fn file(&self, id: Id) -> Option<&[u8]> {
        self.files.get(&id).map(Vec::as_slice)
    }

    /// Checks that the spec's shards can run separately, which those of an adaptive sweep cannot.
    pub fn check_shards(&self) -> Result<(), crate::Error> {
        let sweep = self.grid.sweep();
        if sweep.adapt.is_none() || sweep.shards.is_none() {
            return Ok(());
        }
        Err(crate::Error::Usage(format!(
            "{} has [adapt], which cannot run with --shard: each round is decided on the results of all tasks, and a shard has only its own. Add machines with --slurm, --ssh or `snr worker` instead",
            self.path.display()
        )))
    }

    /// Keeps only some shards of the grid.
    pub fn restrict_to(&mut self, shards: Option<Shards>) {
        self.grid.restrict_to(shards);
    }
}

/// Reads and checks the spec at `path`, or on standard input for `-`.
pub fn load(path: &Path) -> Result<Spec, InputError> {
    load_with(path, &[])
}

/// Reads and checks a spec as `load` does, with some of its values replaced by `overrides`. The sweep's
/// [text](Sweep::spec_text) includes the replacements.
pub fn load_with(path: &Path, overrides: &[Override]) -> Result<Spec, InputError> {
    let text =
        if path == STANDARD_INPUT { read_standard_input()? } else { read_text(path, MAX_BYTES, "a spec")? };
    let mut document = match text.parse() {
        Ok(document) if !overrides.is_empty() => document,
        _ => return parse(path, &text),
    };
    overrides
        .iter()
        .try_for_each(|each| each.apply(&mut document))
        .map_err(|cause| InputError::new(path, cause))?;
    parse(path, &document.to_string())
}

fn read_standard_input() -> Result<String, InputError> {
    let text = std::io::read_to_string(std::io::Read::take(std::io::stdin(), MAX_BYTES + 1));
    match text.map_err(|error| error.to_string()) {
        Ok(text) if text.len() as u64 > MAX_BYTES => Err("a spec is limited to 1 MiB".to_owned()),
        result => result,
    }
    .map_err(|cause| InputError::new(Path::new(STANDARD_INPUT), cause))
}

/// Returns a spec's file name without its extension, or `sweep` for standard input.
pub(crate) fn stem(path: &Path) -> &std::ffi::OsStr {
    if path == STANDARD_INPUT { "sweep".as_ref() } else { path.file_stem().unwrap_or_default() }
}

/// Parses and checks a spec's text. `path` is the spec's location, which is used to resolve relative paths
/// and is named in errors.
pub fn parse(path: &Path, text: &str) -> Result<Spec, InputError> {
    resolve(path, text).map_err(|error| error.locate(path, text))
}

fn read_block<'a>(
    node: Node<'a>,
    top: Node<'a>,
    optimisers: &[OptimiserDeclaration],
) -> Result<Block<'a>, SpecError> {
    match TOP_KEYS.iter().find_map(|key| node.get(key)) {
        Some(misplaced) => Err(misplaced.invalid("is for the whole spec, and belongs above the first block")),
        None => Block::read(node, top, &[], optimisers),
    }
}

fn syntax_error(error: &toml::de::Error, text: &str) -> SpecError {
    let offset = error.span().map_or(0, |span| span.start);
    let line = text.get(..offset).and_then(|before| before.rsplit('\n').next()).unwrap_or_default();
    let hint = if line.contains('\\') { "; write a path with `/`, or in single quotes" } else { "" };
    SpecError::At { offset, key: None, cause: format!("{}{hint}", error.message()) }
}

fn resolve(path: &Path, text: &str) -> Result<Spec, SpecError> {
    let document = DeTable::parse(text).map_err(|error| syntax_error(&error, text))?;
    let document = toml::Spanned::new(document.span(), DeValue::Table(document.into_inner()));
    let root = Node::new(node::WHOLE_SPEC, &document);
    let optimisers = optimisers::read(root.get("methods"))?;
    let defaults = Block::read(root, root, &TOP_KEYS, &optimisers)?;
    let blocks = match root.get("sweep") {
        Some(blocks) => blocks
            .items()?
            .into_iter()
            .map(|block| read_block(block, root, &optimisers).map(|block| defaults.under(block)))
            .collect(),
        None => Ok(vec![defaults.clone()]),
    };

    let (base, blocks): (_, Vec<_>) = (path.parent().unwrap_or(Path::new("")), blocks?);
    let mut catalogue = Catalogue::new(base, BYTES_BEFORE_TOTAL);
    let mut families = families::of_blocks(&defaults, &blocks, &optimisers, &mut catalogue);
    // If the files are large, the first pass only adds up their sizes, and a second pass reads them if the
    // total is within the limit. An error of the first pass is then ignored, since it may be due to a
    // template that was not read.
    if catalogue.has_unread_files() && !catalogue.is_over_limit() {
        catalogue = Catalogue::new(base, u64::MAX);
        families = families::of_blocks(&defaults, &blocks, &optimisers, &mut catalogue);
    }
    let families = families?;
    let revisions = families
        .iter()
        .filter_map(|family| family.template().ok())
        .flat_map(|params| Sweep::current_revisions(&params))
        .chain(catalogue.revisions)
        .collect();
    let statistic = root.get("statistic").map(|node| node.value(STATISTIC)).transpose()?;
    let stem = || stem(path).to_string_lossy().into_owned();
    let mut sweep = Sweep {
        title: root.get("title").map(Node::text).transpose()?.map_or_else(stem, str::to_owned),
        x_axis: None,
        references: Vec::new(),
        spec_text: text.to_owned(),
        snr_version: snr_proto::VERSION.to_owned(),
        revisions,
        shards: None,
        adapt: None,
        statistic: statistic.and_then(|word| Statistic::named(word.as_text()?)),
        outputs: catalogue.outputs,
        setting_vars: program::setting_vars(catalogue.is_setting, &families),
        seeded_templates: catalogue.seeded_templates.into_iter().collect(),
        drawn: catalogue.drawn.into_iter().collect(),
        trade_off: None,
        sets: catalogue.sets,
        families,
    };
    sweep.x_axis = root.get("x_axis").map(|node| references::x_axis(node, &sweep)).transpose()?;
    sweep.trade_off = root.get("trade_off").map(|node| references::trade_off(node, &sweep)).transpose()?;
    for reference in root.get("reference").map(Node::items).transpose()?.unwrap_or_default() {
        sweep.references.push(references::read(reference, &sweep)?);
    }
    catalogue.warnings.extend(hints::of(&sweep));
    root.get("adapt").map_or(Ok(()), |node| adapt::read(node, &mut sweep))?;
    let grid = Grid::new(sweep).map_err(|error| root.error(error))?;
    catalogue.warnings.extend(Races::new(&grid).and_then(|races| races.warning()));
    Ok(Spec { path: path.to_owned(), grid, files: catalogue.files, warnings: catalogue.warnings })
}
