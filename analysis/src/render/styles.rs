//! Chooses colours, dashes and markers so that no two lines of a chart look alike.

use super::figure::Style;
use crate::source::{Key, Keys};

/// The methods' colours, in the order in which the methods are declared. They are six of Okabe and Ito's, a
/// grey and two of Tol's, which colour-blind readers can tell apart.
const COLOURS: [&str; 9] =
    ["#0072b2", "#d55e00", "#666666", "#cc79a7", "#56b4e9", "#009e73", "#e69f00", "#332288", "#882255"];

/// The style of a line that belongs to no method.
pub(super) const PLAIN: Style = Style { colour: "#222222", variant: 0 };

fn colour_of(method: Option<&str>) -> usize {
    let declared = method.and_then(snr_core::param::Method::named).map(|method| method as usize);
    declared.unwrap_or_else(|| method.unwrap_or_default().bytes().map(usize::from).sum())
}

pub(super) fn method_colour(method: Option<&str>) -> &'static str {
    COLOURS[colour_of(method) % COLOURS.len()]
}

/// Returns distinct styles for the lines of one chart, each of which comes with the variant that it prefers.
/// A line has its method's colour, with two exceptions: if the method `is_alone` in the chart, colours are
/// free to tell its lines apart; and if all dashes of the colour are taken, the next colour is used. Markers
/// do not count as a difference, because many lines have none.
pub(super) fn distinct<'k>(lines: impl IntoIterator<Item = (&'k Keys, usize)>, is_alone: bool) -> Vec<Style> {
    let mut styles: Vec<Style> = Vec::new();
    for (keys, variant) in lines {
        let first = colour_of(keys.text(Key::METHOD)) + if is_alone { variant } else { 0 };
        let style = |attempt: usize| Style {
            colour: COLOURS[(first + attempt / Style::DASHES) % COLOURS.len()],
            variant: variant + attempt % Style::DASHES,
        };
        let is_free = |own: &Style| styles.iter().all(|other| !other.has_same_line(*own));
        styles.push((0..COLOURS.len() * Style::DASHES).map(style).find(is_free).unwrap_or(style(0)));
    }
    styles
}

/// Returns distinct styles for lines that appear in no other chart, and so can take the variants in turn.
pub(super) fn in_turn<'k>(lines: impl IntoIterator<Item = &'k Keys> + Clone) -> Vec<Style> {
    let first = lines.clone().into_iter().next().map(|keys| keys.get(Key::METHOD));
    let is_alone = lines.clone().into_iter().all(|keys| Some(keys.get(Key::METHOD)) == first);
    distinct(lines.into_iter().zip(0..), is_alone)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_lines_of_a_chart_look_alike() {
        let keys = |method: &str| Keys::new(vec![None, Some(method.into())]);
        let lines: Vec<_> =
            ["snr", "da", "spsa"].iter().cycle().take(30).map(|method| keys(method)).collect();
        for styles in [in_turn(&lines), distinct(lines.iter().map(|keys| (keys, 0)), false)] {
            assert!((0..30).all(|a| (0..a).all(|b| !styles[a].has_same_line(styles[b]))));
        }
    }
}
