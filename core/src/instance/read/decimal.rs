//! Numbers with either decimal mark, and with or without grouped thousands.

use super::syntax::number;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Point,
    Comma,
}

impl Mark {
    /// The decimal mark, and the other one, which groups thousands.
    fn characters(self) -> (char, char) {
        match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        }
    }

    pub(super) fn parse(self, text: &str) -> Result<f64, String> {
        number(&self.plain(text).ok_or_else(|| format!("`{text}` is not a number"))?)
    }

    /// `text` with a decimal point and no grouping. `None` if its groups are not thousands.
    fn plain(self, text: &str) -> Option<String> {
        let (decimal, grouping) = self.characters();
        let text = text.replace('\u{2212}', "-");
        let (whole, fraction) = text.split_at(text.find(decimal).unwrap_or(text.len()));
        let groups: Vec<&str> = whole.split([grouping, '\'', '’', '\u{a0}', '\u{202f}']).collect();
        let leading = groups[0].trim_start_matches(['-', '+']);
        let is_thousand = |group: &&str| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
        let grouped = (1..=3).contains(&leading.len())
            && !leading.starts_with('0')
            && groups[1..].iter().all(is_thousand);
        (groups.len() == 1 || grouped).then(|| groups.concat() + &fraction.replacen(decimal, ".", 1))
    }

    fn reads(self, text: &str) -> bool {
        self.plain(text).is_some_and(|plain| plain.parse::<f64>().is_ok())
    }
}

/// Whether `text` is a number under either mark. NaN counts, so that its line is refused as bad
/// data instead of being skipped as a title.
pub(super) fn is_number(text: &str) -> bool {
    text.parse::<f64>().is_ok() || Mark::Point.reads(text) || Mark::Comma.reads(text)
}

/// The decimal mark that all `values` share. An error has the index of the conflicting or ambiguous
/// value.
pub(super) fn mark_of(values: &[&str], has_semicolons: bool) -> Result<Mark, (usize, String)> {
    let only =
        |mark: Mark, other: Mark| values.iter().position(|text| mark.reads(text) && !other.reads(text));
    let with = |mark: char| values.iter().position(|text| text.contains(mark));
    match (only(Mark::Point, Mark::Comma), only(Mark::Comma, Mark::Point), with(',')) {
        (Some(point), Some(comma), _) => {
            let a = values[point];
            let b = values[comma];
            Err((
                point.max(comma),
                format!("`{a}` has a decimal point, but `{b}` a decimal comma; use one of them"),
            ))
        }
        (None, Some(_), _) => Ok(Mark::Comma),
        (None, None, Some(_)) if has_semicolons && with('.').is_none() => Ok(Mark::Comma),
        // A comma that may group thousands is more likely a mistyped decimal mark, unless some
        // value has both a comma and a point.
        (_, None, Some(comma)) if !values.iter().any(|text| text.contains('.') && text.contains(',')) => {
            let text = values[comma];
            Err((
                comma,
                format!(
                    "the comma in `{text}` could mark decimals or thousands; write it with a point or without"
                ),
            ))
        }
        (None, None, None)
            if has_semicolons
                && values.iter().any(|text| !text.contains('.'))
                && let Some(point) = with('.') =>
        {
            Err((
                point,
                format!(
                    "the point in `{}` could mark decimals or thousands; write it with a comma or without",
                    values[point]
                ),
            ))
        }
        _ => Ok(Mark::Point),
    }
}
