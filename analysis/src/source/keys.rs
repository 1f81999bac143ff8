//! The columns that say what a row is about: parameters, the user's variables and the instance set.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::Arc;

use snr_coordinator::grid::Cell;
use snr_core::Id;
use snr_core::param::{Bounds, Formulation, Kind, Method, Param, Params, Role, Value};
use snr_core::stats::Measure;

const TEXT: Kind = Kind::Word(&[]);

/// One of the [`KeyColumns`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key(usize);

impl Key {
    pub(crate) const FORMULATION: Self = Self::of(Param::Formulation);
    pub(crate) const METHOD: Self = Self::of(Param::Method);
    pub(crate) const MU_MAX: Self = Self::of(Param::MuMax);

    /// Those of the box, which some methods ignore.
    pub(crate) const BOX: [Self; 4] =
        [Self::of(Param::XMin), Self::of(Param::XMax), Self::of(Param::Lower), Self::of(Param::Upper)];

    pub(crate) const fn of(param: Param) -> Self {
        Self(param as usize)
    }
}

#[derive(Clone)]
pub(crate) struct KeyColumn {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    pub(crate) role: Role,
}

/// The parameters, then the variables, `instance_set`, `cities`, `files` and `folder`.
#[derive(Clone)]
pub(crate) struct KeyColumns {
    columns: Vec<KeyColumn>,
    /// The variables that are settings, as they are preferred for a step.
    setting_vars: Vec<Key>,
}

impl KeyColumns {
    /// `vars` have their names without `var_`.
    pub(crate) fn new<'a>(vars: impl IntoIterator<Item = (&'a str, Kind)>, setting_vars: &[String]) -> Self {
        let column = |name: &str, kind, role| KeyColumn { name: name.to_owned(), kind, role };
        let parameters = Param::all().map(|param| column(param.name(), param.kind(), param.role()));
        let vars = vars.into_iter().map(|(name, kind)| column(&format!("var_{name}"), kind, Role::Problem));
        let others = [
            column("instance_set", TEXT, Role::Problem),
            column("cities", Kind::Count(Bounds::ANY), Role::Problem),
            column("files", TEXT, Role::Objective),
            column("folder", TEXT, Role::Method),
        ];
        let mut all =
            Self { columns: parameters.chain(vars).chain(others).collect(), setting_vars: Vec::new() };
        for name in setting_vars {
            if let Some(key) = all.named(&format!("var_{name}")) {
                all.columns[key.0].role = Role::Method;
                all.setting_vars.push(key);
            }
        }
        all
    }

    /// For variables that have these values.
    pub(crate) fn with_examples<'a>(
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

    /// The key along which a setting's curve runs: its method's step, or the first variable of a program of the user's.
    pub(crate) fn step(&self, keys: &Keys) -> Key {
        match keys.method() {
            Some(method) => Key::of(method.step()),
            None => {
                self.setting_vars.iter().copied().find(|&key| keys.get(key).is_some()).unwrap_or(Key::MU_MAX)
            }
        }
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = Key> + Clone + use<> {
        (0..self.columns.len()).map(Key)
    }

    /// The parameters and the variables.
    pub(crate) fn of_params(&self) -> impl Iterator<Item = Key> + use<> {
        (0..self.instance_set().0).map(Key)
    }

    pub(crate) fn instance_set(&self) -> Key {
        Key(self.columns.len() - 4)
    }

    pub(crate) fn cities(&self) -> Key {
        Key(self.columns.len() - 3)
    }

    pub(crate) fn files(&self) -> Key {
        Key(self.columns.len() - 2)
    }

    pub(crate) fn folder(&self) -> Key {
        Key(self.columns.len() - 1)
    }

    /// A variable may go without its `var_`.
    pub(crate) fn named(&self, name: &str) -> Option<Key> {
        let exact = self.all().find(|&key| self[key].name == name);
        exact.or_else(|| self.all().find(|&key| self[key].name.strip_prefix("var_") == Some(name)))
    }

    /// Whether settings like `keys` that differ in `key` are on different problems for `measure`.
    pub(crate) fn separates(&self, key: Key, measure: &Measure, keys: &Keys) -> bool {
        measure.is_separated_by(self[key].role, keys.has(Param::FTarget))
    }

    /// An order of rows that does not depend on how they came. Formulations and methods go as they are declared.
    pub(crate) fn cmp(&self, a: &Keys, b: &Keys) -> Ordering {
        let declared = |keys: &Keys| {
            (keys.formulation().map(|own| own as usize), keys.method().map_or(usize::MAX, |own| own as usize))
        };
        let mut orders = self.all().map(|key| Value::cmp_absent_first(a.get(key), b.get(key)));
        declared(a)
            .cmp(&declared(b))
            .then_with(|| orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal))
    }

    /// Without `cities`, which a table of runs has for each instance and not for the set.
    pub(crate) fn setting_id(&self, keys: &Keys) -> Id {
        self.curve_id(keys, self.cities())
    }

    /// Equal for the rows of one problem.
    pub(crate) fn problem_id(&self, keys: &Keys) -> Id {
        keys.id(self.all().filter(|&key| self[key].role == Role::Problem))
    }

    /// Equal for the rows of one curve: those that differ in nothing but `axis`.
    pub(crate) fn curve_id(&self, keys: &Keys, axis: Key) -> Id {
        keys.id(self.all().filter(|&key| key != axis))
    }

    /// The keys of a task, as far as its parameters give them.
    pub(crate) fn values_of(&self, params: &Params) -> Vec<Option<Value>> {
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
        let vars = &self.columns[values.len()..self.instance_set().0];
        values.extend(vars.iter().map(|column| match params.var(&column.name["var_".len()..])? {
            list @ Value::Texts(_) => Some(list.to_string().as_str().into()),
            value => Some(value.clone()),
        }));
        values.extend([None, None, shell_line(params.files().iter().map(|file| file.name.as_str())), None]);
        values
    }

    pub(crate) fn keys_of(&self, cell: &Cell) -> Keys {
        let mut values = self.values_of(cell.params());
        for key in [self.instance_set(), self.cities()] {
            values[key.0] = cell.set().and_then(|set| set.column(&self[key].name));
        }
        Keys::new(values)
    }

    /// Whether a row has all of these values.
    pub(crate) fn meet(&self, keys: &Keys, conditions: &[(String, Value)]) -> bool {
        conditions.iter().all(|(name, wanted)| self.named(name).and_then(|key| keys.get(key)) == Some(wanted))
    }
}

