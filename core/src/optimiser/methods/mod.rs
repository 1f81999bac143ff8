//! One file for each row of the [method table](crate::method_table).

mod cma_es;
mod da;
mod evolution;
mod external;
mod gradient;
mod random;
mod random_local;
mod sep_cma_es;
mod snr;
mod snr_local;
mod spsa;
mod uniform;

use serde::{Deserialize, Serialize};

use super::strategy::{Request, Response, SearchContext, Step, Strategy};
use crate::method_table::method_table;
use crate::param::Method;

macro_rules! any_strategy {
    ($($(#[$doc:meta])* $variant:ident $name:literal: $strategy:path, revision $revision:literal, step $step:ident, $traits:tt;)*) => {
        /// The method that a run's parameters name.
        #[derive(Serialize, Deserialize)]
        pub(super) enum AnyStrategy { $($variant(Box<$strategy>),)* External(external::External) }

        impl Strategy for AnyStrategy {
            fn new(run: &SearchContext) -> Self {
                match run.params.method() {
                    $(Method::$variant => Self::$variant(Box::new(Strategy::new(run))),)*
                    Method::External => Self::External(Strategy::new(run)),
                }
            }

            fn iteration_cost(&self) -> u64 {
                match self {
                    $(Self::$variant(strategy) => strategy.iteration_cost(),)*
                    Self::External(strategy) => strategy.iteration_cost(),
                }
            }

            fn prepare(&mut self, run: &SearchContext) {
                match self {
                    $(Self::$variant(strategy) => strategy.prepare(run),)*
                    Self::External(strategy) => strategy.prepare(run),
                }
            }

            fn ask<'s>(&'s self, run: &'s SearchContext) -> Request<'s> {
                match self {
                    $(Self::$variant(strategy) => strategy.ask(run),)*
                    Self::External(strategy) => strategy.ask(run),
                }
            }

            fn tell(&mut self, run: &mut SearchContext, answer: Response) -> Step {
                match self {
                    $(Self::$variant(strategy) => strategy.tell(run, answer),)*
                    Self::External(strategy) => strategy.tell(run, answer),
                }
            }

            fn resume(&mut self, run: &SearchContext) {
                match self {
                    $(Self::$variant(strategy) => strategy.resume(run),)*
                    Self::External(strategy) => strategy.resume(run),
                }
            }
        }
    };
}

method_table!(any_strategy);
