use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;

use snr_proto::wire::coordinator_client::CoordinatorClient;
use snr_proto::wire::worker_message::Body;
use snr_proto::wire::{FetchRequest, Hello, Part, Results, TaskRef, TaskResult, WorkerMessage};
use snr_proto::{JoinFile, PROTOCOL, PROTOCOL_HEADER, VERSION, VERSION_HEADER};
use tokio_stream::StreamExt;
use tonic::transport::{Certificate, Channel, ClientTlsConfig};
use tonic::{Code, Request, Status};

use crate::support::{Sandbox, TABLES, assert_has};

const SPEC: &str = "formulation = 'sphere'\nmu_max = 1\nseeds = 20";

fn join(sandbox: &Sandbox) -> JoinFile {
    JoinFile::parse(&sandbox.read("out/join.toml")).unwrap()
}

async fn client(join: &JoinFile) -> CoordinatorClient<Channel> {
    let tls =
        ClientTlsConfig::new().ca_certificate(Certificate::from_pem(&join.certificate)).domain_name("snr");
    let endpoint =
        Channel::from_shared(format!("https://{}", join.addresses[0])).unwrap().tls_config(tls).unwrap();
    CoordinatorClient::new(endpoint.connect().await.unwrap())
}

/// Sends `messages` as snr 9.9.9, and returns the status that ends the stream.
async fn refusal(join: &JoinFile, protocol: u32, messages: Vec<Body>) -> Status {
    let mut request =
        Request::new(tokio_stream::iter(messages).map(WorkerMessage::from).chain(tokio_stream::pending()));
    let headers = request.metadata_mut();
    headers.insert("authorization", format!("Bearer {}", join.secret).parse().unwrap());
    headers.insert(PROTOCOL_HEADER, protocol.into());
    headers.insert(VERSION_HEADER, "9.9.9".parse().unwrap());
    match client(join).await.work(request).await {
        Ok(response) => response.into_inner().filter_map(Result::err).next().await.unwrap(),
        Err(status) => status,
    }
}

fn hello(revision: u32) -> Body {
    let parameters = snr_core::param::Param::all().map(|param| param.name().to_owned()).collect();
    let held = vec![TaskRef { index: u32::MAX, id: vec![0; 16] }];
    Body::Hello(Hello {
        threads: 4,
        revisions: [("sphere".to_owned(), revision)].into(),
        parameters,
        held,
        ..Default::default()
    })
}

#[test]
fn unauthorised_clients_are_refused_with_the_reason_and_the_sweep_goes_on() {
    let sandbox = Sandbox::new(SPEC);
    let elsewhere = Sandbox::new(SPEC);
    let mut run = sandbox.coordinator();
    elsewhere.exits(0, "run s.toml --out out");
    let ours = join(&sandbox);
    let mut theirs = join(&elsewhere);
    sandbox.write("wrong.toml", ours.to_text().replace(&ours.secret, &theirs.secret));
    assert_has(&sandbox.exits(2, "worker --join wrong.toml"), &["wrong secret"]);
    theirs.addresses.clone_from(&ours.addresses);
    sandbox.write("other.toml", theirs.to_text());
    assert_has(&sandbox.exits(2, "worker --join other.toml"), &["belongs to a different sweep"]);
    sandbox.write("cut.toml", ours.to_text().split_once("\"\ncertificate").unwrap().0);
    assert!(!sandbox.exits(2, "worker --join cut.toml").contains(&ours.secret));
    sandbox.write("newer.toml", ours.to_text().replace("format = 1", "format = 2").replace(VERSION, "9.9.9"));
    assert_has(&sandbox.exits(2, "worker --join newer.toml"), &["9.9.9", VERSION]);

    let mut plain = TcpStream::connect(&ours.addresses[0]).unwrap();
    let mut answer = String::new();
    plain.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").unwrap();
    plain.read_to_string(&mut answer).unwrap();
    assert_has(&answer, &["TLS is required"]);

    let _idle: Vec<_> = (0..100).map(|_| TcpStream::connect(&ours.addresses[0]).unwrap()).collect();
    let worker = sandbox.worker().exits(0);
    let log = run.exits(0);
    assert_has(&log, &["wrong secret", "another sweep's join file", "plain text"]);
    let files = TABLES
        .map(|table| format!("out/{table}.parquet"))
        .into_iter()
        .chain(["out/report.html".into(), "out/store.sqlite".into()]);
    assert!(
        files.map(|name| sandbox.read(&name)).chain([log, worker]).all(|text| !text.contains(&ours.secret))
    );
    for name in ["out/join.toml", "out/identity.toml"] {
        assert_eq!(sandbox.path(name).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    sandbox.assert_undisturbed();
}

#[tokio::test]
async fn other_versions_and_malformed_messages_are_refused_and_the_sweep_goes_on() {
    let sandbox = Sandbox::new(SPEC);
    let mut run = sandbox.coordinator();
    let join = join(&sandbox);
    assert_eq!(
        client(&join).await.fetch(FetchRequest::default()).await.unwrap_err().code(),
        Code::Unauthenticated
    );
    assert_has(refusal(&join, PROTOCOL + 1, vec![]).await.message(), &["9.9.9", VERSION]);
    assert_has(refusal(&join, PROTOCOL, vec![hello(99)]).await.message(), &["9.9.9", VERSION, "`sphere`"]);

    let result = |task, record| {
        Body::Results(Results {
            sequence: 1,
            results: vec![TaskResult { task, record, receipt: Vec::new() }],
        })
    };
    for malformed in [
        hello(1),
        result(None, Vec::new()),
        result(Some(TaskRef { index: 0, id: vec![1] }), Vec::new()),
        result(Some(TaskRef { index: 0, id: vec![1; 16] }), vec![0xff; 9]),
        Body::Part(Part { data: vec![0xff; 9], last: true }),
        Body::Part(Part { data: vec![0; 5 << 20], last: false }),
    ] {
        assert_eq!(refusal(&join, PROTOCOL, vec![hello(1), malformed]).await.code(), Code::InvalidArgument);
    }
    sandbox.worker().exits(0);
    run.exits(0);
    sandbox.assert_undisturbed();
}

#[test]
fn idle_connections_cannot_use_up_the_file_descriptors() {
    let sandbox = Sandbox::new(SPEC);
    let mut limited = std::process::Command::new("sh");
    let mut run = sandbox.spawn(limited.args([
        "-c",
        "ulimit -n 80; exec \"$0\" run s.toml --out out --workers 0",
        crate::support::SNR,
    ]));
    run.says("no worker is connected");
    let _idle: Vec<_> = (0..150).map(|_| TcpStream::connect(&join(&sandbox).addresses[0]).unwrap()).collect();
    sandbox.exits(0, "worker --join out/join.toml --patience 10");
    run.exits(0);
}