/// One line, because pandas cannot read the lists of text that polars writes.
fn shell_line<'a>(words: impl Iterator<Item = &'a str>) -> Option<Value> {
    shlex::try_join(words).ok().filter(|line| !line.is_empty()).map(|line| line.as_str().into())
}

impl std::ops::Index<Key> for KeyColumns {
    type Output = KeyColumn;

    fn index(&self, key: Key) -> &KeyColumn {
        &self.columns[key.0]
    }
}

/// A row's value in each key column. Rows that differ in few columns share the others.
#[derive(Clone)]
pub(crate) struct Keys {
    shared: Arc<[Option<Value>]>,
    changes: Box<[(Key, Option<Value>)]>,
}

impl Keys {
    pub(crate) fn new(values: Vec<Option<Value>>) -> Self {
        Self { shared: values.into(), changes: Box::default() }
    }

    pub(crate) fn get(&self, key: Key) -> Option<&Value> {
        self.changes
            .iter()
            .find(|(own, _)| *own == key)
            .map_or(&self.shared[key.0], |(_, value)| value)
            .as_ref()
    }

    pub(crate) fn number(&self, key: Key) -> Option<f64> {
        self.get(key)?.as_number()
    }

    pub(crate) fn text(&self, key: Key) -> Option<&str> {
        self.get(key)?.as_text()
    }

    /// `None` for a name that only a later release knows.
    pub(crate) fn formulation(&self) -> Option<Formulation> {
        Formulation::named(self.text(Key::FORMULATION)?)
    }

    pub(crate) fn method(&self) -> Option<Method> {
        Method::named(self.text(Key::METHOD)?)
    }

    pub(crate) fn has(&self, param: Param) -> bool {
        self.get(Key::of(param)).is_some()
    }

    pub(crate) fn is_gradient(&self) -> bool {
        self.method() == Some(Method::Gradient)
    }

    /// Whether it runs a command that is given the seed.
    pub(crate) fn takes_seed(&self) -> bool {
        !self.is_plain_program()
            && self.text(Key::of(Param::Command)).is_some_and(|command| command.contains("{seed}"))
    }

    pub(crate) fn is_plain_program(&self) -> bool {
        self.formulation() == Some(Formulation::Program)
    }

    /// Whether every seed must give the same run.
    pub(crate) fn is_deterministic(&self) -> bool {
        self.method().is_some_and(|method| method.ignores_seeds(self.number(Key::of(Param::StartNoise))))
    }

    pub(crate) fn with(&self, key: Key, value: Option<Value>) -> Self {
        let others = self.changes.iter().filter(|(own, _)| *own != key).cloned();
        Self { shared: self.shared.clone(), changes: others.chain([(key, value)]).collect() }
    }

    /// The same values, stored as their differences from `other`.
    pub(crate) fn sharing_with(&self, other: &Self) -> Self {
        let keys =
            (0..self.shared.len()).map(Key).filter(|&key| self.get(key) != other.shared[key.0].as_ref());
        Self {
            shared: other.shared.clone(),
            changes: keys.map(|key| (key, self.get(key).cloned())).collect(),
        }
    }

    /// A hash of the values in some columns.
    pub(crate) fn id(&self, keys: impl IntoIterator<Item = Key>) -> Id {
        let mut bytes = Vec::with_capacity(256);
        for key in keys {
            match self.get(key) {
                None => bytes.push(0),
                Some(Value::Flag(flag)) => bytes.push(1 + u8::from(*flag)),
                Some(Value::Number(number)) => bytes.extend([3].into_iter().chain(number.to_le_bytes())),
                Some(other) => {
                    let text = other.to_string();
                    bytes
                        .extend([4].into_iter().chain((text.len() as u32).to_le_bytes()).chain(text.bytes()));
                }
            }
        }
        Id::of_file(&bytes)
    }
}

/// Groups in the order of first appearance.
pub(crate) fn group_by<T, K: std::hash::Hash + Eq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let mut groups = Vec::<Vec<T>>::new();
    let mut places = HashMap::new();
    for item in items {
        let place = *places.entry(key(&item)).or_insert(groups.len());
        match groups.get_mut(place) {
            Some(group) => group.push(item),
            None => groups.push(vec![item]),
        }
    }
    groups
}
