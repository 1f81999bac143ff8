//! The key columns, which say what a row is about: the parameters, the user's variables and the instance set.
//!
//! [`KeyColumns::part`] says whether a difference in a key makes another problem, method or setting. Races,
//! tables and comparisons all group their rows by that rule.

mod row;

use std::cmp::Ordering;
use std::collections::HashMap;

pub use row::Keys;
use snr_core::Id;
use snr_core::param::{Bounds, Kind, Param, Params, Role, Value};
use snr_core::stats::{Measure, SeedUse};

use crate::grid::Cell;
use crate::sweep::Sweep;

const TEXT: Kind = Kind::Word(&[]);

/// The index of one of the [`KeyColumns`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(usize);

impl Key {
    pub const FORMULATION: Self = Self::of(Param::Formulation);
    pub const METHOD: Self = Self::of(Param::Method);
    pub const MU_MAX: Self = Self::of(Param::MuMax);

    /// The keys that give the box, the bounds of the search, which some methods ignore.
    const BOX: [Self; 4] =
        [Self::of(Param::XMin), Self::of(Param::XMax), Self::of(Param::Lower), Self::of(Param::Upper)];

    pub const fn of(param: Param) -> Self {
        Self(param as usize)
    }
}

/// The relation between rows that differ in a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// The rows are on different problems, and are never ranked together.
    Problem,
    /// The rows are of different methods, each of which is judged by its best setting.
    Method,
    /// The rows are settings of one method, among which the best is chosen.
    Setting,
}

#[derive(Clone)]
pub struct KeyColumn {
    pub name: String,
    pub kind: Kind,
    pub role: Role,
    /// Whether this column's name refers to the variable of that name instead, since no row has a value here.
    is_hidden: bool,
}

/// The key columns in order: the parameters, the variables, `instance_set`, `cities`, `files` and `folder`.
#[derive(Clone)]
pub struct KeyColumns {
    columns: Vec<KeyColumn>,
    /// The variables that make settings and not problems, in order of preference for serving as a step.
    setting_vars: Vec<Key>,
    /// The names of the templates that contain `{seed}`.
    seeded_templates: Vec<String>,
}

