//! What values a parameter takes.

use super::Value;
use crate::input::did_you_mean;
use crate::limits::MAGNITUDE;

/// The type of a parameter, with its range.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// A real number.
    Real(Bounds),
    /// A whole number.
    Count(Bounds),
    /// True or false.
    Flag,
    /// One of these words. With none, any one line of text.
    Word(&'static [&'static str]),
    /// A list with a number for each variable. Not an axis.
    PerVariable,
    /// A list of arguments. Not an axis.
    Arguments,
}

/// The range of a numeric parameter.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Bounds {
    /// The lower end.
    pub least: f64,
    /// Whether `least` itself is refused.
    pub exclusive: bool,
    /// The upper end, which is allowed.
    pub most: f64,
}

impl Bounds {
    /// Any number of a workable magnitude.
    pub const ANY: Self = Self::within(-MAGNITUDE, MAGNITUDE);
    /// Any such number above zero.
    pub const POSITIVE: Self = Self { exclusive: true, ..Self::NOT_NEGATIVE };
    pub(super) const NOT_NEGATIVE: Self = Self::within(0.0, MAGNITUDE);

    /// From `least` to `most`, both included.
    pub const fn within(least: f64, most: f64) -> Self {
        Self { least, exclusive: false, most }
    }

    fn check(self, number: f64) -> Result<(), String> {
        let need = if !number.is_finite() {
            "a finite number".to_owned()
        } else if self.exclusive && number <= self.least {
            format!("greater than {}", Value::from(self.least))
        } else if number < self.least {
            format!("at least {}", Value::from(self.least))
        } else if number > self.most {
            format!("within the limit of {}", Value::from(self.most))
        } else {
            return Ok(());
        };
        Err(format!("must be {need}, not {}", Value::Number(number)))
    }
}

impl Kind {
    /// Whether a list in a spec means one task for each entry.
    pub fn is_axis(self) -> bool {
        !matches!(self, Self::PerVariable | Self::Arguments)
    }

    /// Checks a value and puts it in its one spelling. The error continues a sentence that begins
    /// with the parameter's name.
    pub fn accept(self, value: &Value) -> Result<Value, String> {
        match (self, value) {
            (Self::Count(_), Value::Number(number)) if number.is_finite() && number.fract() != 0.0 => {
                Err(format!("must be a whole number, not {value}"))
            }
            (Self::Real(bounds) | Self::Count(bounds), &Value::Number(number)) => {
                bounds.check(number).map(|()| number.into())
            }
            (Self::Real(_) | Self::Count(_), Value::Text(text)) if text.trim().parse::<f64>().is_ok() => {
                Err(format!("must be a number, not text: write {text} without quotes"))
            }
            (Self::Word([]), Value::Text(text))
                if text.trim().is_empty() || text.contains(['\n', '\r', '\0']) =>
            {
                Err("must be one line of text that is not empty".to_owned())
            }
            (Self::Word([]), Value::Text(_)) => Ok(value.clone()),
            (Self::Word(words), Value::Text(text)) => accept_word(words, text),
            (Self::PerVariable, Value::Numbers(numbers)) if !numbers.is_empty() => {
                numbers.iter().try_for_each(|&number| Bounds::ANY.check(number))?;
                Ok(value.clone())
            }
            (Self::Arguments, Value::Texts(texts)) if texts.iter().any(|text| text.contains('\0')) => {
                Err("cannot hold a NUL character".to_owned())
            }
            (Self::Arguments, Value::Texts(texts)) if texts.first().is_some_and(|t| !t.is_empty()) => {
                Ok(value.clone())
            }
            (Self::Flag, Value::Flag(_)) => Ok(value.clone()),
            (_, Value::Text(text)) => Err(format!("must be {}, not the text {text:?}", self.describe())),
            _ => Err(format!("must be {}, not `{value}`", self.describe())),
        }
    }

    /// What a value must be, in words.
    pub fn describe(self) -> String {
        match self {
            Self::Real(_) => "a number".to_owned(),
            Self::Count(_) => "a whole number".to_owned(),
            Self::Flag => "true or false".to_owned(),
            Self::Word([]) => "text".to_owned(),
            Self::Word(words) => format!("one of {}", words.join(", ")),
            Self::PerVariable => "a list with a number for each variable".to_owned(),
            Self::Arguments => r#"a list of arguments, such as ["python3", "objective.py"]"#.to_owned(),
        }
    }
}

/// Takes any letter case, `_` for `-`, and the paper's `TSP/` prefix.
fn accept_word(words: &[&'static str], text: &str) -> Result<Value, String> {
    if words.contains(&text) {
        return Ok(text.into());
    }
    let plain = text.trim().to_lowercase().replace('_', "-");
    let plain = plain.strip_prefix("tsp/").unwrap_or(&plain);
    match words.iter().find(|word| **word == plain) {
        Some(&word) => Ok(word.into()),
        None => Err(format!("cannot be {text:?}; {}", did_you_mean(plain, words.iter().copied()))),
    }
}
