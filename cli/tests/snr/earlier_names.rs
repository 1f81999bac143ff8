//! Programs that use the libraries' earlier names still build, and mean the same.

#![expect(deprecated)]

use snr_core::instance::{Instance, Metric};
use snr_core::{Control, Failure, Objective, Subject, solve};

struct Square;

impl Objective for Square {
    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        Ok((x[0] - 1.0).powi(2))
    }
}

#[test]
fn a_subject_may_still_be_called_a_program() {
    let text = "formulation = 'command'\ncommand = ['f']\nmu_max = 1\nmax_iterations = 3";
    let spec = snr_coordinator::spec::parse("s.toml".as_ref(), text).unwrap();
    let params = spec.grid().cell_of(0).unwrap().task(0).params;
    let best = |subject: Subject| solve(&params, subject, 0, Control::default()).unwrap().f_best.unwrap();
    assert_eq!(best(Subject::Program(&mut Square)), best(Subject::Objective(&mut Square)));
}

#[test]
fn a_distance_metric_may_still_be_called_a_metric() {
    let instance = Instance::euclidean(&[[0.0, 0.0], [3.0, 0.0], [0.0, 4.0]]).unwrap();
    assert!(matches!(instance.metric(), Metric::Euclidean));
}

#[test]
fn the_metric_of_a_race_is_still_found_in_the_coordinator() {
    let text = "formulation = 'sphere'\nmu_max = [1, 2]\nseeds = 20\nadapt.metric = 'f_final'";
    let spec = snr_coordinator::spec::parse("s.toml".as_ref(), text).unwrap();
    assert_eq!(spec.grid().sweep().adapt.unwrap().metric, snr_coordinator::sweep::Metric::FFinal);
}

#[test]
fn a_runtime_may_still_be_called_a_workshop() {
    let text = "formulation = 'sphere'\nmu_max = 1\nsamples = 4\nmax_iterations = 3";
    let spec = snr_coordinator::spec::parse("s.toml".as_ref(), text).unwrap();
    let workshop = snr_worker::Workshop::new(1, false);
    let record = workshop.executor(&NoFiles).run(&spec.grid().cell_of(0).unwrap().task(0)).unwrap();
    assert_eq!(record.result.unwrap().evaluations, 1 + 3 * (4 + 1));
}

struct NoFiles;

impl snr_worker::Files for NoFiles {
    fn fetch(&self, _id: snr_core::Id) -> Option<Vec<u8>> {
        None
    }
}