impl KeyColumns {
    /// Creates the columns. The names in `vars` and `setting_vars` are given without the prefix `var_`.
    pub fn new<'a>(vars: impl IntoIterator<Item = (&'a str, Kind)>, setting_vars: &[String]) -> Self {
        let column =
            |name: &str, kind, role| KeyColumn { name: name.to_owned(), kind, role, is_hidden: false };
        let parameters = Param::all().map(|param| column(param.name(), param.kind(), param.role()));
        let vars = vars.into_iter().map(|(name, kind)| column(&format!("var_{name}"), kind, Role::Problem));
        let others = [
            column("instance_set", TEXT, Role::Problem),
            column("cities", Kind::Count(Bounds::ANY), Role::Problem),
            column("files", TEXT, Role::Objective),
            column("folder", TEXT, Role::Method),
        ];
        let mut all = Self {
            columns: parameters.chain(vars).chain(others).collect(),
            setting_vars: Vec::new(),
            seeded_templates: Vec::new(),
        };
        for name in setting_vars {
            if let Some(key) = all.named(&format!("var_{name}")) {
                all.columns[key.0].role = Role::Method;
                all.setting_vars.push(key);
            }
        }
        all
    }

    pub fn of_sweep(sweep: &Sweep) -> Self {
        let mut columns = Self::with_examples(sweep.vars(), &sweep.setting_vars)
            .with_seeded_templates(&sweep.seeded_templates);
        columns.hide_empty(|name| sweep.has_values_of(name));
        columns
    }

    #[must_use]
    pub fn with_seeded_templates(self, names: &[String]) -> Self {
        Self { seeded_templates: names.to_vec(), ..self }
    }

    /// Hides each column that has no values and is named like a variable, so that the name means the
    /// variable.
    pub fn hide_empty(&mut self, has_values: impl Fn(&str) -> bool) {
        for key in self.all() {
            let name = &self[key].name;
            let has_namesake = self.columns.iter().any(|other| other.name.strip_prefix("var_") == Some(name));
            self.columns[key.0].is_hidden = has_namesake && !has_values(name);
        }
    }

    /// Creates the columns, taking the kind of each variable from an example of its values.
    pub fn with_examples<'a>(
        vars: impl IntoIterator<Item = (&'a str, Value)>,
        setting_vars: &[String],
    ) -> Self {
        let kind = |example| match example {
            Value::Number(_) => Kind::Real(Bounds::ANY),
            Value::Flag(_) => Kind::Flag,
            _ => TEXT,
        };
        Self::new(vars.into_iter().map(|(name, example)| (name, kind(example))), setting_vars)
    }

    /// Returns the key along which a setting's curve runs, which is its method's step. For a user's program
    /// it is the first of `setting_vars` that the setting has, or else `mu_max`.
    pub fn step(&self, keys: &Keys) -> Key {
        match keys.method() {
            Some(method) => Key::of(method.step()),
            None => {
                self.setting_vars.iter().copied().find(|&key| keys.get(key).is_some()).unwrap_or(Key::MU_MAX)
            }
        }
    }

    pub fn all(&self) -> impl Iterator<Item = Key> + Clone + use<> {
        (0..self.columns.len()).map(Key)
    }

    /// Returns the keys of the parameters and the variables.
    pub fn of_params(&self) -> impl Iterator<Item = Key> + use<> {
        (0..self.instance_set().0).map(Key)
    }

    pub fn instance_set(&self) -> Key {
        Key(self.columns.len() - 4)
    }

    pub fn cities(&self) -> Key {
        Key(self.columns.len() - 3)
    }

    pub fn files(&self) -> Key {
        Key(self.columns.len() - 2)
    }

    pub fn folder(&self) -> Key {
        Key(self.columns.len() - 1)
    }

    /// Returns the key of the column with this name. A variable may be named without its prefix `var_`.
    pub fn named(&self, name: &str) -> Option<Key> {
        let exact = self.all().find(|&key| self[key].name == name && !self[key].is_hidden);
        exact.or_else(|| self.all().find(|&key| self[key].name.strip_prefix("var_") == Some(name)))
    }

    /// Returns whether a difference in `key`, among rows like `keys`, makes another problem, method or
    /// setting under `measure`. Without a measure, a key makes another problem only if it does so under every
    /// measure.
    pub fn part(&self, key: Key, measure: Option<&Measure>, keys: &Keys) -> Part {
        let is_one_of = |params: &[Param]| params.iter().any(|&param| key == Key::of(param));
        let role = match key {
            _ if key == Key::METHOD || key == self.folder() => return Part::Method,
            _ if is_one_of(&[Param::Outputs, Param::Templates]) => return Part::Setting,
            // A plain program with a name is a method, whatever its command is and however its output is read.
            _ if is_one_of(&[Param::Command, Param::OutputRules])
                && keys.is_plain_program()
                && keys.has(Param::Method) =>
            {
                return Part::Setting;
            }
            _ => self[key].role,
        };
        let changes_measure =
            || measure.is_some_and(|measure| measure.depends_on_f(keys.has(Param::FTarget)));
        if role == Role::Problem || role == Role::Objective && changes_measure() {
            Part::Problem
        } else {
            Part::Setting
        }
    }

    /// Whether settings like `keys` that differ in `key` are on different problems for `measure`.
    pub fn separates(&self, key: Key, measure: &Measure, keys: &Keys) -> bool {
        self.part(key, Some(measure), keys) == Part::Problem
    }

    /// Returns an id that is equal for the settings of one method on one problem.
    pub fn method_id(&self, keys: &Keys, measure: &Measure) -> Id {
        keys.id_where(|key| self.part(key, Some(measure), keys) != Part::Setting)
    }

    /// Returns an id that is equal for the rows of problems that differ at most in their box. Such problems
    /// may share a method that ignores the box.
    pub fn boxless_id(&self, keys: &Keys, measure: &Measure) -> Id {
        keys.id_where(|key| self.separates(key, measure, keys) && !Key::BOX.contains(&key))
    }

    /// Groups methods by problem. `methods` has one row of each method, and each problem is a list of indices
    /// into `methods`. A method that ignores the box is on all the problems that differ only in their box.
    pub fn problems(&self, methods: &[&Keys], measure: &Measure) -> Vec<Vec<usize>> {
        if let [_] = methods {
            return vec![vec![0]];
        }
        let box_of = |index: usize| {
            let keys = methods[index];
            Key::BOX
                .into_iter()
                .filter(move |&key| self.separates(key, measure, keys) && keys.get(key).is_some())
        };
        let name = |index: usize| methods[index].get(Key::METHOD);
        let mut problems = Vec::new();
        for alike in group_by(0..methods.len(), |&index| self.boxless_id(methods[index], measure)) {
            let (boxed, free): (Vec<_>, Vec<_>) =
                alike.into_iter().partition(|&index| box_of(index).next().is_some());
            let ignores_box = |&index: &usize| boxed.iter().all(|&other| name(other) != name(index));
            for mut members in group_by(boxed.iter().copied(), |&index| methods[index].id(Key::BOX)) {
                members.extend(free.iter().copied().filter(ignores_box));
                members.sort_unstable();
                problems.push(members);
            }
            if boxed.is_empty() || !free.iter().all(ignores_box) {
                problems.push(free);
            }
        }
        problems
    }

    /// Removes from `varied` the keys whose values among `rows` follow from the other keys, as `files`
    /// follows from the variable that names the files.
    pub fn drop_followers(&self, varied: &mut Vec<Key>, rows: impl Iterator<Item = Keys> + Clone) {
        let of_programs =
            [Param::Templates, Param::OutputRules, Param::Outputs, Param::Command, Param::MethodCommand]
                .map(Key::of);
        for follower in [self.files()].into_iter().chain(of_programs) {
            let Some(index) = varied.iter().position(|&key| key == follower) else { continue };
            varied.remove(index);
            let mut values = HashMap::new();
            let mut follows = |keys: Keys| {
                let others = varied.iter().copied().chain([Key::METHOD]);
                let is_of_problem = self.part(follower, None, &keys) == Part::Problem;
                !is_of_problem
                    && values.entry(keys.id(others)).or_insert_with(|| keys.get(follower).cloned()).as_ref()
                        == keys.get(follower)
            };
            if !rows.clone().all(&mut follows) {
                varied.insert(index, follower);
            }
        }
    }

    /// Whether the seed can make a difference to a setting's runs.
    pub fn seed_use(&self, keys: &Keys) -> SeedUse {
        let start_noise = keys.number(Key::of(Param::StartNoise));
        let texts =
            [Param::Command, Param::MethodCommand, Param::OutputRules].map(|param| keys.text(Key::of(param)));
        let templates = keys.text(Key::of(Param::Templates)).and_then(shlex::split).unwrap_or_default();
        let is_passed = texts.iter().flatten().any(|text| text.contains("{seed}"))
            || templates.iter().any(|name| self.seeded_templates.contains(name));
        match keys.method() {
            Some(method) if method.ignores_seeds(start_noise) => SeedUse::Ignored,
            None if !is_passed && start_noise.is_none_or(|noise| noise == 0.0) => SeedUse::Unknown,
            _ => SeedUse::Used,
        }
    }

    /// Compares two rows, in an order that does not depend on how they arrived. Formulations and methods are
    /// in the order of their declarations.
    pub fn cmp(&self, a: &Keys, b: &Keys) -> Ordering {
        let declared = |keys: &Keys| {
            (keys.formulation().map(|own| own as usize), keys.method().map_or(usize::MAX, |own| own as usize))
        };
        let mut orders = self.all().map(|key| Value::cmp_absent_first(a.get(key), b.get(key)));
        declared(a)
            .cmp(&declared(b))
            .then_with(|| orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal))
    }

    /// Returns an id that is equal for the rows of one setting. The id leaves out `cities`, which a table of
    /// runs has for each instance and not for the set.
    pub fn setting_id(&self, keys: &Keys) -> Id {
        self.curve_id(keys, self.cities())
    }

    /// Returns an id that is equal for the rows that at least one measure puts on the same problem.
    pub fn problem_id(&self, keys: &Keys) -> Id {
        keys.id_where(|key| self.part(key, None, keys) == Part::Problem)
    }

    /// Returns an id that is equal for the rows of one curve, which differ in nothing but `axis`.
    pub fn curve_id(&self, keys: &Keys, axis: Key) -> Id {
        keys.id(self.all().filter(|&key| key != axis))
    }

    /// Returns a task's value in each key column, or `None` where its parameters give no value.
    pub fn values_of(&self, params: &Params) -> Vec<Option<Value>> {
        let mut values = Vec::with_capacity(self.columns.len());
        values.extend(Param::all().map(|param| match params.get(param)? {
            Value::Texts(words) => shell_line(words.iter().map(String::as_str)),
            Value::Text(_) if param == Param::StepScale => {
                Some(Value::Numbers(params.step_scales(params.variables(0))?.into()))
            }
            Value::Text(_) if param == Param::Dimension => None,
            // The tables have null for an open bound.
            Value::Number(bound) if bound.is_infinite() => None,
            value => Some(value.clone()),
        }));
        if let Some(name) = &params.block().method {
            values[Key::METHOD.0] = Some(name.as_str().into());
        }
        let vars = &self.columns[values.len()..self.instance_set().0];
        values.extend(vars.iter().map(|column| match params.var(&column.name["var_".len()..])? {
            list @ Value::Texts(_) => Some(list.to_string().as_str().into()),
            value => Some(value.clone()),
        }));
        values.extend([None, None, shell_line(params.files().iter().map(|file| file.name.as_str())), None]);
        values
    }

    pub fn keys_of(&self, cell: &Cell) -> Keys {
        let mut values = self.values_of(cell.params());
        for key in [self.instance_set(), self.cities()] {
            values[key.0] = cell.set().and_then(|set| set.column(&self[key].name));
        }
        Keys::new(values)
    }

    /// Whether the row `keys` has, in each column that `conditions` names, the value given there.
    pub fn meet(&self, keys: &Keys, conditions: &[(String, Value)]) -> bool {
        conditions.iter().all(|(name, wanted)| self.named(name).and_then(|key| keys.get(key)) == Some(wanted))
    }
}

