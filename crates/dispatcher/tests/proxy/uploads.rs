//! Workers that answer, or close, before they have read a request's body.

use tokio::sync::mpsc::UnboundedReceiver;

use crate::rig::{Plan, plain};
use crate::wire::{Wire, message, soon};

#[tokio::test]
async fn a_post_whose_head_was_acted_on_and_whose_body_was_not_read_runs_once() {
    for length in [3_000, 20_000, 5_000_000] {
        let (plan, mut heads) = reading_heads();
        let rig = plan.start("central").await;
        for _ in 0..2 {
            let mut client = rig.send(message("POST /pay HTTP/1.1", "Job-Size: 1\r\n", "")).await;
            let mut worker = soon(heads.recv()).await.unwrap();
            worker.send(message("HTTP/1.1 200 OK", "", "")).await;
            client.reply().await.assert(200, "");

            client
                .send(message("POST /pay HTTP/1.1", "Job-Size: 1\r\n", &"x".repeat(length)))
                .await;
            let mut worker = tokio::select! {
                Some(_) = worker.head() => worker,
                new = soon(heads.recv()) => new.unwrap(),
            };
            worker.shut_down().await;
            drop(worker);
            client.reply().await.assert(502, "may have run");
        }
        assert!(heads.is_empty());
    }
}

#[tokio::test]
async fn an_upload_that_is_accepted_early_still_arrives_whole() {
    let (plan, mut heads) = reading_heads();
    let rig = plan.start("central").await;
    let body = "x".repeat(20_000_000) + "\r\n\r\n";
    let mut client = rig.send(message("POST / HTTP/1.1", "Job-Size: 1\r\n", &body)).await;
    let mut worker = soon(heads.recv()).await.unwrap();
    worker.send(message("HTTP/1.1 202 Accepted", "", "later")).await;
    assert_eq!(soon(worker.head()).await.map(|rest| rest.head.len()), Some(body.len()));
    client.reply().await.assert(202, "later");
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn an_early_refusal_that_ends_by_a_close_reaches_the_client() {
    let (plan, mut heads) = reading_heads();
    let rig = plan.start("central").await;
    let body = "x".repeat(20_000_000);
    let mut client = rig.send(message("POST / HTTP/1.1", "Job-Size: 1\r\n", &body)).await;
    let mut worker = soon(heads.recv()).await.unwrap();
    worker.send("HTTP/1.0 413 No\r\n\r\ntoo large").await;
    worker.shut_down().await;
    drop(worker);
    client.reply().await.assert(413, "too large");
}

/// One worker, which hands over each connection once the first head on it has been read.
fn reading_heads() -> (Plan, UnboundedReceiver<Wire>) {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let listener = tokio::net::TcpListener::from_std(listener).unwrap();
    let plan = plain(0).with(|it| it.workers.push(listener.local_addr().unwrap().into()));
    let (found, heads) = tokio::sync::mpsc::unbounded_channel();
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            let mut wire = Wire::over(socket);
            match wire.head().await {
                Some(head) if head.subject() != "/healthz" => drop(found.send(wire)),
                _ => drop(wire.send("HTTP/1.1 204 -\r\n\r\n").await),
            }
        }
    });
    (plan, heads)
}
