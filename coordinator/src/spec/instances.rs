//! The instances that a spec names: recipes, paths and globs.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use snr_core::instance::{Scatter, read_instance};
use snr_core::param::{Bounds, Formulation, Kind};
use snr_core::stats::Output;
use snr_core::{Id, limits};

use super::block::Block;
use super::node::{Node, SpecError};
use super::{paths, values};
use crate::sweep::{FileInstance, InstanceSet, SetUse, Source};

pub(super) const CITIES: Kind = Kind::Count(Bounds::within(1.0, limits::CITIES as f64));
const MOST_SETS: usize = 100_000;
/// The limit on the total size of the programs' files, all of which the coordinator keeps in memory.
const MOST_RAW_BYTES: u64 = 4 << 30;

/// The kinds of set that one name may stand for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum SetKind {
    Generated,
    Cities,
    CommandFiles,
}

/// The instance sets and files of all blocks, each read once.
pub(super) struct Catalogue<'a> {
    /// The spec's folder.
    pub(super) base: &'a Path,
    pub(super) sets: Vec<InstanceSet>,
    pub(super) files: BTreeMap<Id, Vec<u8>>,
    pub(super) warnings: Vec<String>,
    /// The entries of [`Sweep::revisions`](crate::sweep::Sweep::revisions) for the distance metrics that a
    /// worker must know.
    pub(super) revisions: BTreeMap<String, u32>,
    pub(super) outputs: Vec<Output>,
    /// Whether each variable is a setting in every family that uses it.
    pub(super) is_setting: BTreeMap<String, bool>,
    pub(super) seeded_templates: BTreeSet<String>,
    /// The variables of all blocks.
    pub(super) all_vars: BTreeSet<String>,
    /// The columns of the keys that any block draws.
    pub(super) drawn: BTreeSet<String>,
    set_named: HashMap<(String, SetKind), u32>,
    id_of_path: HashMap<PathBuf, Id>,
    /// The instance that has taken each unique name.
    instance_named: HashMap<String, Id>,
    /// The unique name that was given to each pair of a file stem and an instance.
    name_of: HashMap<(String, Id), String>,
    uses_of_stem: HashMap<String, u32>,
    first_set_of: HashMap<Id, String>,
    raw_bytes: u64,
    /// The total size beyond which files are only added to `raw_bytes`, and are not read.
    bytes_to_read: u64,
}

impl<'a> Catalogue<'a> {
    pub(super) fn new(base: &'a Path, bytes_to_read: u64) -> Self {
        Self {
            base,
            sets: Vec::new(),
            files: BTreeMap::new(),
            warnings: Vec::new(),
            revisions: BTreeMap::new(),
            outputs: Vec::new(),
            is_setting: BTreeMap::new(),
            set_named: HashMap::new(),
            id_of_path: HashMap::new(),
            instance_named: HashMap::new(),
            name_of: HashMap::new(),
            uses_of_stem: HashMap::new(),
            first_set_of: HashMap::new(),
            raw_bytes: 0,
            bytes_to_read,
            all_vars: BTreeSet::new(),
            drawn: BTreeSet::new(),
            seeded_templates: BTreeSet::new(),
        }
    }

    pub(super) fn has_unread_files(&self) -> bool {
        self.raw_bytes > self.bytes_to_read
    }

    pub(super) fn is_over_limit(&self) -> bool {
        self.raw_bytes > MOST_RAW_BYTES
    }

    pub(super) fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Reads a program's file without parsing it, and returns its id. Beyond `bytes_to_read`, the file is not
    /// read and the id is a stand-in made from its path.
    pub(super) fn read_raw(&mut self, path: &Path, node: Node) -> Result<Id, SpecError> {
        if let Some(&id) = self.id_of_path.get(path) {
            return Ok(id);
        }
        let unreadable = |cause: String| node.error(format!("cannot read {}: {cause}", path.display()));
        let bytes = path.metadata().map_err(|error| unreadable(error.to_string()))?.len();
        if bytes > limits::INSTANCE_BYTES {
            return Err(unreadable(
                "it is over the limit of 256 MiB; give the program its absolute path to use it where it is"
                    .to_owned(),
            ));
        }
        self.raw_bytes += bytes;
        if self.is_over_limit() {
            return Err(unreadable("the command's files are over the limit of 4 GiB in all".to_owned()));
        }
        if self.has_unread_files() {
            return Ok(*self
                .id_of_path
                .entry(path.to_owned())
                .or_insert(Id::of_file(path.as_os_str().as_encoded_bytes())));
        }
        let content = std::fs::read(path).map_err(|error| unreadable(error.to_string()))?;
        let id = Id::of_file(&content);
        self.files.insert(id, content);
        self.id_of_path.insert(path.to_owned(), id);
        Ok(id)
    }

