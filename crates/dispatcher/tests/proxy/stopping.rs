//! Stopping the dispatcher, draining a worker and switching the policy, all with jobs under way.

use std::time::Duration;

use sizewise_wire::admin::WorkerState::Draining;

use crate::rig::{Rig, plain};
use crate::wire::soon;

#[tokio::test]
async fn a_stop_finishes_every_job_and_outlasts_no_half_sent_request() {
    let hour = Duration::from_secs(3600);
    let plan =
        plain(1).with(|it| (it.limits.drain_timeout, it.limits.client_timeout) = (hour, hour));
    let mut rig = plan.start("central").await;
    let _in_head = rig.send("POST / HTTP/1.1\r\nJob-").await;
    let _in_body = rig.send("POST / HTTP/1.1\r\nJob-Size: 1\r\nContent-Length: 9\r\n\r\nab").await;
    let (mut running, call) = rig.run("POST /", 1.0).await;
    let mut waiting = rig.queue("POST /", 1.0).await;
    let Rig { dispatcher, mut calls, mocks: _mocks } = rig;
    let work = async {
        call.finish().await;
        calls.next().await.finish().await;
        running.reply().await.assert(200, "done");
        waiting.reply().await.assert(200, "done");
    };
    tokio::join!(soon(dispatcher.stop()), work);
}

#[tokio::test]
async fn at_the_deadline_waiting_jobs_are_refused_and_running_ones_cut() {
    let short = Duration::from_millis(100);
    let mut rig = plain(1).with(|it| it.limits.drain_timeout = short).start("central").await;
    let (mut running, _call) = rig.run("POST /", 1.0).await;
    let mut waiting = rig.queue("POST /", 1.0).await;
    soon(rig.dispatcher.stop()).await;
    waiting.reply().await.assert(503, "stopping");
    assert_eq!(running.rest().await, "");
}

#[tokio::test]
async fn a_drained_worker_finishes_its_job_and_gets_no_other_until_resumed() {
    let mut rig = plain(2).start("round-robin").await;
    let (mut client, call) = rig.run("POST /", 1.0).await;
    let (drained, name) = (call.worker, rig.mocks[call.worker].address);
    rig.admin(&format!("POST /workers/{name}/drain"), "", "").await.assert(200, "draining");
    call.finish().await;
    client.reply().await.assert(200, "done");
    for _ in 0..4 {
        assert_ne!(rig.round().await, drained);
    }
    rig.until_state(drained, Draining).await;
    rig.admin(&format!("POST /workers/{name}/resume"), "", "").await.assert(200, "");
    assert!([rig.round().await, rig.round().await].contains(&drained));
}

#[tokio::test]
async fn a_policy_switch_loses_no_job_and_reorders_those_that_wait() {
    let mut rig = plain(1).start("central").await;
    let (mut running, call) = rig.run("POST /", 1.0).await;
    let mut large = rig.queue("POST /large", 9.0).await;
    let mut small = rig.queue("POST /small", 2.0).await;
    rig.admin("PUT /policy", "", r#"{"policy":"central-sjf"}"#).await.assert(200, "central-sjf");
    call.finish().await;
    running.reply().await.assert(200, "done");
    rig.serve(&mut small).await;
    rig.serve(&mut large).await;
    rig.settled().await;
}
