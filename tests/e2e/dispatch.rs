//! `sizewise dispatch` as a process: its flags, signals and descriptors.

use std::io::{Read, Write};
use std::net::TcpStream;

use rustix::process::Signal;

use crate::harness::{Server, eventually, request, sizewise};

/// A worker, and a dispatcher that has found it up.
fn farm(flags: &str) -> (Server, Server) {
    let worker = Server::start("work");
    let dispatcher = Server::start(&format!("dispatch --worker {} {flags}", worker.address));
    until_status_has(&dispatcher, r#""state":"up""#);
    (worker, dispatcher)
}

fn until_status_has(dispatcher: &Server, text: &str) {
    eventually(text, || request(dispatcher.admin(), "GET /status", &[]).find(text));
}

#[test]
fn the_default_policy_is_express() {
    let (_worker, dispatcher) = farm("");
    assert!(request(dispatcher.admin(), "GET /status", &[]).contains(r#""policy":"express""#));
    assert!(
        request(dispatcher.address, "POST /jobs", &["Job-Size: 1"]).starts_with("HTTP/1.1 200")
    );
}

#[test]
fn the_admin_port_gives_a_wrong_method_or_name_the_same_json_as_any_error() {
    let dispatcher = Server::start("dispatch");
    for (line, words) in [("GET /policy", "allow: put"), ("DELETE /workers/%FF", " 400 ")] {
        let reply = request(dispatcher.admin(), line, &[]).to_lowercase();
        assert!(reply.contains(words) && reply.contains(r#"{"error":"#), "{reply}");
    }
}

#[test]
fn every_flag_has_its_variable() {
    let help = sizewise("dispatch --help").succeeds().stdout;
    let flags = help.lines().filter_map(|line| line.strip_prefix("      --")?.split(' ').next());
    let flags: Vec<_> = flags.filter(|flag| !flag.is_empty()).collect();
    assert!(flags.contains(&"drain-timeout"), "{help}");
    for flag in flags {
        let variable = format!("SIZEWISE_{}", flag.to_uppercase().replace('-', "_"));
        assert!(help.contains(&variable), "--{flag} has no {variable}");
    }
    sizewise("dispatch").env("SIZEWISE_WORKER", "127.0.0.1:1,portless").refused("portless");
}

#[test]
fn bad_flags_exit_2_and_name_the_cause() {
    for (flags, words) in [
        ("--policy fastest", "fastest"),
        ("--slots 0", "--slots"),
        ("--size-from cookie:n", "header:NAME"),
        ("--queue-timeout 0s", "--queue-timeout"),
        ("--max-body lots", "--max-body"),
        ("--speed 1,2 --worker 127.0.0.1:1", "--speed"),
        ("--tls-cert missing.pem --tls-key missing.key", "missing.pem"),
        ("--job-log no/such/folder.csv", "folder.csv"),
    ] {
        sizewise(&format!("dispatch --listen 127.0.0.1:0 --admin 127.0.0.1:0 {flags}"))
            .refused(words);
    }
}

#[test]
fn sigterm_drains_and_exits_0_with_a_half_sent_request_open() {
    let (_worker, dispatcher) = farm("--client-timeout 1h --drain-timeout 1h");
    let mut half_sent = TcpStream::connect(dispatcher.address).unwrap();
    half_sent.write_all(b"POST /jobs HTTP/1.1\r\nJob-").unwrap();
    let mut client = TcpStream::connect(dispatcher.address).unwrap();
    client.write_all(b"POST /jobs HTTP/1.1\r\nHost: farm\r\nJob-Size: 1000\r\n\r\n").unwrap();
    eventually("the job to start", || {
        let status = request(dispatcher.admin(), "GET /status", &[]);
        status.find(r#""jobs":1"#).or(status.find(r#""served":1"#))
    });
    dispatcher.process.signal(Signal::TERM);
    let mut reply = String::new();
    client.read_to_string(&mut reply).unwrap();
    assert!(reply.starts_with("HTTP/1.1 200"), "{reply}");
    dispatcher.process.finish().exited(0);
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_descriptors_neither_hangs_nor_spins() {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};

    let (_worker, dispatcher) = farm("--client-timeout 1h");
    let id = dispatcher.process.id();
    let few = Rlimit { current: Some(40), maximum: Some(40) };
    prlimit(Pid::from_raw(id.try_into().unwrap()), Resource::Nofile, few).unwrap();
    let mut clients: Vec<_> =
        (0..80).map(|_| TcpStream::connect(dispatcher.address).unwrap()).collect();
    let last = clients.last_mut().unwrap();
    last.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    assert_eq!(last.read(&mut [0]).unwrap(), 0, "a client with no room is turned away");

    let ticks = || -> u64 {
        let stat = std::fs::read_to_string(format!("/proc/{id}/stat")).unwrap();
        stat.split(' ').skip(13).take(2).map(|it| it.parse::<u64>().unwrap()).sum()
    };
    let before = ticks();
    std::thread::sleep(std::time::Duration::from_secs(1));
    assert!(ticks() - before < 10, "it spins");

    drop(clients);
    eventually("its descriptors to be free", || {
        (std::fs::read_dir(format!("/proc/{id}/fd")).unwrap().count() < 30).then_some(())
    });
    assert!(
        request(dispatcher.address, "POST /jobs", &["Job-Size: 1"]).starts_with("HTTP/1.1 200")
    );
}