    /// Returns the sets of files that a program gets as `{instance}`.
    pub(super) fn command_sets(
        &mut self,
        instances: Node,
        used: &mut HashSet<String>,
    ) -> Result<Vec<SetUse>, SpecError> {
        used.insert("instances".to_owned());
        let mut uses = instances
            .items()?
            .into_iter()
            .map(|item| self.read_files(item, Formulation::Command))
            .collect::<Result<Vec<_>, _>>()?;
        uses.sort_by_key(|used| used.set);
        uses.dedup();
        Ok(uses)
    }

    pub(super) fn sets_of(
        &mut self,
        block: &Block,
        formulation: Formulation,
        used: &mut HashSet<String>,
    ) -> Result<Vec<SetUse>, SpecError> {
        used.insert("instances".to_owned());
        let items = match (block.instances, block.cities) {
            (Some(instances), _) => instances.items()?.into_iter().map(Some).collect(),
            (None, Some(_)) => vec![None],
            (None, None) => {
                let example = r#"instances = { cities = 10, count = 10 } or instances = "berlin52.tsp""#;
                return Err(block
                    .node
                    .error(format!("`instances` is missing; `{}` needs it: {example}", formulation.name())));
            }
        };
        let mut uses = Vec::new();
        for item in items {
            match item {
                Some(path) if !path.is_table() => uses.push(self.read_files(path, formulation)?),
                recipe => uses.extend(self.generated(recipe, block, used)?),
            }
        }
        // A use is a prefix of its set, so only the largest use of each set is needed.
        uses.sort_by_key(|used| (used.set, std::cmp::Reverse(used.count)));
        uses.dedup_by_key(|used| used.set);
        Ok(uses)
    }

