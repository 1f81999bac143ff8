use snr_core::instance::{format_tour, read_instance, read_tour};

use crate::support::{assert_refused, gzip, read, utf16};

const TRIANGLE: &str = "NAME: t\nTYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 30 0\n3 0 40\nEOF\n";

fn matrix(layout: &str, numbers: &str) -> String {
    format!(
        "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{numbers}\n"
    )
}

#[test]
fn each_metric_rounds_by_its_own_rule() {
    for (metric, from, to, distance) in [
        ("EUC_2D", "0 0", "1.5 2", 3.0),
        ("EUC_2D", "16777216.4 0", "0 0", 16_777_216.0),
        ("CEIL_2D", "0 0", "1 1", 2.0),
        ("ATT", "0 0", "10 10", 5.0),
        ("ATT", "0 0", "30 10", 10.0),
        ("EUC_3D", "0 0 0", "2 3 6", 7.0),
        ("MAN_2D", "0 0", "1.3 -1.3", 3.0),
        ("MAN_3D", "0 0 0", "1 -2 3", 6.0),
        ("MAX_2D", "0 0", "1.4 -2.5", 3.0),
        ("MAX_3D", "0 0 0", "1 2 -9", 9.0),
        // 0.54 is 54 minutes, so 0.9 degrees of 111.3 km, and a kilometre is added before truncating.
        ("GEO", "0 0", "0.54 0", 101.0),
        ("GEO", "0 0", "0 -0.54", 101.0),
        ("GEO", "5 5", "5 5", 1.0),
        ("CEIL_3D", "0 0 0", "1 1 1", 2.0),
        ("FLOOR_2D", "0 0", "2 2", 2.0),
        ("FLOOR_3D", "0 0 0", "2 2 2", 3.0),
        // A degree of a sphere of 6,378,388 m is 111,323.87 m.
        ("GEOM", "0.5 0", "1.5 0", 111_324.0),
        ("GEOM", "0 179.5", "0 -179.5", 111_324.0),
        ("GEOM", "5 5", "5 5", 1.0),
        // Meeus's example, from Paris to Washington, is 6181.63 km.
        ("GEO_MEEUS", "48.5018333 2.2023333", "38.5528333 -77.0393333", 6182.0),
        ("GEOM_MEEUS", "0 0", "0 1", 111_319.0),
        ("GEOM_MEEUS", "5 5", "5 5", 0.0),
        ("XRAY1", "1 0 0", "359 1.5 0.5", 200.0),
        ("XRAY2", "1 0 0", "359 3 0.5", 200.0),
    ] {
        let instance = read(format!("EDGE_WEIGHT_TYPE: {metric}\nNODE_COORD_SECTION\n1 {from}\n2 {to}\n"))
            .unwrap()
            .instance;
        assert_eq!(
            (instance.metric().name(), instance.distance(0, 1), instance.distance(1, 1)),
            (metric, distance, 0.0)
        );
    }
}

#[test]
fn every_layout_gives_the_same_matrix() {
    let full = read(matrix("FULL_MATRIX", "9 1 2 3 1 9\n4 5 2 4 9 6 3 5 6 9")).unwrap().instance;
    assert_eq!(
        [(0, 1), (0, 2), (0, 3), (1, 2), (3, 1), (3, 2), (2, 2)].map(|(a, b)| full.distance(a, b)),
        [1., 2., 3., 4., 5., 6., 0.]
    );
    for (layouts, numbers) in [
        (["UPPER_ROW", "LOWER_COL"], "1 2 3 4 5 6"),
        (["LOWER_ROW", "UPPER_COL"], "1\n2 4\n3 5 6"),
        (["UPPER_DIAG_ROW", "LOWER_DIAG_COL"], "0 1 2 3 0 4 5 0 6 0"),
        (
            ["LOWER_DIAG_ROW", "UPPER_DIAG_COL"],
            "0 1 0 2 4 0 3 5 6 0\nDISPLAY_DATA_SECTION\n1 0 0\n2 0 1\n3 1 1\n4 1 0",
        ),
    ] {
        layouts.iter().for_each(|layout| {
            assert_eq!(read(matrix(layout, numbers)).unwrap().instance.id(), full.id(), "{layout}")
        });
    }
}

#[test]
fn ordinary_files_equal_their_clean_twin() {
    let quirky = "COMMENT : a: b\nedge_weight_type : euc_2d\nCOMMENT: c\nTYPE : TSP (by someone)\n\nDIMENSION\t3\n\
                  NODE_COORD_SECTION\n 0003\t0 4.0e+01\n1 -0 0.0\n2 30 0";
    let with_mark = format!("\u{feff}{TRIANGLE}");
    for twin in [
        quirky.into(),
        TRIANGLE.replace('\n', "\r\n").into(),
        TRIANGLE.replace('\n', "\r").into(),
        gzip(TRIANGLE.as_bytes()),
        utf16(&with_mark, u16::to_be_bytes),
        utf16(TRIANGLE, u16::to_le_bytes),
        with_mark.into(),
        [b"COMMENT: Gr\xf6tschel\n", TRIANGLE.as_bytes()].concat(),
    ] {
        assert_eq!(read(twin).unwrap().instance, read(TRIANGLE).unwrap().instance);
    }
}

