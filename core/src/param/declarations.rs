//! Every parameter: its name, type, the tasks that use it, and its default.

use super::choices::Trait;
use super::{Bounds, Formulation, Kind, Method, Value};
use crate::limits::NOISE_VALUES;

/// What a parameter's use and default may depend on.
pub(super) struct Context<'a> {
    pub(super) formulation: Formulation,
    pub(super) method: Method,
    /// What the user gave, used or not.
    pub(super) given: &'a [(Param, Value)],
    /// The values of the parameters declared earlier.
    pub(super) earlier: &'a [Option<Value>],
}

impl Context<'_> {
    fn get(&self, param: Param) -> Option<&Value> {
        self.earlier[param as usize].as_ref()
    }

    fn has(&self, param: Param) -> bool {
        self.get(param).is_some()
    }

    /// Whether a box is in force. Under `clamp = "iterate"`, methods that take no steps ignore it.
    fn has_box(&self) -> bool {
        let bounds: &[_] = if self.formulation.is_tsp() {
            &[Param::XMin, Param::XMax]
        } else {
            &[Param::XMin, Param::XMax, Param::Lower, Param::Upper]
        };
        let is_bounded = self.formulation.facts().half_box.is_some()
            || self.given.iter().any(|(param, _)| bounds.contains(param));
        let clamp = self.chosen(Param::Clamp);
        let clamps_all = clamp.as_ref().and_then(Value::as_text).unwrap_or(self.default_clamp()) == "all";
        let heeds_box =
            [Trait::Steps, Trait::Evolves, Trait::Explores].iter().any(|&own| self.method.has(own));
        is_bounded && (clamps_all || heeds_box)
    }

    /// What the user gave for a parameter that may be declared later.
    fn chosen(&self, wanted: Param) -> Option<Value> {
        let (_, value) = self.given.iter().rfind(|(param, _)| *param == wanted)?;
        wanted.accept(value).ok()
    }

    fn default_clamp(&self) -> &'static str {
        if self.formulation.is_tsp() { "iterate" } else { "all" }
    }

    fn default_lifetime(&self) -> &'static str {
        match self.get(Param::Command) {
            _ if self.chosen(Param::Point) == Some("arguments".into()) => "point",
            Some(Value::Texts(command)) if command.iter().any(|argument| argument.contains("{seed}")) => {
                "task"
            }
            _ => "worker",
        }
    }

    fn listed_dimension(&self) -> Option<f64> {
        Param::all().take(self.earlier.len()).find_map(|param| match self.get(param)? {
            Value::Numbers(numbers) => Some(numbers.len() as f64),
            _ => None,
        })
    }
}

/// What a parameter is part of. Settings are ranked only within one problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It says which problem is solved.
    Problem,
    /// It changes f, its start or its box. Values of f cannot be ranked across it, but tours can.
    Objective,
    /// It is a setting of the method.
    Method,
}

macro_rules! parameters {
    (|$c:ident| $(
        $(#[doc = $doc:literal])+
        $variant:ident $name:literal $(of $role:ident)?: $kind:expr
        $(, used if $used:expr)? $(, default $default:expr)? $(, as before $before:expr)?;
    )*) => {
        /// A parameter of a task.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Param { $($(#[doc = $doc])+ $variant,)* }

        impl Param {
            /// Every parameter, in the order of the tables' columns.
            pub fn all() -> impl Iterator<Item = Self> + Clone {
                [$(Self::$variant),*].into_iter()
            }

            /// The name in specs and tables.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// What it means.
            pub fn about(self) -> &'static str {
                match self { $(Self::$variant => concat!($($doc),+).trim(),)* }
            }

            /// The values it takes.
            pub fn kind(self) -> Kind {
                match self { $(Self::$variant => $kind,)* }
            }

            /// What it is part of.
            pub fn role(self) -> Role {
                match self { $(Self::$variant => parameters!(@role $($role)?),)* }
            }

            /// The frozen value that behaves as if the parameter did not exist. It is left out of
            /// task ids, so that adding a parameter does not make stored results stale.
            pub fn as_before(self) -> Option<Value> {
                match self { $(Self::$variant => parameters!(@some $($before)?),)* }
            }

            pub(super) fn is_used(self, $c: &Context) -> bool {
                if $c.formulation == Formulation::Program {
                    use Param::{Command, Cutoff, OutputRules, Outputs, Templates};
                    return matches!(self, Self::Formulation | Command | Outputs | OutputRules | Cutoff | Templates);
                }
                match self { $(Self::$variant => parameters!(@condition $($used)?),)* }
            }

            pub(super) fn default(self, $c: &Context) -> Option<Value> {
                match self { $(Self::$variant => parameters!(@option $($default)?),)* }
            }
        }
    };
    (@role) => { Role::Method };
    (@role $role:ident) => { Role::$role };
    (@condition) => { true };
    (@condition $used:expr) => { $used };
    (@some) => { None };
    (@some $value:expr) => { Some(Value::from($value)) };
    (@option) => { None };
    (@option $value:expr) => { $value.map(Value::from) };
}