    fn generated(
        &mut self,
        recipe: Option<Node>,
        block: &Block,
        used: &mut HashSet<String>,
    ) -> Result<Vec<SetUse>, SpecError> {
        recipe.map(|recipe| recipe.check_keys(&["cities", "count", "kind", "seed"])).transpose()?;
        let key = |key| recipe.and_then(|recipe| recipe.get(key));
        if let (Some(_), Some(cities)) = (key("cities"), block.cities)
            && block.node.get("cities").is_some() == block.node.get("instances").is_some()
        {
            return Err(cities.invalid("is given twice: here and in `instances`"));
        }
        // The later `cities` in the text wins, because a block comes after the defaults that it overrides.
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
                sizes.error("there are more than the limit of 100,000 instance sets; raise `count` instead")
            );
        }
        let mut uses = Vec::new();
        for (&scatter, &cities) in
            scatters.iter().flat_map(|scatter| all_cities.iter().map(move |cities| (scatter, cities)))
        {
            for &seed in &seeds {
                let suffix = if seed == 0 { String::new() } else { format!("-seed{seed}") };
                let name = format!("{}-{cities}{suffix}", scatter.name());
                let set = self.register(
                    name,
                    SetKind::Generated,
                    Source::Generated { scatter, cities: cities as u32, seed },
                );
                uses.push(SetUse { set, count });
            }
        }
        Ok(uses)
    }

    fn register(&mut self, name: String, kind: SetKind, source: Source) -> u32 {
        *self.set_named.entry((name.clone(), kind)).or_insert_with(|| {
            self.sets.push(InstanceSet { name, source });
            self.sets.len() as u32 - 1
        })
    }

    fn read_files(&mut self, node: Node, formulation: Formulation) -> Result<SetUse, SpecError> {
        let kind = if formulation == Formulation::Command { SetKind::CommandFiles } else { SetKind::Cities };
        let typed = node.text().map_err(|_| {
            node.invalid(match kind {
                SetKind::CommandFiles => "must be a path or a glob for a command",
                _ => "must be a path, a glob, or a table such as { cities = 10, count = 10 }",
            })
        })?;
        let known =
            self.set_named.get(&(typed.to_owned(), kind)).map(|&set| (set, &self.sets[set as usize].source));
        if let Some((set, Source::Files(files))) = known {
            return Ok(SetUse { set, count: files.len() as u32 });
        }
        let mut files = Vec::new();
        let mut seen = HashSet::new();
        let is_tour = |path: &Path| {
            kind == SetKind::Cities && path.to_string_lossy().trim_end_matches(".gz").ends_with(".tour")
        };
        let mut paths = Vec::new();
        for path in
            matching_files(self.base, typed, |path| !is_tour(path)).map_err(|cause| node.error(cause))?
        {
            let file = self.read_file(&path, formulation, node)?;
            let id = file.id;
            let shown = path.display();
            if !seen.insert(id) {
                self.warnings.push(format!(
                    "{shown} has the same {} as an earlier file of {typed:?}, and is left out",
                    if kind == SetKind::Cities { "cities" } else { "content" }
                ));
                continue;
            }
            let first = self.first_set_of.entry(id).or_insert_with(|| typed.to_owned());
            if first != typed {
                self.warnings.push(format!(
                    "{shown} is also in {first:?}; tasks that both sets have are listed under one"
                ));
            }
            files.push(file);
            paths.push(path);
        }
        add_folders_to_shared_names(&mut files, &paths);
        for file in &mut files {
            file.name = self.unique_name(&file.name, file.id);
        }
        Ok(SetUse {
            count: files.len() as u32,
            set: self.register(typed.to_owned(), kind, Source::Files(files)),
        })
    }

    fn read_file(
        &mut self,
        path: &Path,
        formulation: Formulation,
        node: Node,
    ) -> Result<FileInstance, SpecError> {
        if formulation == Formulation::Command {
            let text =
                |part: Option<&std::ffi::OsStr>| part.unwrap_or_default().to_string_lossy().into_owned();
            return Ok(FileInstance {
                name: text(path.file_stem()),
                id: self.read_raw(path, node)?,
                cities: 0,
                optimum: None,
                file_name: Some(text(path.file_name())),
            });
        }
        let loaded = read_instance(path, Some(formulation)).map_err(SpecError::Elsewhere)?;
        let id = loaded.instance.id();
        self.warnings.extend(loaded.warnings);
        self.revisions.extend(snr_proto::metric_key(loaded.instance.metric()).map(|key| (key, 1)));
        self.files.entry(id).or_insert_with(|| loaded.instance.to_bytes());
        Ok(FileInstance {
            name: loaded.name,
            id,
            cities: loaded.instance.cities() as u32,
            optimum: loaded.optimum,
            file_name: None,
        })
    }

    fn unique_name(&mut self, stem: &str, id: Id) -> String {
        if let Some(name) = self.name_of.get(&(stem.to_owned(), id)) {
            return name.clone();
        }
        let number = self.uses_of_stem.entry(stem.to_owned()).or_insert(0);
        loop {
            *number += 1;
            let name = if *number == 1 { stem.to_owned() } else { format!("{stem}-{number}") };
            if *self.instance_named.entry(name.clone()).or_insert(id) == id {
                self.name_of.insert((stem.to_owned(), id), name.clone());
                return name;
            }
        }
    }
}

/// Renames files that share a name by prefixing the part of their folders that differs, as in `a/input` and
/// `b/input`.
fn add_folders_to_shared_names(files: &mut [FileInstance], paths: &[PathBuf]) {
    let mut indices = HashMap::<String, Vec<usize>>::new();
    for (index, file) in files.iter().enumerate() {
        indices.entry(file.name.clone()).or_default().push(index);
    }
    let folder_of = |index: usize| paths[index].parent().unwrap_or(Path::new(""));
    for (name, group) in indices.iter().filter(|(_, group)| group.len() > 1) {
        let is_shared = |folder: &&Path| group.iter().all(|&index| folder_of(index).starts_with(folder));
        let shared = folder_of(group[0]).ancestors().find(is_shared).unwrap_or(Path::new(""));
        for &index in group {
            let own = folder_of(index).strip_prefix(shared).unwrap_or(folder_of(index));
            files[index].name = own.join(name).to_string_lossy().into_owned();
        }
    }
}

fn matching_files(
    base: &Path,
    typed: &str,
    is_wanted: impl Fn(&Path) -> bool,
) -> Result<Vec<PathBuf>, String> {
    let literal = paths::resolve(base, typed);
    if literal.exists() && !literal.is_file() {
        return Err(format!(
            "{} is not a file; name the files of a folder with a glob, such as \"data/*.tsp\"",
            literal.display()
        ));
    }
    let mut files = paths::matching(base, typed)?;
    files
        .retain(|path| *path == literal || path.is_file() && is_wanted(path) && !paths::is_editor_file(path));
    if files.is_empty() { Err(paths::no_match(base, typed)) } else { Ok(files) }
}
