//! Tasks, and how runs of them share their parameters on the wire.

use std::sync::Arc;
use std::time::Duration;

use snr_core::instance::{Recipe, Scatter};
use snr_core::param::{BlockFacts, Param, Params, ProgramFile, Value};
use snr_core::{Id, task_id};

use crate::wire::{self, series, setting};
use crate::{Malformed, decode_id};

/// Says which instance a task is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum InstanceRef {
    /// One that the worker makes itself.
    Generated(Recipe),
    /// One that it fetches.
    File(Id),
}

impl InstanceRef {
    /// The instance's id.
    pub fn id(&self) -> Id {
        match self {
            Self::Generated(recipe) => recipe.id(),
            Self::File(id) => *id,
        }
    }
}

/// One run of the solver.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Task {
    /// Its place in the grid.
    pub index: u32,
    /// Its parameters.
    pub params: Arc<Params>,
    /// Its instance, if the formulation has one.
    pub instance: Option<InstanceRef>,
    /// The name under which a command gets its instance. It is no part of the id.
    pub file_name: Option<Arc<str>>,
    /// Its seed.
    pub seed: u64,
    /// How long it may take.
    pub timeout: Option<Duration>,
    digest: Id,
}

impl Task {
    /// A task with no timeout. `digest` is the [`Params::digest`] of `params`.
    pub fn new(
        index: u32,
        params: Arc<Params>,
        digest: Id,
        instance: Option<InstanceRef>,
        seed: u64,
    ) -> Self {
        Self { index, params, instance, file_name: None, seed, timeout: None, digest }
    }

    /// Its stable id.
    pub fn id(&self) -> Id {
        task_id(self.digest, self.instance.as_ref().map(InstanceRef::id), self.seed)
    }

    /// How messages refer to it.
    pub fn reference(&self) -> wire::TaskRef {
        wire::TaskRef { index: self.index, id: self.id().as_bytes().to_vec() }
    }
}

/// Packs tasks, in their order.
pub fn encode_tasks(tasks: &[Task]) -> wire::Assignment {
    let series = |tasks: &[Task]| wire::Series {
        instance: tasks[0].instance.map(|instance| match instance {
            InstanceRef::File(id) => series::Instance::File(id.as_bytes().to_vec()),
            InstanceRef::Generated(Recipe { scatter, cities, seed, index }) => {
                series::Instance::Recipe(wire::Recipe {
                    scatter: scatter.name().to_owned(),
                    cities,
                    seed,
                    index,
                })
            }
        }),
        file_name: tasks[0].file_name.as_deref().map(str::to_owned),
        indices: tasks.iter().map(|task| task.index).collect(),
        seeds: tasks.iter().map(|task| task.seed).collect(),
    };
    let group = |tasks: &[Task]| {
        let params = &tasks[0].params;
        let file = |file: &ProgramFile| wire::ProgramFile {
            name: file.name.clone(),
            id: file.content.as_bytes().to_vec(),
        };
        wire::Group {
            parameters: params
                .significant()
                .map(|(param, value)| encode_setting(param.name(), value))
                .collect(),
            vars: params.vars().iter().map(|(name, value)| encode_setting(name, value)).collect(),
            files: params.files().iter().map(file).collect(),
            method_files: params.method_files().iter().map(file).collect(),
            absent_vars: params.block().absent_vars.clone(),
            exit_codes: params.block().exit_codes.clone(),
            keep: params.block().keep.clone(),
            timeout_seconds: tasks[0].timeout.map(|timeout| timeout.as_secs_f64()),
            series: tasks.chunk_by(|a, b| a.instance == b.instance).map(series).collect(),
        }
    };
    wire::Assignment {
        report_seconds: None,
        groups: tasks.chunk_by(|a, b| (a.digest, a.timeout) == (b.digest, b.timeout)).map(group).collect(),
        ..Default::default()
    }
}