const REAL: Kind = Kind::Real(Bounds::ANY);
const POSITIVE: Kind = Kind::Real(Bounds::POSITIVE);
const NOT_NEGATIVE: Kind = Kind::Real(Bounds::NOT_NEGATIVE);

const fn count(most: u64) -> Kind {
    Kind::Count(Bounds::within(1.0, most as f64))
}

parameters! { |c|
    /// What is minimised.
    Formulation "formulation" of Problem: Kind::Word(Formulation::NAMES);
    /// How it is minimised.
    Method "method": Kind::Word(Method::NAMES), default Some(Method::Snr.name());
    /// The step width of the first iteration.
    MuMax "mu_max": POSITIVE,
        used if c.method.has(Trait::Steps),
        default (c.method == Method::SnrLocal).then_some(10.0);
    /// Whether the step width falls evenly or stays at `mu_max`.
    Schedule "schedule": Kind::Word(&["linear", "fixed"]),
        used if c.method.has(Trait::Scheduled),
        default Some("linear");
    /// The last step width of a linear schedule, as a share of `mu_max`.
    MuMinRatio "mu_min_ratio": Kind::Real(Bounds::within(0.0, 1.0)),
        used if c.get(Param::Schedule).and_then(Value::as_text) == Some("linear"),
        default Some(0.1);
    /// The most evaluations of f that a run may make.
    MaxEvaluations "max_evaluations": count(1_000_000_000_000_000);
    /// The number of iterations, N.
    MaxIterations "max_iterations": count(1_000_000_000),
        used if c.method.has(Trait::Iterates) && c.method != Method::External,
        default (!c.has(Param::MaxEvaluations)).then_some(c.formulation.facts().max_iterations);
    /// The value of f at which a run has succeeded, and ends.
    FTarget "f_target" of Problem: REAL, used if c.method.has(Trait::Iterates);
    /// The evaluations of noisy points in each iteration, M.
    Samples "samples": count(NOISE_VALUES), used if c.method.has(Trait::Samples), default Some(100.0);
    /// The samples in each generation before the first restart; by default 4 + 3 ln(variables).
    Population "population": Kind::Count(Bounds::within(2.0, 1e6)), used if c.method.has(Trait::Evolves);
    /// The standard deviation of the noise.
    Sigma "sigma": POSITIVE, used if c.method.has(Trait::Random), default Some(1.0);
    /// Whether each variable's noise has its mean taken off.
    CenterNoise "center_noise": Kind::Flag, used if c.method.has(Trait::Estimates), default Some(true);
    /// Whether noise is made once and shuffled in each iteration, or drawn afresh.
    Noise "noise": Kind::Word(&["pool", "fresh"]),
        used if c.method.has(Trait::Estimates) && c.method.has(Trait::Steps),
        default Some("pool");
    /// Whether the box holds every point that is evaluated, or the iterate alone.
    Clamp "clamp": Kind::Word(&["iterate", "all"]),
        used if c.has_box(),
        default Some(c.default_clamp()),
        as before "iterate";
    /// The start of each variable, in place of `start`.
    StartPoint "start_point" of Objective: Kind::PerVariable, used if !c.formulation.is_tsp();
    /// The lower bound of each variable, in place of `x_min`.
    Lower "lower" of Objective: Kind::PerVariable, used if !c.formulation.is_tsp() && c.has(Param::Clamp);
    /// The upper bound of each variable, in place of `x_max`.
    Upper "upper" of Objective: Kind::PerVariable, used if !c.formulation.is_tsp() && c.has(Param::Clamp);
    /// The unit of each variable's noise and step: a list, or "box" for the widths of the box.
    StepScale "step_scale": Kind::PerVariable, used if !c.formulation.is_tsp();
    /// The start of every variable.
    Start "start" of Objective: REAL, used if !c.has(Param::StartPoint), default Some(0.0);
    /// The standard deviation of the noise added to the start.
    StartNoise "start_noise" of Objective: NOT_NEGATIVE, default Some(c.formulation.facts().start_noise);
    /// The lower bound of every variable.
    XMin "x_min" of Objective: REAL,
        used if c.has(Param::Clamp) && !c.has(Param::Lower),
        default c.formulation.facts().half_box.map(|half| -half);
    /// The upper bound of every variable.
    XMax "x_max" of Objective: REAL,
        used if c.has(Param::Clamp) && !c.has(Param::Upper),
        default c.formulation.facts().half_box;
    /// The number of variables of a function or a command.
    Dimension "dimension" of Problem: count(NOISE_VALUES),
        used if !c.formulation.is_tsp(),
        default c.listed_dimension().or(Some(c.formulation.facts().least_dimension));
    /// The side of the square that `ht` and `hk` scale the instance to.
    Scale "scale" of Objective: POSITIVE,
        used if c.formulation.facts().scale.is_some(),
        default c.formulation.facts().scale;
    /// The weight of "each city is at one stop" in `ht`.
    HtA "ht_a" of Objective: NOT_NEGATIVE, used if c.formulation == Formulation::HopfieldTank, default Some(5.0);
    /// The weight of "each stop has one city" in `ht`.
    HtB "ht_b" of Objective: NOT_NEGATIVE, used if c.formulation == Formulation::HopfieldTank, default Some(5.0);
    /// The weight that pushes the outputs of `ht` to 0 or 1.
    HtC "ht_c" of Objective: NOT_NEGATIVE, used if c.formulation == Formulation::HopfieldTank, default Some(1.0);
    /// The weight of the tour's length in `ht`.
    HtD "ht_d" of Objective: NOT_NEGATIVE, used if c.formulation == Formulation::HopfieldTank, default Some(4.0);
    /// Whether DA on `hk` steps by degree − 2, the true subgradient, or by degree, as in the paper.
    CenterDegrees "center_degrees": Kind::Flag,
        used if c.formulation == Formulation::HeldKarp && c.method == Method::Da,
        default Some(false);
    /// The number of cities whose edges count toward a priority in `snr-local`, K.
    Neighbours "neighbours": count(500), used if c.method == Method::SnrLocal, default Some(50.0);
    /// How much more `snr-local` heeds the samples that were best near a city; 0 heeds all alike.
    Selectivity "selectivity": Kind::Real(Bounds::within(0.0, 10.0)),
        used if c.method == Method::SnrLocal,
        default Some(1.0);
    /// The program and its arguments.
    Command "command" of Problem: Kind::Arguments, used if c.formulation == Formulation::Command;
    /// What one process of the program serves: a worker's tasks, one task, or one point.
    Lifetime "lifetime": Kind::Word(&["worker", "task", "point"]),
        used if c.formulation == Formulation::Command,
        default Some(c.default_lifetime()),
        as before "worker";
    /// What the program's answers begin with. Its other output is then ignored.
    AnswerPrefix "answer_prefix" of Problem: Kind::Word(&[]), used if c.formulation == Formulation::Command;
    /// Whether f and μ are kept for each iteration.
    Trace "trace": Kind::Flag, default Some(false), as before false;
    /// How often the last iterate is evaluated again, outside the budget, for `f_remeasured`.
    Remeasure "remeasure" of Problem: count(1_000_000), used if !c.formulation.is_tsp();
    /// Whether a crash of the program ends its task, or counts as an infinite value of that point.
    OnError "on_error": Kind::Word(&["stop", "skip"]),
        used if c.formulation == Formulation::Command,
        default Some("stop"),
        as before "stop";
    /// Whether the program gets a point on its standard input, or as its last arguments.
    Point "point": Kind::Word(&["input", "arguments"]),
        used if c.formulation == Formulation::Command,
        default Some("input"),
        as before "input";
    /// The numbers that a run of a plain program yields. The first is the main one.
    Outputs "outputs" of Problem: Kind::Arguments, used if c.formulation == Formulation::Program;
    /// The program and arguments of an optimiser of your own.
    MethodCommand "method_command": Kind::Arguments, used if c.method == Method::External;
    /// The `after`, `pattern`, `from` and `measure` of a plain program's outputs.
    OutputRules "output_rules" of Problem: Kind::Arguments, used if c.formulation == Formulation::Program;
    /// The seconds of wall time after which a run of a plain program is stopped, and has failed.
    Cutoff "cutoff" of Problem: Kind::Real(Bounds::within(0.001, 1e9)),
        used if c.formulation == Formulation::Program;
    /// A plain program's files in which {name} is replaced as in its arguments.
    Templates "templates" of Problem: Kind::Arguments, used if c.formulation == Formulation::Program;
}