/// Joins words into one line with shell quoting, because pandas cannot read the lists of text that polars
/// writes.
fn shell_line<'a>(words: impl Iterator<Item = &'a str>) -> Option<Value> {
    shlex::try_join(words).ok().filter(|line| !line.is_empty()).map(|line| line.as_str().into())
}

impl std::ops::Index<Key> for KeyColumns {
    type Output = KeyColumn;

    fn index(&self, key: Key) -> &KeyColumn {
        &self.columns[key.0]
    }
}

/// Groups the items that have equal keys. The groups are in the order of their first items.
pub fn group_by<T, K: std::hash::Hash + Eq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let mut groups = Vec::<Vec<T>>::new();
    let mut indices = HashMap::new();
    for item in items {
        let index = *indices.entry(key(&item)).or_insert(groups.len());
        match groups.get_mut(index) {
            Some(group) => group.push(item),
            None => groups.push(vec![item]),
        }
    }
    groups
}

/// Returns each pair of methods that shares one of these [problems](KeyColumns::problems), once and in rising
/// order.
pub fn pairs_within(problems: &[Vec<usize>]) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    for members in problems {
        for (index, &a) in members.iter().enumerate() {
            pairs.extend(members[index + 1..].iter().map(|&b| [a, b]));
        }
    }
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}
