//! Programs that use the libraries' earlier names still build, and mean the same.

#![expect(deprecated)]

use std::any::TypeId;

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
fn renamed_types_keep_their_earlier_names() {
    assert_eq!(TypeId::of::<snr_worker::Workshop>(), TypeId::of::<snr_worker::Runtime>());
    assert_eq!(TypeId::of::<snr_coordinator::sweep::Metric>(), TypeId::of::<snr_core::Metric>());
    assert_eq!(
        TypeId::of::<snr_core::instance::Metric>(),
        TypeId::of::<snr_core::instance::DistanceMetric>()
    );
}
