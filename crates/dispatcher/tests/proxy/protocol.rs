//! Killing, preempting and sending ahead, with workers that speak the protocol.

use sizewise_dispatcher::{Dispatcher, SendAhead};
use sizewise_policy::PolicySpec;
use sizewise_wire::admin::WorkerState::Refused;

use crate::rig::{Manner, Plan, plain};

fn speaking(workers: usize) -> Plan {
    Plan::new(workers, Manner::Protocol)
}

#[tokio::test]
async fn tags_starts_a_killed_job_afresh_at_the_next_worker_and_reports_the_waste() {
    let mut rig = speaking(2).start("tags:cutoffs=10").await;
    let (mut client, first) = rig.run("POST /jobs", 50.0).await;
    let killer = first.worker;
    assert_eq!(first.request.header("job-limit").unwrap(), "10");
    first.answer(409, "Job-Outcome: killed\r\nJob-Done: 10\r\n", "").await;
    let second = rig.calls.next().await;
    assert_ne!(second.worker, killer);
    assert_eq!(
        (second.request.header("job-limit"), second.request.header("job-done")),
        (None, None)
    );
    second.finish().await;
    assert_eq!(client.reply().await.header("job-wasted").unwrap(), "10");
    rig.settled().await;
}

#[tokio::test]
async fn central_srpt_preempts_a_job_and_resumes_what_is_left() {
    let mut rig = speaking(1).start("central-srpt").await;
    let (mut large, running) = rig.run("POST /jobs", 1e6).await;
    let path = format!("DELETE /jobs/{} ", running.request.header("job-token").unwrap());
    let (mut small, early) = rig.run("POST /jobs", 1.0).await;
    assert!(early.request.head.starts_with(&path));
    // The order to preempt can overtake the job itself.
    early.answer(404, "", "").await;
    let again = rig.calls.next().await;
    assert!(again.request.head.starts_with(&path));
    again.answer(200, "", "").await;
    let timing = "Server-Timing: service;dur=7.5\r\n";
    running.answer(409, &format!("Job-Outcome: preempted\r\nJob-Done: 7.5\r\n{timing}"), "").await;
    rig.serve(&mut small).await;
    let resumed = rig.calls.next().await;
    assert_eq!(resumed.request.header("job-done").unwrap(), "7.5");
    resumed.answer(200, timing, "").await;
    assert!(large.reply().await.header("server-timing").unwrap().ends_with("service;dur=15.000"));
    rig.settled().await;
}

#[tokio::test]
async fn a_job_that_overruns_the_kill_factor_is_killed_for_good() {
    let mut rig = speaking(2).with(|it| it.kill_factor = Some(3.0)).start("central").await;
    let (mut client, call) = rig.run("POST /jobs", 4.0).await;
    assert_eq!(call.request.header("job-limit").unwrap(), "12");
    call.answer(409, "Job-Outcome: killed\r\nJob-Done: 12\r\n", "killed").await;
    client.reply().await.assert(409, "killed");
    rig.settled().await;
    assert_eq!(rig.dispatcher.status().failed, 1);
}

#[tokio::test]
async fn a_post_that_a_stopping_worker_refuses_goes_elsewhere() {
    let mut rig = speaking(2).start("central").await;
    let (mut client, call) = rig.run("POST /jobs", 1.0).await;
    call.answer(503, "Job-Outcome: refused\r\n", "").await;
    rig.serve(&mut client).await;
    rig.settled().await;
}

#[tokio::test]
async fn workers_that_do_not_speak_it_are_refused_at_the_start_and_on_joining() {
    for (policy, kill_factor) in [("tags", None), ("central-srpt", None), ("jsq", Some(2.0))] {
        let plan = plain(1).with(|it| it.kill_factor = kill_factor);
        let started = Dispatcher::start(plan.config, policy.parse::<PolicySpec>().unwrap()).await;
        let error = started.err().unwrap().to_string();
        assert!(error.contains(&format!("{} does not speak", plan.mocks[0].address)), "{error}");
    }
    let mut plan = speaking(1);
    let stranger = plan.mock("127.0.0.1:0", Manner::NoRoute, None);
    let rig = plan.start("central-srpt").await;
    rig.admin("POST /workers", "", &format!(r#"{{"target":"{stranger}"}}"#)).await.assert(200, "");
    rig.until_state(1, Refused).await;
}

#[tokio::test]
async fn the_next_job_is_sent_ahead_only_as_the_current_one_should_end() {
    let plan = Plan::new(1, Manner::Distant).with(|it| it.send_ahead = SendAhead::Auto);
    let mut rig = plan.start("central").await;
    let (mut running, first) = rig.run("POST /running", 50.0).await;
    let (mut ahead, second) = rig.run("POST /ahead", 1e6).await;
    let _behind = rig.queue("POST /behind", 1.0).await;
    first.finish().await;
    running.reply().await.assert(200, "done");
    assert_eq!(rig.dispatcher.status().queued, 1);
    second.finish().await;
    ahead.reply().await.assert(200, "done");
}

#[tokio::test]
async fn an_unknown_server_is_sent_jobs_ahead_only_on_request() {
    for (when, sent) in [(SendAhead::Auto, false), (SendAhead::On, true)] {
        let rig = plain(1).with(|it| it.send_ahead = when).start("central").await;
        assert_eq!(rig.dispatcher.status().workers[0].send_ahead, sent);
    }
}