#[test]
fn what_is_broken_or_not_solved_is_refused_by_name() {
    for (from, to, place, cause) in [
        ("TYPE: TSP", "TYPE: ATSP", ":2", "ATSP"),
        ("TYPE: TSP", "TYPE: CVRP", ":2", "CVRP"),
        ("EOF", "FIXED_EDGES_SECTION\n1 2\n-1", ":9", "fixed edges"),
        ("DIMENSION: 3", "DIMENSION: 4", ":3", "DIMENSION is 4, but 3"),
        ("DIMENSION: 3", "DIMENSION: 99999999999999", ":3", "limit of 100000"),
        ("3 0 40", "2 0 40", ":8", "city 2 is repeated"),
        ("3 0 40", "7 0 40", ":8", "from 1 to 3"),
        ("3 0 40", "3 0", ":8", "2 coordinates"),
        ("3 0 40", "3 0 40 1", ":8", "2 coordinates"),
        ("3 0 40", "3 0 NaN", ":8", "not a finite number"),
        ("EUC_2D", "EUC2D", ":4", "did you mean `EUC_2D`"),
        ("EDGE_WEIGHT_TYPE: EUC_2D\n", "", "", "EDGE_WEIGHT_TYPE is missing"),
        ("EOF", "EOF\n4 1 1", ":10", "more after EOF"),
    ] {
        assert_refused(TRIANGLE.replace(from, to), place, cause);
    }
    assert_refused(
        matrix("FULL_MATRIX", "0 1 2 3\n7 0 4 5\n2 4 0 6\n3 5 6 0"),
        ":6",
        "asymmetric: 2 to 1 is 7",
    );
    assert_refused(matrix("UPPER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"), ":5", "diagonal");
    assert_refused(matrix("UPPER_ROW", "1 2 3 4 5"), ":4", "needs 6 weights, but there are 5");
    assert_refused(matrix("UPPER_ROW", "1 2 3 4 5 6 7"), ":5", "there are more");
    assert_refused(matrix("UPPER_ROW", "1 2").replace(": 4", ": 100000"), ":4", "but there are 2");
}

#[test]
fn bombs_and_cut_archives_are_refused() {
    assert_refused(gzip(&[b' '; 1 << 20]).repeat(300), "", "limit of 256 MiB");
    let packed = gzip(TRIANGLE.as_bytes());
    assert!(read(&packed[..packed.len() - 5]).is_err());
}

#[test]
fn rounding_that_collapses_the_distances_is_a_warning() {
    assert!(read(TRIANGLE).unwrap().warnings.is_empty());
    assert!(
        read(TRIANGLE.replace("30", "0.3").replace("40", "0.4")).unwrap().warnings[0].contains("collapses")
    );
}

#[test]
fn tours_are_read_and_written_and_give_the_optimum() {
    let folder = tempfile::tempdir().unwrap();
    let instance = folder.path().join("t.tsp.gz");
    let tour = folder.path().join("t.opt.tour");
    let read_text = |text: &str| {
        std::fs::write(&tour, text).unwrap();
        read_tour(&tour, 3).map_err(|error| error.cause)
    };
    assert_eq!(read_text("TOUR_SECTION\n1 2 2\n"), Err("city 2 is visited twice".to_owned()));
    assert_eq!(read_text("TOUR_SECTION\n1 2 -1\n"), Err("the tour misses city 3: it has 2 of 3".to_owned()));
    assert_eq!(read_text("TOUR_SECTION\n4 1 2\n"), Err("`4` is not a city from 1 to 3".to_owned()));
    assert_eq!(read_text("TOUR_SECTION\n 2 3\n1 -1 -1"), Ok(vec![1, 2, 0]));
    assert_eq!(read_text(&format_tour("a\nb", &[2, 0, 1], 120.0)), Ok(vec![2, 0, 1]));
    std::fs::write(&instance, gzip(TRIANGLE.as_bytes())).unwrap();
    let loaded = read_instance(&instance, None).unwrap();
    assert_eq!((loaded.name.as_str(), loaded.optimum), ("t", Some(120.0)));
}

#[test]
fn a_torus_wraps_around_at_its_grid_size() {
    let text = "GRID_SIZE: 100\nEDGE_WEIGHT_TYPE: TOR_2D\nNODE_COORD_SECTION\n1 1 2\n2 98 98\n";
    assert_eq!(read(text).unwrap().instance.distance(0, 1), 5.0);
    assert!(read(text.replace("100", "50")).unwrap_err().contains("GRID_SIZE"));
}

#[test]
fn cities_and_tours_may_be_numbered_from_zero() {
    let from_zero = TRIANGLE.replace("1 0 0\n2 30 0\n3 0 40", "2 0 40\n0 0 0\n1 30 0");
    assert_eq!(read(from_zero).unwrap().instance, read(TRIANGLE).unwrap().instance);
    assert!(read(TRIANGLE.replace("1 0 0", "0 0 0")).unwrap_err().contains("or from 0 to 2"));
    assert!(read(TRIANGLE.replace("1 0 0\n2 30 0\n3", "-1 0 0\n1 30 0\n2")).is_err());
    let file = tempfile::NamedTempFile::new().unwrap();
    for (text, tour) in [
        ("2 0 1", Some(vec![2, 0, 1])),
        ("3\n2 0 1", Some(vec![2, 0, 1])),
        ("3 1 2", Some(vec![2, 0, 1])),
        ("3 0 1", None),
    ] {
        std::fs::write(file.path(), text).unwrap();
        assert_eq!(read_tour(file.path(), 3).ok(), tour, "{text}");
    }
}

#[test]
fn exact_distances_are_in_thousandths() {
    let plane = "EDGE_WEIGHT_TYPE: EXACT_2D\nNODE_COORD_SECTION\n1 0 0\n2 1 1\n";
    assert_eq!(read(plane).unwrap().instance.distance(0, 1), 1414.0);
    let space = "EDGE_WEIGHT_TYPE: EXACT_3D\nNODE_COORD_SECTION\n1 0 0 0\n2 1 1 1\n";
    assert_eq!(read(space).unwrap().instance.distance(0, 1), 1732.0);
}
