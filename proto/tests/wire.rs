//! The bytes on the wire and in the store, worked out from the field numbers of release 1.

use std::sync::Arc;
use std::time::Duration;

use prost::Message;
use snr_core::param::{Param, Params};
use snr_core::{Id, Outcome, TracePoint};
use snr_proto::wire::{self, CoordinatorMessage, WorkerMessage, coordinator_message, worker_message};
use snr_proto::{Assembler, Divisible, InstanceRef, PART_BYTES, Record, Task, decode_tasks, encode_tasks};

fn double(field: u8, value: f64) -> Vec<u8> {
    let key = if field < 16 { vec![field << 3 | 1] } else { vec![field << 3 | 0x81, 1] };
    [key, value.to_le_bytes().to_vec()].concat()
}

fn nested(field: u8, content: &[u8]) -> Vec<u8> {
    let mut bytes = vec![field << 3 | 2];
    prost::encode_length_delimiter(content.len(), &mut bytes).unwrap();
    [&bytes, content].concat()
}

#[test]
fn a_record_has_the_bytes_that_release_1_stored() {
    let mut outcome = Outcome::default();
    outcome.failed = Some(false);
    outcome.iterations_to_feasible = Some(7);
    outcome.evaluations = 300;
    [outcome.f_initial, outcome.f_final, outcome.f_best, outcome.slope] = [9.0, 2.0, 1.0, -1.0].map(Some);
    outcome.tour = vec![0, 2, 1];
    outcome.x_best = vec![0.5];
    outcome.trace = vec![TracePoint { mu: None, f: Some(2.0), f_best: Some(1.0) }];
    [outcome.tour_length, outcome.lk_length, outcome.lower_bound, outcome.optimum] =
        [6.0, 5.0, 3.0, 4.0].map(Some);
    let bytes = [
        double(2, 0.25),
        nested(3, b"w"),
        vec![4 << 3, 0, 5 << 3, 7, 6 << 3, 0xac, 2],
        [double(7, 9.0), double(8, 2.0), double(9, 1.0), double(10, -1.0)].concat(),
        nested(11, &[0, 2, 1]),
        double(12, 6.0),
        nested(13, &0.5_f64.to_le_bytes()),
        nested(14, [f64::NAN, 2.0, 1.0].map(f64::to_le_bytes).as_flattened()),
        [double(15, 5.0), double(16, 3.0), double(17, 4.0)].concat(),
    ]
    .concat();
    let record = Record::new(Ok(outcome), Some(0.25), "w");
    assert_eq!(Record::decode(&bytes).unwrap(), record);
    assert_eq!(record.encode(), bytes);
    assert_eq!(Record::new(Err("no".to_owned()), None, "").encode(), nested(1, b"no"));
    assert!(Record::decode(&double(9, f64::NAN)).is_err());
}

#[test]
fn an_assignment_names_only_what_release_1_knows() {
    let given = [(Param::Formulation, "ht".into()), (Param::Method, "da".into()), (Param::MuMax, 2.0.into())];
    let params = Arc::new(Params::new(&given).unwrap());
    let file = Id::of_file(b"");
    let mut task = Task::new(5, params.clone(), params.digest(1), Some(InstanceRef::File(file)), 9);
    task.timeout = Some(Duration::from_secs(3));
    let text = |name: &str, value: &str| {
        nested(1, &[nested(1, name.as_bytes()), nested(4, value.as_bytes())].concat())
    };
    let number =
        |(name, value): (&str, f64)| nested(1, &[nested(1, name.as_bytes()), double(2, value)].concat());
    let numbers = [
        ("mu_min_ratio", 0.1),
        ("max_iterations", 100.0),
        ("start", 0.0),
        ("start_noise", 0.25),
        ("x_min", -10.0),
        ("x_max", 10.0),
        ("scale", 1.0),
        ("ht_a", 5.0),
        ("ht_b", 5.0),
        ("ht_c", 1.0),
        ("ht_d", 4.0),
    ];
    let group = [
        [
            text("formulation", "ht"),
            text("method", "da"),
            number(("mu_max", 2.0)),
            text("schedule", "linear"),
        ]
        .concat(),
        numbers.map(number).concat(),
        double(4, 3.0),
        nested(5, &[nested(1, file.as_bytes()), nested(3, &[5]), nested(4, &[9])].concat()),
    ];
    let assignment = encode_tasks(std::slice::from_ref(&task));
    assert_eq!(decode_tasks(assignment.clone()).unwrap(), [task]);
    let message = CoordinatorMessage::from(coordinator_message::Body::Assignment(assignment));
    assert_eq!(message.encode_to_vec(), nested(2, &nested(1, &group.concat())));
}

#[test]
fn a_workers_messages_keep_their_numbers_and_large_ones_go_in_parts() {
    use worker_message::Body;
    let task = wire::TaskRef { index: 3, id: vec![8] };
    let task_bytes = [vec![1 << 3, 3], nested(2, &[8])].concat();
    let hello = wire::Hello {
        name: "w".to_owned(),
        threads: 2,
        allows_commands: true,
        held: vec![task.clone()],
        ..Default::default()
    };
    let results = |record| {
        Body::Results(wire::Results {
            sequence: 4,
            results: vec![wire::TaskResult { task: Some(task.clone()), record, receipt: Vec::new() }],
        })
    };
    for (body, bytes) in [
        (
            Body::Hello(hello),
            nested(2, &[nested(1, b"w"), vec![2 << 3, 2, 3 << 3, 1], nested(7, &task_bytes)].concat()),
        ),
        (
            results(vec![6]),
            nested(
                3,
                &[vec![1 << 3, 4], nested(2, &[nested(1, &task_bytes), nested(2, &[6])].concat())].concat(),
            ),
        ),
        (Body::Returned(wire::Returned { tasks: vec![task.clone()] }), nested(4, &nested(1, &task_bytes))),
        (Body::Goodbye(wire::Empty {}), nested(5, &[])),
        (Body::Draining(wire::Empty {}), nested(6, &[])),
    ] {
        assert_eq!(WorkerMessage::from(body).encode_to_vec(), bytes);
    }
    let large = WorkerMessage::from(results(vec![1; 2 * PART_BYTES]));
    let mut assembler = Assembler::default();
    let assembled: Vec<_> =
        large.clone().divide().into_iter().map(|part| assembler.push(part).unwrap()).collect();
    assert!(assembled == [None, None, Some(large)]);
}