/// Unpacks and checks what [`encode_tasks`] packed.
pub fn decode_tasks(assignment: wire::Assignment) -> Result<Vec<Task>, Malformed> {
    let mut tasks = Vec::new();
    for mut group in assignment.groups {
        let all_series = std::mem::take(&mut group.series);
        let timeout =
            group.timeout_seconds.map(Duration::try_from_secs_f64).transpose().map_err(Malformed::new)?;
        let params = Arc::new(decode_params(group)?);
        let digest = params.digest(params.formulation().revision());
        for wire::Series { instance, indices, seeds, file_name } in all_series {
            let file_name: Option<Arc<str>> = file_name.map(Into::into);
            if indices.len() != seeds.len() {
                return Err(Malformed::new("tasks and seeds differ in number"));
            }
            let instance = instance.map(decode_instance).transpose()?;
            let task = |(index, seed)| Task {
                index,
                params: params.clone(),
                instance,
                file_name: file_name.clone(),
                seed,
                timeout,
                digest,
            };
            tasks.extend(indices.into_iter().zip(seeds).map(task));
        }
    }
    Ok(tasks)
}

fn decode_instance(instance: series::Instance) -> Result<InstanceRef, Malformed> {
    match instance {
        series::Instance::File(id) => decode_id(&id).map(InstanceRef::File),
        series::Instance::Recipe(wire::Recipe { scatter, cities, seed, index }) => {
            let scatter =
                Scatter::named(&scatter).ok_or_else(|| Malformed::new("unknown kind of instance"))?;
            Ok(InstanceRef::Generated(Recipe { scatter, cities, seed, index }))
        }
    }
}

fn decode_params(group: wire::Group) -> Result<Params, Malformed> {
    let parameter = |setting| {
        let (name, value) = decode_setting(setting)?;
        Ok((Param::named(&name).ok_or_else(|| Malformed::new(format!("unknown parameter {name:?}")))?, value))
    };
    let var = |setting| decode_setting(setting).map(|(name, value)| (name.into(), value));
    let file = |file: wire::ProgramFile| Ok(ProgramFile { content: decode_id(&file.id)?, name: file.name });
    let given = group.parameters.into_iter().map(parameter).collect::<Result<_, Malformed>>()?;
    let vars = group.vars.into_iter().map(var).collect::<Result<_, _>>()?;
    let files = group.files.into_iter().map(file).collect::<Result<_, Malformed>>()?;
    let method_files = group.method_files.into_iter().map(file).collect::<Result<_, Malformed>>()?;
    Ok(Params::restore(given)
        .map_err(Malformed::new)?
        .with_program(vars, files)
        .with_method_files(method_files)
        .with_block(
            BlockFacts {
                absent_vars: group.absent_vars,
                exit_codes: group.exit_codes,
                keep: group.keep,
                method: None,
            }
            .into(),
        ))
}

fn encode_setting(name: &str, value: &Value) -> wire::Setting {
    let value = match value {
        Value::Number(number) => setting::Value::Number(*number),
        Value::Flag(flag) => setting::Value::Flag(*flag),
        Value::Text(text) => setting::Value::Text(text.to_string()),
        Value::Numbers(values) => setting::Value::Numbers(wire::Numbers { values: values.to_vec() }),
        Value::Texts(values) => setting::Value::Texts(wire::Texts { values: values.to_vec() }),
    };
    wire::Setting { name: name.to_owned(), value: Some(value) }
}

fn decode_setting(setting: wire::Setting) -> Result<(String, Value), Malformed> {
    let value = match setting.value.ok_or_else(|| Malformed::new("a setting has no value"))? {
        setting::Value::Number(number) => number.into(),
        setting::Value::Flag(flag) => flag.into(),
        setting::Value::Text(text) => Value::Text(text.into()),
        setting::Value::Numbers(numbers) => Value::Numbers(numbers.values.into()),
        setting::Value::Texts(texts) => Value::Texts(texts.values.into()),
    };
    Ok((setting.name, value))
}
