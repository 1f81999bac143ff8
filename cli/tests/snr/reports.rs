//! Which figures a report has, and what stands where in them.

use std::fs;

use crate::support::{Sandbox, assert_has};

fn run(spec: &str) -> (Sandbox, String) {
    let sandbox = Sandbox::new(spec);
    let output = sandbox.exits(0, "run s.toml --out out");
    (sandbox, output)
}

fn figures(sandbox: &Sandbox) -> Vec<String> {
    let entries = fs::read_dir(sandbox.path("out/figures")).unwrap();
    let mut names: Vec<_> = entries
        .map(|entry| entry.unwrap().path().file_stem().unwrap().to_str().unwrap().to_owned())
        .collect();
    names.sort();
    names
}

/// The number in an attribute of the element that comes last before `text`.
fn attribute_before(svg: &str, text: &str, attribute: &str) -> f64 {
    let before = &svg[..svg.find(text).unwrap_or_else(|| panic!("no {text} in {svg}"))];
    before.rsplit_once(&format!(" {attribute}=\"")).unwrap().1.split('"').next().unwrap().parse().unwrap()
}

#[test]
fn two_curves_never_draw_as_one_and_labels_name_all_that_differs() {
    let (sandbox, output) = run("formulation = 'sphere'\nstart = 20\n\
        [[sweep]]\ndimension = 2\nsamples = 10\nmax_iterations = 9\nmu_max = [0.1, 0.3]\n\
        [[sweep]]\ndimension = 50\nsamples = 30\nmax_iterations = 3\nmu_max = [3, 10]");
    for (problem, title) in [(1, "sphere, dimension = 2"), (2, "sphere, dimension = 50")] {
        let svg = sandbox.read(&format!("out/figures/sphere-{problem}-f_best.svg"));
        // Its one line is drawn once more in the legend.
        assert!(svg.matches("<polyline").count() == 2 && svg.contains(title), "{svg}");
    }
    assert_has(&output, &["On sphere, dimension = 2, snr is best", "On sphere, dimension = 50, snr is best"]);
    assert_has(
        &sandbox.read("out/report.html"),
        &[
            "snr, max_iterations = 9, samples = 10, dimension = 2",
            "snr, max_iterations = 3, samples = 30, dimension = 50",
        ],
    );
}

#[test]
fn lone_points_stand_at_their_own_x() {
    let (sandbox, _) = run(
        "formulation = 'sphere'\nstart = 50\ntrace = true\nseeds = 3\n[[sweep]]\nmu_max = 1\n[[sweep]]\nmethod = 'da'\nmu_max = 10",
    );
    let svg = sandbox.read("out/figures/sphere-f_best.svg");
    for (tooltip, tick) in [("snr, mu_max = 1\n", "\"middle\">1<"), ("da, mu_max = 10\n", "\"middle\">10<")] {
        let mark = attribute_before(&svg, tooltip, "x") + attribute_before(&svg, tooltip, "width") / 2.0;
        assert!((mark - attribute_before(&svg, tick, "x")).abs() < 0.2, "{tooltip}");
    }
    assert_has(
        &sandbox.read("out/figures/trace-1.svg"),
        &[">evaluations<", "(3 runs)", "<polygon", "10101 evaluations\nmedian"],
    );
}

#[test]
fn two_swept_numbers_give_a_heat_map_for_each_metric() {
    let (sandbox, output) = run(
        "formulation = 'sphere'\nstart = 9\ndimension = 3\nmax_iterations = 5\nmu_max = [1, 2, 3]\nsigma = [1, 2, 3, 4, 5]",
    );
    assert_eq!(figures(&sandbox), ["sphere-map-f_best", "sphere-map-f_final"]);
    let svg = sandbox.read("out/figures/sphere-map-f_best.svg");
    assert_eq!((svg.matches("<title>").count(), svg.matches("<circle").count()), (15, 2));
    let page = sandbox.read("out/report.html");
    let answer = page.split_once("</h1><p class=\"answer\">").unwrap().1.split('<').next().unwrap();
    assert!(answer.starts_with("On sphere, snr is best at mu_max = 3, sigma = "), "{answer}");
    assert_has(&output, &[answer]);
    assert_eq!(page.matches(answer).count(), 1);
    assert_has(page.split("<details").next().unwrap(), &["href=\"figures/sphere-map-f_best.svg\""]);
}

