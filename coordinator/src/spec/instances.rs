//! The instances that a spec names: recipes, paths and globs.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use snr_core::instance::{Scatter, read_instance};
use snr_core::param::{Bounds, Formulation, Kind};
use snr_core::{Id, limits};

use super::block::Block;
use super::node::{Fault, Node};
use super::values;
use crate::sweep::{FileInstance, InstanceSet, SetUse, Source};

pub(super) const CITIES: Kind = Kind::Count(Bounds::within(1.0, limits::CITIES as f64));
const MOST_SETS: usize = 100_000;

/// The instance sets and files of all blocks, each read once.
pub(super) struct Catalogue<'a> {
    /// The spec's folder.
    pub(super) base: &'a Path,
    pub(super) sets: Vec<InstanceSet>,
    pub(super) files: BTreeMap<Id, Vec<u8>>,
    pub(super) warnings: Vec<String>,
    set_named: HashMap<(String, bool), u32>,
    instance_named: HashMap<String, Id>,
    first_set_of: HashMap<Id, String>,
}

impl<'a> Catalogue<'a> {
    pub(super) fn new(base: &'a Path) -> Self {
        let (sets, files, warnings, set_named, instance_named, first_set_of) = Default::default();
        Self { base, sets, files, warnings, set_named, instance_named, first_set_of }
    }

    pub(super) fn sets_of(
        &mut self,
        block: &Block,
        formulation: Formulation,
        used: &mut HashSet<String>,
    ) -> Result<Vec<SetUse>, Fault> {
        used.insert("instances".to_owned());
        let items = match (block.instances, block.cities) {
            (Some(instances), _) => instances.items()?.into_iter().map(Some).collect(),
            (None, Some(_)) => vec![None],
            (None, None) => {
                let example = r#"instances = { cities = 10, count = 10 } or instances = "berlin52.tsp""#;
                return Err(block
                    .node
                    .fault(format!("`instances` is missing; `{}` needs it: {example}", formulation.name())));
            }
        };
        let mut uses = Vec::new();
        for item in items {
            match item {
                Some(path) if !path.is_table() => uses.push(self.read_files(path, formulation)?),
                recipe => uses.extend(self.generated(recipe, block, used)?),
            }
        }
        // Of two uses of one set, the larger holds the other.
        uses.sort_by_key(|used| (used.set, std::cmp::Reverse(used.count)));
        uses.dedup_by_key(|used| used.set);
        Ok(uses)
    }

    fn generated(
        &mut self,
        recipe: Option<Node>,
        block: &Block,
        used: &mut HashSet<String>,
    ) -> Result<Vec<SetUse>, Fault> {
        recipe.map(|recipe| recipe.check_keys(&["cities", "count", "kind", "seed"])).transpose()?;
        let key = |key| recipe.and_then(|recipe| recipe.get(key));
        if let (Some(_), Some(cities)) = (key("cities"), block.cities)
            && block.node.get("cities").is_some() == block.node.get("instances").is_some()
        {
            return Err(cities.invalid("is given twice: here and in `instances`"));
        }
        // A block comes after the defaults that it overrides.
        let sizes = [key("cities"), block.cities].into_iter().flatten().max_by_key(|node| node.offset());
        let sizes = sizes.ok_or_else(|| recipe.unwrap_or(block.node).invalid("needs `cities`"))?;
        if block.cities.is_some_and(|cities| cities.offset() == sizes.offset()) {
            used.insert("cities".to_owned());
        }
        let count = key("count").map_or(Ok(1.0), |count| count.number(values::COUNT))? as u32;
        let seeds = key("seed").map_or(Ok(vec![0]), |seed| values::integers(seed, values::SEED))?;
        let scatters: Vec<Scatter> =
            match key("kind").map(|kind| values::axis(kind, Kind::Word(Scatter::NAMES))).transpose()? {
                Some(kinds) => kinds.values().filter_map(|kind| Scatter::named(kind.as_text()?)).collect(),
                None => vec![Scatter::Uniform],
            };
        let all_cities = values::integers(sizes, CITIES)?;
        if self.sets.len() + scatters.len() * all_cities.len() * seeds.len() > MOST_SETS {
            return Err(
                sizes.fault("there are more than the limit of 100,000 instance sets; raise `count` instead")
            );
        }
        let mut uses = Vec::new();
        for (&scatter, &cities) in
            scatters.iter().flat_map(|scatter| all_cities.iter().map(move |cities| (scatter, cities)))
        {
            for &seed in &seeds {
                let suffix = if seed == 0 { String::new() } else { format!("-seed{seed}") };
                let name = format!("{}-{cities}{suffix}", scatter.name());
                let set = self.register(name, Source::Generated { scatter, cities: cities as u32, seed });
                uses.push(SetUse { set, count });
            }
        }
        Ok(uses)
    }

