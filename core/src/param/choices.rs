//! The formulations and methods, and the facts about them that other parameters depend on.

use super::Param;
use crate::limits;
use crate::method_table::method_table;

macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $word:literal,)* }
     $(unlisted $(#[$last_about:meta])* $last:ident = $last_word:literal)?) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name { $($(#[$about])* $variant,)* $($(#[$last_about])* $last)? }

        impl $name {
            /// Every name that a spec may use.
            pub const NAMES: &[&str] = &[$($word),*];

            /// The name in specs and tables.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $word,)* $(Self::$last => $last_word)? }
            }

            /// The reverse of [`name`](Self::name).
            pub fn named(name: &str) -> Option<Self> {
                match name { $($word => Some(Self::$variant),)* _ => None }
            }
        }
    };
}

words! {
    /// What is minimised.
    Formulation {
        /// The Hopfield-Tank energy of the TSP.
        HopfieldTank = "ht",
        /// The gap between a tour and the Held-Karp 1-tree bound.
        HeldKarp = "hk",
        /// The length of the tour that the addition heuristic builds from priorities.
        Addition = "add",
        /// Σ tanh²(xᵢ).
        Tanh2 = "tanh2",
        /// Σ tanh²(xᵢ) + ½(1 − cos 2πxᵢ).
        Tanh2Cos = "tanh2-cos",
        /// Σ xᵢ².
        Sphere = "sphere",
        /// Σ 100 (xᵢ₊₁ − xᵢ²)² + (1 − xᵢ)².
        Rosenbrock = "rosenbrock",
        /// Σ xᵢ² + 10 (1 − cos 2πxᵢ).
        Rastrigin = "rastrigin",
        /// The user's own program.
        Command = "command",
        /// Nothing: the user's program runs once, and prints its outputs.
        Program = "program",
    }
}

/// What a method does, which decides the parameters that it has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Trait {
    /// It runs for `max_iterations`.
    Iterates,
    /// It takes steps whose width is set by `mu_max`.
    Steps,
    /// Their width follows `schedule`.
    Scheduled,
    /// It draws noise of size `sigma`.
    Random,
    /// Each iteration has `samples` noisy points.
    Samples,
    /// It correlates that noise with f.
    Estimates,
    NeedsGradient,
    /// It adapts a distribution from a `population`.
    Evolves,
    /// It goes anywhere in the box, with no step and no `sigma`.
    Explores,
}

macro_rules! methods {
    ($($(#[$doc:meta])* $variant:ident $name:literal: $strategy:path, revision $revision:literal, step $step:ident, [$($trait:ident)*];)*) => {
        words! {
            /// How it is minimised.
            Method { $($(#[$doc])* $variant = $name,)* }
            unlisted
            /// None of snr's: the user's own optimiser, or the plain program.
            External = "external"
        }

        impl Method {
            /// It rises with each fix that changes this method's results. Past 1 it is part of task ids.
            pub fn revision(self) -> u32 {
                match self { $(Self::$variant => $revision,)* Self::External => 1 }
            }

            /// The parameter that sets the size of its first step, and so is the first to tune. A method
            /// that takes no steps has no value for it.
            pub fn step(self) -> Param {
                match self { $(Self::$variant => Param::$step,)* Self::External => Param::MuMax }
            }

            pub(super) fn has(self, wanted: Trait) -> bool {
                match self {
                    $(Self::$variant => matches!(wanted, $(Trait::$trait)|*),)*
                    Self::External => matches!(wanted, Trait::Iterates | Trait::Explores),
                }
            }
        }
    };
}

method_table!(methods);

pub(super) struct Facts {
    revision: u32,
    max_cities: Option<usize>,
    has_gradient: bool,
    pub(super) least_dimension: f64,
    pub(super) max_iterations: f64,
    pub(super) start_noise: f64,
    pub(super) half_box: Option<f64>,
    pub(super) scale: Option<f64>,
}

impl Formulation {
    pub(super) const fn facts(self) -> Facts {
        const FUNCTION: Facts = Facts {
            revision: 1,
            max_cities: None,
            has_gradient: true,
            least_dimension: 1.0,
            max_iterations: 100.0,
            start_noise: 0.0,
            half_box: None,
            scale: None,
        };
        match self {
            Self::HopfieldTank => Facts {
                max_cities: Some(200),
                start_noise: 0.25,
                half_box: Some(10.0),
                scale: Some(1.0),
                ..FUNCTION
            },
            Self::HeldKarp => Facts { max_cities: Some(2000), scale: Some(1000.0), ..FUNCTION },
            Self::Addition => Facts {
                max_cities: Some(limits::CITIES),
                has_gradient: false,
                max_iterations: 1000.0,
                start_noise: 0.25,
                ..FUNCTION
            },
            Self::Tanh2 | Self::Tanh2Cos | Self::Sphere | Self::Rastrigin => FUNCTION,
            Self::Rosenbrock => Facts { least_dimension: 2.0, ..FUNCTION },
            Self::Command | Self::Program => Facts { has_gradient: false, ..FUNCTION },
        }
    }

    /// Part of every task id. It rises with each fix that changes this formulation's results.
    pub fn revision(self) -> u32 {
        self.facts().revision
    }

    /// The iterations of a run whose spec gives no budget.
    #[doc(hidden)]
    pub fn default_iterations(self) -> f64 {
        self.facts().max_iterations
    }

    /// The largest instance it takes, or `None` if it takes no instance.
    pub fn max_cities(self) -> Option<usize> {
        self.facts().max_cities
    }

    /// Whether it works on an instance of the TSP.
    pub fn is_tsp(self) -> bool {
        self.max_cities().is_some()
    }

    /// Whether it is a program of the user's.
    pub fn is_own(self) -> bool {
        matches!(self, Self::Command | Self::Program)
    }

    /// Whether a run can end without a feasible tour.
    pub fn can_fail(self) -> bool {
        self == Self::HopfieldTank
    }

    /// Why `method` cannot run on this formulation, if it cannot.
    pub(super) fn conflict_with(self, method: Method) -> Option<&'static str> {
        match method {
            _ if method.has(Trait::NeedsGradient) && !self.facts().has_gradient => Some("it has no gradient"),
            Method::SnrLocal if self != Self::Addition => Some("it works on `add` only"),
            _ => None,
        }
    }
}

impl Method {
    /// Whether it draws random numbers. If not, seeds differ only through `start_noise`.
    pub fn is_random(self) -> bool {
        self.has(Trait::Random) || self.has(Trait::Explores)
    }

    /// Whether every seed gives the same run, with this `start_noise`.
    pub fn ignores_seeds(self, start_noise: Option<f64>) -> bool {
        !self.is_random() && start_noise == Some(0.0)
    }

    /// Whether version 0.1 has it.
    pub fn is_in_release_1(self) -> bool {
        self as usize <= Self::SnrLocal as usize
    }
}