#[test]
fn several_sizes_give_the_best_step_against_cities_and_charts_on_one_axis() {
    let (sandbox, _) = run(
        "formulation = 'hk'\nmax_iterations = 5\nmu_max = [3, 30, 300]\ninstances = { cities = [20, 60], count = 3 }",
    );
    assert_has(&sandbox.read("out/figures/hk-sizes-f_ratio.svg"), &[">cities<", ">best mu_max<"]);
    let ticks = |name: &str| -> Vec<String> {
        let svg = sandbox.read(&format!("out/figures/{name}.svg"));
        svg.split("<text")
            .filter(|text| text.contains("text-anchor=\"end\""))
            .map(|text| text.split('<').next().unwrap().to_owned())
            .collect()
    };
    assert!(ticks("hk-1-f_ratio").len() > 2 && ticks("hk-1-f_ratio") == ticks("hk-2-f_ratio"));
}

#[test]
fn several_specs_get_an_index() {
    let sandbox = Sandbox::new("title = '<b>'\nformulation = 'sphere'\nmu_max = 1");
    sandbox.write("a#b.toml", "formulation = 'tanh2'\nmu_max = 1");
    sandbox.exits(0, "run s.toml a#b.toml --out out");
    assert_has(
        &sandbox.read("out/index.html"),
        &["<a href=\"s/report.html\">&lt;b&gt;</a>", "href=\"a%23b/report.html\"", "On tanh2"],
    );
    sandbox.exits(0, "run s.toml a#b.toml");
    sandbox.write("results/index.html", "mine");
    assert_has(
        &sandbox.exits(2, "run s.toml a#b.toml"),
        &["results/index.html is not a file that snr wrote"],
    );
}

#[test]
fn any_name_or_value_gives_a_well_formed_figure_with_a_usable_name() {
    let name = "x".repeat(300);
    let sandbox = Sandbox::new(&format!(
        "formulation = 'program'\ncommand = ['echo', 'y', '{{n}}', '{{text}}']\noutputs.{name}.after = 'y'\n\
         vars = {{ n = [1, 2], text = ['a', \"b\\uffff\"] }}"
    ));
    sandbox.exits(0, "run s.toml --out out");
    let [figure] = &figures(&sandbox)[..] else { panic!() };
    let svg = sandbox.read(&format!("out/figures/{figure}.svg"));
    assert!(svg.contains("b\u{fffd}") && !svg.contains('\u{ffff}'));
}

#[test]
fn failed_runs_are_never_drawn_as_a_good_mean() {
    let spec = "formulation = 'program'\ncommand = ['sh', 'p.sh', '{x}', '{seed}']\nseeds = 3\nvars.x = [1, 2, 3]\ncutoff = 2";
    for (output, figure, text) in [
        ("cost = 'min'", "program-cost", "fails too often"),
        ("time.measure = 'wall'", "program-finished-time", "runs that have finished"),
    ] {
        let sandbox = Sandbox::new(&format!("{spec}\noutputs.{output}"));
        sandbox.write("p.sh", "[ $1$2 = 10 ] && exec sleep 60; echo cost: $1");
        sandbox.exits(0, "run s.toml --out out");
        assert_has(&sandbox.read(&format!("out/figures/{figure}.svg")), &[text]);
        assert_has(
            sandbox.read("out/report.html").split("<details").next().unwrap(),
            &[&format!("figures/{figure}.svg")],
        );
    }
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn a_stored_answer_is_always_that_of_the_runs_beside_it() {
    let sandbox = Sandbox::new(
        "formulation = 'tanh2'\nmax_iterations = 1\nsamples = 2\nseeds = 25000\nmu_max = [0.1, 0.5]",
    );
    sandbox.exits(0, "run s.toml --out out");
    sandbox.exits(0, "run s.toml --out other --set start=9");
    let [own, other] = ["out", "other"].map(|folder| sandbox.prints(&format!("show {folder}")));
    assert_ne!(own, other);
    std::fs::copy(sandbox.path("other/runs.parquet"), sandbox.path("out/runs.parquet")).unwrap();
    assert_eq!(sandbox.prints("show out"), other);
    let derived = snr_analysis::conclude(&snr_coordinator::Folder::new(sandbox.path("out"))).unwrap();
    let stored = |width| {
        snr_analysis::stored_answer(&snr_coordinator::Folder::new(sandbox.path("out")), Some(width))
            .unwrap()
            .text
    };
    assert_eq!([37, 100].map(stored), [37, 100].map(|width| derived.to_text(width)));
}
