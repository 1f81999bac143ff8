//! The parameters of a task. Each is declared once, in [`Param`]; spec checking, task identity,
//! the wire, the JSON Schema and table columns all follow from that declaration.

mod arguments;
mod check;
mod choices;
mod declarations;
mod kind;
mod outputs;
mod params;
mod reading;
mod stored;
mod value;

pub use arguments::Placeholders;
pub use choices::{Formulation, Method};
pub use declarations::{Param, Role};
pub use kind::{Bounds, Kind};
#[doc(hidden)]
pub use outputs::{OutputRule, OutputSource, Quantity, Reading};
#[doc(hidden)]
pub use params::BlockFacts;
pub use params::{ParamError, Params, ProgramFile};
pub use value::Value;
