use snr_core::instance::Instance;

use crate::support::{assert_refused, read, utf16};

#[test]
fn ordinary_files_equal_their_clean_twin() {
    let clean = Instance::euclidean(&[[0.5, 2.0], [-3.25, 4.0], [1500.0, 0.125]]).unwrap();
    let texts = [
        "x,y\n0.5,2\n-3.25,4\n1500,0.125\n",
        "0.5,2\n-3.25,4\n1.5e3,0.125",
        "0.5   2\n  -3.25 4\n1500\t0.125\n",
        "Y\tX\r\n2\t0.5\r\n4\t-3.25\r\n0.125\t1500\r\n",
        "\u{feff}\"x\", \"y\"\n\"0.5\", \"2\"\n\"\u{2212}3.25\", \"4\"\n\"1,500.0\", \"0.125\"\n",
        "1 0.5 2\n2 -3.25 4\n3 1500 0.125\n",
        "3\n0.5 2\n-3.25 4\n1500 0.125\n",
        "Aachen,0.5,2\n\"Bonn, Rhein\",-3.25,4\nNew York,1500,0.125\n",
        ",x_coord,Y (km),demand,note\n7,0.5,2,1,\"two\nlines\"\n8,-3.25,4,,12\" pipe\n9,1500,0.125,3,\n",
        "Depots 2024;;\n;;\nNr;x;y\n1;0,5;2\n\n;;\n2;-3,25;4\n3;1.500,0;0,125\n",
        "sep=;\nx;y\n0.5;2\n-3.25;4\n1500;0.125\n",
        "Cities in the x y plane\nx y\n0,5 2\n-3,25 4\n1500 0,125\n",
        "Run 7 of the survey\n0.5,2\n-3.25,4\n1500,0.125\n",
        "# made by numpy\n# y x\n2 0.5\n4 -3.25\n0.125 1500\n",
        "#,x,y\n1,0.5,2\n2,-3.25,4\n3,1500,0.125\n",
        "name,x,y\n#A,0.5,2\n#2,-3.25,4\nC,1500,0.125\n",
        "east,north\n0.5,2,\n-3.25,4,\n1500,0.125,\n",
    ];
    let encoded = [
        b"Ort;x;y\nK\xf6ln;0,5;2\nM\xfcnster;-3,25;4\nUlm;1500;0,125\n".to_vec(),
        utf16(&format!("\u{feff}{}", texts[3]), u16::to_le_bytes),
    ];
    for twin in texts.map(Vec::from).into_iter().chain(encoded) {
        assert_eq!(
            read(&twin).map(|loaded| loaded.instance),
            Ok(clean.clone()),
            "{}",
            String::from_utf8_lossy(&twin)
        );
    }
}

#[test]
fn latitude_and_longitude_mean_great_circle_kilometres() {
    let quarter_of_a_circle = 6371.0088 * std::f64::consts::FRAC_PI_2;
    let headers = [
        "lat,lon",
        "pickupLat,pickupLng",
        "lats,lons",
        "lat1,lon1",
        "INTPTLAT,INTPTLONG",
        "Y (latitude),X (longitude)",
    ];
    let texts = headers.map(|header| format!("{header}\n0,0\n90,0\n0,-90\n"));
    for text in texts
        .iter()
        .map(String::as_str)
        .chain(["Longitude (deg);LATITUDE;long_name\n0;0;a\n0;90;b\n-90;0;c\n"])
    {
        let instance = read(text).unwrap().instance;
        assert_eq!(instance.metric().name(), "great-circle");
        assert!((instance.tour_length(&[0, 1, 2]) - 3.0 * quarter_of_a_circle).abs() < 1e-6);
    }
}

#[test]
fn guesses_and_hidden_cities_come_with_a_warning() {
    for (text, warning) in [
        ("name,population,area\na,1,2\nb,3,4\n", "`population` and `area`"),
        ("x,y,note\n0,0,\"\n3,4,\"\n9,9,d\n", "line 3 is inside a quote"),
        ("name,x,y\n# 1 depot,0,0\nB,3,0\n", "line 2 begins with"),
    ] {
        assert!(read(text).unwrap().warnings[0].contains(warning), "{text}");
    }
}

