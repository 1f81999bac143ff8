//! Distance matrices as plain tables.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::read;

const MATRIX: &str = "0 9 5 6 2\n9 0 7 8 4\n5 7 0 2 8\n6 8 2 0 6\n2 4 8 6 0\n";

#[test]
fn a_matrix_is_never_taken_for_points_whatever_stands_above_it() {
    for above in ["", "5\n", "x y\n", "x y z v w\n", "Distances in km\n", "# from a survey\n"] {
        let instance = read(format!("{above}{MATRIX}")).unwrap().instance;
        assert_eq!(instance.tour_length(&[0, 1, 2, 3, 4]), 26.0, "{above}");
    }
}

#[test]
fn a_faulty_matrix_is_refused_with_no_advice_to_name_its_columns() {
    for (text, cause) in [
        (MATRIX.replacen("9", "3", 1), "asymmetric: 2 to 1 is 9"),
        (MATRIX.replace("9", "-9"), "negative"),
        (MATRIX.replace("7 0 2", "7 1 2"), "one value on its diagonal"),
        (MATRIX.replace("2 4 8 6 0\n", ""), "as many rows as columns"),
        (MATRIX.replace(' ', ",").replace('7', ""), "from city 3 to city 2 is missing"),
        (",a,b,c\nb,0,1,2\na,1,0,4\nc,2,4,0\n".to_owned(), "another order"),
        ("0 1 2 3\n1 0 7 8\n2 7 0 9\n3 8 9 0\n".to_owned(), "or the cities' numbers"),
    ] {
        let error = read(&text).unwrap_err();
        assert!(error.contains(cause) && !error.contains("x and y"), "{text}: {error}");
    }
}

proptest! {
    #![proptest_config(Config { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_matrix_is_the_same_however_it_is_saved(
        cities in 4_usize..9,
        eighths in prop::collection::vec(32_u32..8000, 64),
        separator in prop::sample::select(vec![" ", ",", "\t", ";"]),
        labels in 0..4,
        has_row_labels: bool,
        diagonal in prop::sample::select(vec!["0", "0.0", "-", "9999"]),
        is_triangle: bool,
    ) {
        let distance = |a: usize, b: usize| f64::from(eighths[8 * a.max(b) + a.min(b)]) / 8.0;
        let label = |city: usize| [String::new(), format!("c{city}"), format!("\"City {city}\""), city.to_string()][labels as usize].clone();
        let has_row_labels = has_row_labels && labels > 0;
        let line = |first: Option<String>, cells: Vec<String>| first.into_iter().chain(cells).collect::<Vec<_>>().join(separator) + "\n";
        let cell = |row, column| match separator {
            _ if row == column => diagonal.to_owned(),
            ";" => format!("{:.4}", distance(row, column)).replace('.', ","),
            _ => distance(row, column).to_string(),
        };
        let header = (labels > 0).then(|| line(has_row_labels.then(String::new), (0..cities).map(label).collect()));
        let row = |row| line(has_row_labels.then(|| label(row)), (0..if is_triangle { row + 1 } else { cities }).map(|column| cell(row, column)).collect());
        let text: String = header.into_iter().chain((0..cities).map(row)).collect();
        let instance = read(&text).map_err(|error| TestCaseError::fail(format!("{text}{error}")))?.instance;
        prop_assert_eq!(instance.cities(), cities, "{}", text);
        for (a, b) in (0..cities).flat_map(|a| (0..a).map(move |b| (a, b))) {
            prop_assert_eq!(instance.distance(a as u32, b as u32), distance(a, b), "{}", text);
        }
    }

    #[test]
    fn a_short_wide_list_of_points_is_never_taken_for_a_matrix(rows in prop::collection::vec([0_u8..3, 0_u8..3, 0_u8..3], 3..5)) {
        let lines: String = rows.iter().zip(1..).map(|([x, y, demand], id)| format!("{id},{x},{y},{demand}\n")).collect();
        let instance = read(format!("id,x,y,demand\n{lines}")).map_err(|error| TestCaseError::fail(format!("{lines}{error}")))?.instance;
        prop_assert!(instance.points().eq(rows.iter().map(|&[x, y, _]| [x.into(), y.into()])), "{}", lines);
    }
}

#[test]
fn three_rows_that_could_be_either_come_with_a_warning() {
    for text in ["0 1 2\n1 0 4\n2 4 0\n", "0 2 1\n2 0 4\n1 4 0\n"] {
        assert!(read(text).unwrap().warnings[0].contains("could be a matrix"), "{text}");
    }
}

#[test]
fn any_one_cell_may_be_empty() {
    let cells = [["0", "7", "2", "5"], ["7", "0", "4", "3"], ["2", "4", "0", "6"], ["5", "3", "6", "0"]];
    let text = |cells: [[&str; 4]; 4], corner: &str| {
        let rows =
            ["a", "b", "c", "d"].iter().zip(cells).map(|(name, row)| format!("{name},{}\n", row.join(",")));
        format!("{corner},a,b,c,d\n{}", rows.collect::<String>())
    };
    let whole = read(text(cells, "city")).unwrap().instance;
    for (cell, corner) in (0..16).flat_map(|cell| [(cell, "city"), (cell, "")]) {
        let mut with_gap = cells;
        with_gap[cell / 4][cell % 4] = "";
        assert_eq!(read(text(with_gap, corner)).unwrap().instance, whole, "cell {cell}");
    }
}

#[test]
fn a_missing_value_on_the_diagonal_is_no_fault_and_does_not_hide_one() {
    let matrix = |diagonal: [&str; 4], between: &str| {
        let [a, b, c, d] = diagonal;
        read(format!(",a,b,c,d\na,{a},7,2,5\nb,7,{b},{between},3\nc,2,{between},{c},6\nd,5,3,6,{d}\n"))
    };
    let whole = matrix(["0"; 4], "4").unwrap().instance;
    for missing in ["", "NA", "nan", "-"] {
        for diagonal in [[missing; 4], [missing, "0", "0", "0"], ["0", "0", missing, "0"]] {
            assert_eq!(matrix(diagonal, "4").unwrap().instance, whole, "{diagonal:?}");
            let error = matrix(diagonal, missing).err().unwrap().to_string();
            assert!(error.contains("4 | c,2,"), "{diagonal:?}: {error}");
        }
    }
}

#[test]
fn a_wrong_cell_on_the_diagonal_is_blamed_on_its_line() {
    for row in ["c,4,5,O,3", "c,4,5,1,3", "c,4,0,3"] {
        let error =
            read(format!(",a,b,c,d\na,0,3,4,5\nb,3,0,5,4\n{row}\nd,5,4,3,0\n")).err().unwrap().to_string();
        assert!(error.contains(&format!("4 | {row}")) && error.contains("diagonal"), "{error}");
    }
}

#[test]
fn numbered_labels_around_an_empty_diagonal_do_not_pass_for_one_more_city() {
    for first in [0, 1, 101] {
        let [a, b, c] = [first, first + 1, first + 2];
        let error =
            read(format!(",{a},{b},{c}\n{a},,30,40\n{b},30,,50\n{c},40,50,\n")).err().unwrap().to_string();
        assert!(error.contains("the cities' numbers"), "{error}");
    }
}
