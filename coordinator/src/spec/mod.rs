//! Reads a spec. Every fault is found here, with its line, before any work starts.

mod block;
mod families;
mod instances;
mod node;
mod program;
mod references;
mod schema;
mod values;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use block::Block;
use instances::Catalogue;
use node::{Fault, Node};
pub use schema::json_schema;
use snr_core::Id;
use snr_core::input::{InputError, read_text};
use snr_core::param::{Formulation, Param};
use toml::de::{DeTable, DeValue};

use crate::grid::Grid;
use crate::sweep::{Shards, Sweep};

const MAX_BYTES: u64 = 1 << 20;
const TOP_KEYS: [&str; 4] = ["title", "x_axis", "sweep", "reference"];

/// A spec, with the files that it names read.
#[derive(Debug)]
pub struct Spec {
    pub(crate) path: PathBuf,
    pub(crate) grid: Grid,
    /// Instances and the commands' files, by id.
    pub(crate) files: BTreeMap<Id, Vec<u8>>,
    warnings: Vec<String>,
}

impl Spec {
    /// Its tasks.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// What was read as written but may not be what was meant.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Keeps only some shards of the grid.
    pub fn restrict_to(&mut self, shards: Option<Shards>) {
        self.grid.restrict_to(shards);
    }
}

/// Reads and checks the spec at `path`.
pub fn load(path: &Path) -> Result<Spec, InputError> {
    let text = read_text(path, MAX_BYTES, "a spec")?;
    resolve(path, &text).map_err(|fault| fault.locate(path, &text))
}

fn read_block(node: Node) -> Result<Block, Fault> {
    match TOP_KEYS.iter().find_map(|key| node.get(key)) {
        Some(misplaced) => Err(misplaced.invalid("is for the whole spec, and belongs above the first block")),
        None => Block::read(node, &[]),
    }
}

fn syntax_fault(error: &toml::de::Error, text: &str) -> Fault {
    let offset = error.span().map_or(0, |span| span.start);
    let line = text.get(..offset).and_then(|before| before.rsplit('\n').next()).unwrap_or_default();
    let hint = if line.contains('\\') { "; write a path with `/`, or in single quotes" } else { "" };
    Fault::At(offset, format!("{}{hint}", error.message()))
}

/// A warning for each variable whose name is an earlier one's but for letter case.
fn case_clashes(sweep: &Sweep) -> Vec<String> {
    let mut first_spelling = BTreeMap::new();
    let clash = |name| {
        let first = *first_spelling.entry(str::to_lowercase(name)).or_insert(name);
        (first != name).then(|| {
            format!(
                "the variables `{first}` and `{name}` differ only in letter case, which DuckDB and SQL ignore: \
                 a query for `var_{name}` gets the values of `var_{first}`. Rename one"
            )
        })
    };
    sweep.vars().into_keys().filter_map(clash).collect()
}

fn resolve(path: &Path, text: &str) -> Result<Spec, Fault> {
    let document = DeTable::parse(text).map_err(|error| syntax_fault(&error, text))?;
    let document = toml::Spanned::new(document.span(), DeValue::Table(document.into_inner()));
    let root = Node::new("the spec", &document);
    let defaults = Block::read(root, &TOP_KEYS)?;
    let blocks = match root.get("sweep") {
        Some(blocks) => blocks
            .items()?
            .into_iter()
            .map(|block| read_block(block).map(|block| defaults.under(block)))
            .collect(),
        None => Ok(vec![defaults.clone()]),
    };

    let mut catalogue = Catalogue::new(path.parent().unwrap_or(Path::new("")));
    let families = families::of_blocks(&defaults, &blocks?, &mut catalogue)?;
    let formulations = families
        .iter()
        .filter_map(|family| Formulation::named(family.axis(Param::Formulation)?.get(0).as_text()?));
    let stem = || path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let mut sweep = Sweep {
        title: root.get("title").map(Node::text).transpose()?.map_or_else(stem, str::to_owned),
        x_axis: None,
        references: Vec::new(),
        spec_text: text.to_owned(),
        snr_version: snr_proto::VERSION.to_owned(),
        revisions: formulations
            .map(|formulation| (formulation.name().to_owned(), formulation.revision()))
            .collect(),
        shards: None,
        sets: catalogue.sets,
        families,
    };
    sweep.x_axis = root.get("x_axis").map(|node| references::x_axis(node, &sweep)).transpose()?;
    for reference in root.get("reference").map(Node::items).transpose()?.unwrap_or_default() {
        sweep.references.push(references::read(reference, &sweep)?);
    }
    catalogue.warnings.extend(case_clashes(&sweep));
    let grid = Grid::new(sweep).map_err(|error| root.fault(error))?;
    Ok(Spec { path: path.to_owned(), grid, files: catalogue.files, warnings: catalogue.warnings })
}