#[test]
fn what_could_be_misread_is_refused() {
    for (text, place, cause) in [
        ("x,y\n1,2\n3,\n5,6\n", ":3", "missing"),
        ("1,\n3,4\n5,6\n", ":1", "missing"),
        ("Paris 2.35\nRome 12.5 41.9\nOslo 10.7 59.9\n", ":1", "missing"),
        ("x,y\n1,2\nNaN,4\n", ":3", "not a finite number"),
        ("NaN,2\n1,4\n", ":1", "not a finite number"),
        ("x,y\n1,2\n#N/A,#N/A\n5,6\n", ":3", "not a number"),
        ("x,y\n1,2\n-,-\n5,6\n", ":3", "not a number"),
        ("x,y\n1,2\n3,four\n", ":3", "not a number"),
        ("x,y\n1,5,2,5\n", ":2", "expected 2 fields"),
        ("id,x,y,demand\n1,2,3,4\n2,5,6\n", ":3", "expected 4 fields"),
        ("0.5,1.5,2.5\n3.5,4.5,5.5\n", ":1", "more than one way"),
        ("5,1,2\n3,4,5\n", ":1", "more than one way"),
        ("x,y,x\n1,2,3\n", ":1", "more than one column"),
        ("x,y,lat,lon\n1,2,3,4\n", ":1", "both"),
        ("id,x\n1,0.5\n2,0.7\n", ":1", "not the other"),
        ("x\ty\n1,234\t5\n7\t8\n", ":2", "decimals or thousands"),
        ("x;y\n1,5;2\n3.5;4\n", ":3", "decimal comma"),
        ("lat,lon\n120,30\n", ":2", "not on Earth"),
        ("x,y\n1e200,0\n", ":2", "limit"),
        ("# lat lon\n52.5,13.4\n48.8,2.3\n", ":1", "latitude and longitude"),
        ("A,NA,NA\nB,3,0\nC,3,4\n", ":1", "missing"),
        ("0,1\n0.5,0.5\n3.5,0.5\n", ":1", "column numbers"),
        ("x;y\n950;800\n1.250;800\n", ":3", "decimals or thousands"),
        ("a b\n1 2\n2 3 4\n3 5 6\n", ":2", "missing"),
        ("name,x,y\na,1,2\nb,3,4\nTotal,4,6\n", ":4", "row of totals"),
        ("x,y\n", "", "not 0"),
        ("", "", "no cities"),
        ("\0\0\0\0", "", "not a text file"),
    ] {
        assert_refused(text, place, cause);
    }
    assert_refused("1,2\n".repeat(100_001), "", "limit of 100000");
}

#[test]
fn the_tables_of_r_and_headers_with_units_are_read() {
    let clean = Instance::euclidean(&[[0.0, 0.0], [5.0, 0.0], [5.0, 7.0], [0.0, 7.0]]).unwrap();
    let points = "0 0\n5 0\n5 7\n0 7\n";
    let named = |name: fn(usize) -> String| {
        points.lines().zip(1..).map(|(line, row)| format!("{} {line}\n", name(row))).collect::<String>()
    };
    for text in [
        format!("\"x\" \"y\"\n{}", named(|row| format!("\"{}\"", 3 * row))),
        format!("  x y\n{}", named(|row| row.to_string())),
        format!("x y\n{}", named(|row| format!("city{row}"))).replace(' ', "\t"),
        format!("x (m) y (metres)\n{points}"),
        format!(",0,1\n{}", named(|row| (row - 1).to_string())).replace(' ', ","),
        format!(
            "\"x\" \"y\" \"kind\"\n{}",
            named(|row| format!("\"{}\"", 3 * row)).replace('\n', " \"a\"\n")
        ),
        format!("id X [km east] Y [km north]\n{}", named(|row| row.to_string())),
        format!("x y\n(m) (m)\n{points}"),
        format!("x y\nkm km\n{points}").replace(' ', ","),
    ] {
        assert_eq!(read(&text).map(|loaded| loaded.instance), Ok(clean.clone()), "{text}");
    }
    for (text, cause) in [
        ("x (m) y (km)", "one unit"),
        ("x (feet) y (meters)", "one unit"),
        ("lat (radians) lon (radians)", "radians"),
        ("lat (rad) lon (rad)", "radians"),
    ] {
        assert!(read(format!("{text}\n{points}")).unwrap_err().contains(cause), "{text}");
    }
    assert!(read("x y\n4 1 9\n2 3 9\n7 5 8\n").unwrap_err().contains("expected 2 fields"));
}