    fn register(&mut self, name: String, source: Source) -> u32 {
        *self.set_named.entry((name.clone(), matches!(source, Source::Files(_)))).or_insert_with(|| {
            self.sets.push(InstanceSet { name, source });
            self.sets.len() as u32 - 1
        })
    }

    fn read_files(&mut self, node: Node, formulation: Formulation) -> Result<SetUse, Fault> {
        let typed = node.text().map_err(|_| {
            node.invalid("must be a path, a glob, or a table such as { cities = 10, count = 10 }")
        })?;
        let known =
            self.set_named.get(&(typed.to_owned(), true)).map(|&set| (set, &self.sets[set as usize].source));
        if let Some((set, Source::Files(files))) = known {
            return Ok(SetUse { set, count: files.len() as u32 });
        }
        let (mut files, mut seen) = (Vec::new(), HashSet::new());
        for path in matching_files(self.base, typed).map_err(|cause| node.fault(cause))? {
            let loaded = read_instance(&path, Some(formulation)).map_err(Fault::Elsewhere)?;
            let (id, path) = (loaded.instance.id(), path.display());
            self.warnings.extend(loaded.warnings);
            if !seen.insert(id) {
                self.warnings.push(format!(
                    "{path} has the same cities as an earlier file of {typed:?}, and is left out"
                ));
                continue;
            }
            let first = self.first_set_of.entry(id).or_insert_with(|| typed.to_owned());
            if first != typed {
                self.warnings.push(format!(
                    "{path} is also in {first:?}; tasks that both sets have are listed under one"
                ));
            }
            self.files.entry(id).or_insert_with(|| loaded.instance.to_bytes());
            let name = self.unique_name(&loaded.name, id);
            files.push(FileInstance {
                name,
                id,
                cities: loaded.instance.cities() as u32,
                optimum: loaded.optimum,
            });
        }
        Ok(SetUse { count: files.len() as u32, set: self.register(typed.to_owned(), Source::Files(files)) })
    }

    fn unique_name(&mut self, stem: &str, id: Id) -> String {
        let mut names =
            std::iter::once(stem.to_owned()).chain((2..).map(|number| format!("{stem}-{number}")));
        names.find(|name| *self.instance_named.entry(name.clone()).or_insert(id) == id).unwrap_or_default()
    }
}

fn matching_files(base: &Path, typed: &str) -> Result<Vec<PathBuf>, String> {
    let (base, rest) = match (typed.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => (home, rest),
        _ => (base.to_owned(), typed),
    };
    let literal = base.join(rest);
    if literal.is_file() {
        return Ok(vec![literal]);
    }
    if literal.exists() {
        return Err(format!(
            "{} is not a file; name the files of a folder with a glob, such as \"data/*.tsp\"",
            literal.display()
        ));
    }
    let pattern = Path::new(&glob::Pattern::escape(&base.to_string_lossy())).join(rest);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let matches = glob::glob_with(&pattern.to_string_lossy(), options)
        .map_err(|error| format!("{typed:?} is not a valid glob: {}", error.msg))?;
    let mut paths = matches.collect::<Result<Vec<_>, _>>().map_err(|error| error.to_string())?;
    let is_tour = |path: &Path| path.to_string_lossy().trim_end_matches(".gz").ends_with(".tour");
    paths.retain(|path| path.is_file() && !is_tour(path));
    if paths.is_empty() {
        return Err(format!("no file matches {} (paths are relative to the spec)", literal.display()));
    }
    Ok(paths)
}