impl Param {
    /// The parameters that [`Params::check`](super::Params::check) relates to each other. A grid
    /// is valid if it is at their extremes.
    pub const INTERLOCKED: &[Self] = &[
        Self::MaxEvaluations,
        Self::MaxIterations,
        Self::Samples,
        Self::Population,
        Self::XMin,
        Self::XMax,
        Self::Dimension,
        Self::Trace,
    ];

    /// The parameters whose values decide which others are used.
    pub const SELECTORS: &[Self] =
        &[Self::Formulation, Self::Method, Self::Schedule, Self::Clamp, Self::Point];

    /// The reverse of [`name`](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|param| param.name() == name)
    }

    /// Those that a spec sets by their names. `method_command` comes from `[methods.NAME]`, and
    /// `output_rules` from `outputs`.
    pub fn keys() -> impl Iterator<Item = Self> + Clone {
        Self::all().filter(|param| !matches!(param, Self::MethodCommand | Self::OutputRules))
    }

    /// A word that it takes besides the values of its [`kind`](Self::kind).
    pub fn keyword(self) -> Option<&'static str> {
        match self {
            Self::Dimension => Some("program"),
            Self::StepScale => Some("box"),
            _ => None,
        }
    }

    /// The infinity that it takes as an open bound.
    fn open_end(self) -> Option<f64> {
        match self {
            Self::Lower | Self::XMin => Some(f64::NEG_INFINITY),
            Self::Upper | Self::XMax => Some(f64::INFINITY),
            _ => None,
        }
    }

    /// Like [`Kind::accept`], with its keyword and its open bound.
    pub fn accept(self, value: &Value) -> Result<Value, String> {
        let is_open = |number: f64| Some(number) == self.open_end();
        match (value, self.keyword()) {
            (Value::Text(text), Some(keyword)) if text.eq_ignore_ascii_case(keyword) => Ok(keyword.into()),
            (Value::Text(_), Some(keyword)) => {
                self.kind().accept(value).map_err(|cause| format!("{cause}; it may also be {keyword:?}"))
            }
            (Value::Number(number), _) if is_open(*number) && self.kind().is_axis() => Ok(value.clone()),
            (Value::Numbers(numbers), _)
                if self == Self::StepScale && numbers.iter().any(|&scale| scale <= 0.0) =>
            {
                Err("must have numbers greater than 0".to_owned())
            }
            (Value::Numbers(numbers), _) => {
                let closed = numbers.iter().map(|&number| if is_open(number) { 0.0 } else { number });
                self.kind().accept(&Value::Numbers(closed.collect())).map(|_| value.clone())
            }
            _ => self.kind().accept(value),
        }
    }

    /// Whether a task that uses it must have a value.
    pub(super) fn is_required(self, method: Method) -> bool {
        matches!(self, Self::MuMax | Self::Command | Self::Outputs)
            || self == Self::MaxEvaluations && method == Method::External
    }
}
