use serde::{Deserialize, Serialize};
use snr_core::instance::{Recipe, Scatter, beats_optimum};
use snr_core::param::Value;
use snr_core::{Id, Outcome};
use snr_proto::InstanceRef;

/// The instances that one path, glob or recipe names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct InstanceSet {
    pub(crate) name: String,
    pub(crate) source: Source,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Source {
    /// Instances that are generated from a recipe, as many as each block asks for.
    Generated {
        scatter: Scatter,
        cities: u32,
        seed: u64,
    },
    Files(Vec<FileInstance>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FileInstance {
    pub(crate) name: String,
    pub(crate) id: Id,
    /// The number of cities, or zero for a program's instance.
    pub(crate) cities: u32,
    pub(crate) optimum: Option<f64>,
    /// The file name under which a program gets the instance. A TSP instance has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) file_name: Option<String>,
}

impl InstanceSet {
    /// Returns the set's name, as in the tables' column `instance_set`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the number of cities, if all instances have the same number.
    pub fn cities(&self) -> Option<u32> {
        let most = self.most_cities();
        match &self.source {
            Source::Files(files) if most == 0 || files.iter().any(|file| file.cities != most) => None,
            _ => Some(most),
        }
    }

    /// Returns the set's value in the summary column `name`, if that is `instance_set` or `cities`.
    pub fn column(&self, name: &str) -> Option<Value> {
        match name {
            "instance_set" => Some(self.name().into()),
            "cities" => self.cities().map(|cities| f64::from(cities).into()),
            _ => None,
        }
    }

    /// Sorts the set's files by id, which gives a fixed pseudo-random order.
    pub(crate) fn order_by_content(&mut self) {
        if let Source::Files(files) = &mut self.source {
            files.sort_by_key(|file| file.id);
        }
    }

    pub(crate) fn most_cities(&self) -> u32 {
        match &self.source {
            Source::Generated { cities, .. } => *cities,
            Source::Files(files) => files.iter().map(|file| file.cities).max().unwrap_or(0),
        }
    }

    pub(crate) fn member(&self, index: u32) -> Member<'_> {
        Member { set: self, index }
    }
}

/// One instance of a set.
#[derive(Clone, Copy, Debug)]
pub struct Member<'a> {
    set: &'a InstanceSet,
    index: u32,
}

impl<'a> Member<'a> {
    fn file(&self) -> Option<&'a FileInstance> {
        match &self.set.source {
            Source::Files(files) => files.get(self.index as usize),
            Source::Generated { .. } => None,
        }
    }

    /// Returns the set that the instance belongs to.
    pub fn set(&self) -> &'a InstanceSet {
        self.set
    }

    /// Returns the instance's index in its set.
    pub fn index(&self) -> u32 {
        self.index
    }

    /// Returns the instance's name, as in the tables' column `instance`.
    pub fn name(&self) -> String {
        self.file().map_or_else(|| format!("{}-{}", self.set.name, self.index), |file| file.name.clone())
    }

    /// Returns the instance's file name, if it is a program's instance and not a TSP's.
    pub fn file_name(&self) -> Option<&'a str> {
        self.file()?.file_name.as_deref()
    }

    /// Returns the number of cities, or 0 for a program's instance.
    pub fn cities(&self) -> u32 {
        self.file().map_or_else(|| self.set.most_cities(), |file| file.cities)
    }

    /// Returns the length of the optimal tour that came with the instance's file, if any.
    pub fn known_optimum(&self) -> Option<f64> {
        self.file()?.optimum
    }

    /// Returns the length of the shortest tour in `outcome` if it beats the [known
    /// optimum](Self::known_optimum), which shows that the claimed optimum is wrong.
    pub fn length_below_optimum(&self, outcome: &Outcome) -> Option<f64> {
        let claimed = self.known_optimum()?;
        outcome.shortest_length().filter(|&length| beats_optimum(length, claimed))
    }

    /// Returns the reference by which a task names this instance.
    pub fn reference(&self) -> InstanceRef {
        match &self.set.source {
            &Source::Generated { scatter, cities, seed } => {
                InstanceRef::Generated(Recipe { scatter, cities, seed, index: self.index })
            }
            Source::Files(files) => InstanceRef::File(files[self.index as usize].id),
        }
    }
}
