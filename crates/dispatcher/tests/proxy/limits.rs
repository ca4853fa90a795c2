//! Overload, and requests that are too large or malformed.

use std::time::Duration;

use sizewise_dispatcher::{Config, Dispatcher};
use sizewise_policy::PolicySpec;

use crate::rig::plain;
use crate::wire::{Message, message};

#[track_caller]
fn assert_overloaded(reply: &Message, flag: &str) {
    reply.assert(503, flag);
    assert_eq!(reply.header("retry-after").unwrap(), "1");
}

fn upload(bytes: usize) -> String {
    message("POST / HTTP/1.1", "Job-Size: 1\r\n", &"x".repeat(bytes))
}

#[tokio::test]
async fn a_full_queue_refuses_the_newcomer_and_keeps_the_rest() {
    let mut rig = plain(1).with(|it| it.limits.max_queue = 1).start("central").await;
    let (_running, call) = rig.run("POST /", 1.0).await;
    let mut waiting = rig.queue("POST /", 1.0).await;
    assert_overloaded(&rig.job("POST /", 1.0).await.reply().await, "--max-queue");
    call.finish().await;
    rig.serve(&mut waiting).await;
    rig.settled().await;
}

#[tokio::test]
async fn the_queue_is_bounded_in_bytes_too() {
    let mut rig = plain(1).with(|it| it.limits.max_queue_bytes = 100_000).start("central").await;
    let mut first = rig.send(upload(60_000)).await;
    rig.until(|status| status.held_bytes > 60_000).await;
    assert_overloaded(&rig.send(upload(60_000)).await.reply().await, "--max-queue-bytes");
    rig.serve(&mut first).await;
    rig.settled().await;
}

#[tokio::test]
async fn a_job_that_waits_too_long_gets_503_with_the_reason() {
    let short = Duration::from_millis(100);
    let mut rig = plain(1).with(|it| it.limits.queue_timeout = short).start("central").await;
    let _running = rig.run("POST /", 1.0).await;
    assert_overloaded(&rig.job("POST /", 1.0).await.reply().await, "became free");
    let empty = plain(0).with(|it| it.limits.queue_timeout = short).start("random").await;
    assert_overloaded(&empty.job("POST /", 1.0).await.reply().await, "no worker was up");
    empty.settled().await;
}

#[tokio::test]
async fn requests_over_a_limit_or_unfit_to_pass_on_are_refused() {
    let rig = plain(1).with(|it| it.limits.max_body = 1000).start("central").await;
    let head = |headers: &str| format!("POST / HTTP/1.1\r\nJob-Size: 1\r\n{headers}\r\n\r\n");
    let chunks =
        head("Transfer-Encoding: chunked") + &format!("258\r\n{}\r\n", "x".repeat(600)).repeat(2);
    for (request, status, words) in [
        (upload(2_000_000), 413, "--max-body"),
        (chunks, 413, "--max-body"),
        (head(&format!("Cookie: {}", "x".repeat(70_000))), 431, ""),
        (head("Host: a\r\nHost: b"), 400, "Host"),
        (head("Content-Length: 1\r\nContent-Length: 2"), 400, ""),
        (head("Transfer-Encoding: gzip, chunked"), 501, "Transfer-Encoding"),
        ("CONNECT shop:443 HTTP/1.1\r\n\r\n".into(), 501, "CONNECT"),
        ("no request at all\r\n\r\n".into(), 400, ""),
    ] {
        rig.send(request).await.reply().await.assert(status, words);
    }
    rig.settled().await;
}

#[tokio::test]
async fn settings_that_cannot_work_are_refused_by_name() {
    type Change = fn(&mut Config);
    let changes: [(&str, Change); 6] = [
        ("--client-timeout", |it| it.limits.client_timeout = Duration::ZERO),
        ("--reply-timeout", |it| it.limits.reply_timeout = Duration::MAX),
        ("--max-header", |it| it.limits.max_header = 1),
        ("--max-queue-bytes", |it| it.limits.max_queue_bytes = 0),
        ("--kill-factor", |it| it.kill_factor = Some(f64::NAN)),
        ("--size-from", |it| it.size_from.insert(0, "route".parse().unwrap())),
    ];
    for (flag, change) in changes {
        let policy: PolicySpec = "central".parse().unwrap();
        let error = Dispatcher::start(plain(0).with(change).config, policy).await.err().unwrap();
        assert!(error.to_string().contains(flag), "{error}");
    }
}
