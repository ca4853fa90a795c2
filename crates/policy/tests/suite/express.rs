use sizewise_policy::Setup;

use crate::rig::{Rig, worker};

/// A farm that has seen a job of size 1 every 2 ms until time 2000, so that B is 0.5.
fn trained(policy: &str, workers: usize, slots: Option<usize>) -> Rig {
    let mut rig =
        Rig::with(policy, &Setup::default(), &vec![worker(|it| it.slots = slots); workers]);
    for job in 0..1000 {
        let now = 2.0 * job as f64;
        assert!(rig.send(now, 1.0).is_some());
        rig.finish(now + 1.0, job);
    }
    rig.jobs.clear();
    rig
}

#[test]
fn the_last_worker_is_kept_for_small_jobs_until_another_is_free() {
    let mut rig = trained("express", 2, None);
    assert!(rig.send(2000.0, 100.0).is_some(), "nothing runs, so nothing is held");
    // Starting costs 0.5 · 100² / 2, and holding 100 / 100.
    assert_eq!(rig.send(2000.0, 100.0), None);
    assert!(rig.send(2010.0, 1.0).is_some());
    assert!(rig.finish(2011.0, 2).is_empty());
    assert_eq!(rig.finish(2100.0, 0), [1]);
}

#[test]
fn a_job_starts_when_the_queue_would_lose_more_than_the_arrivals() {
    // Starting a job of 4 costs 0.5 · 4² / 2 = 4. Holding it costs N / 4.
    for (until_free, starts) in [(14.0, false), (18.0, true)] {
        let mut rig = trained("express", 2, None);
        rig.send(2000.0, until_free);
        assert_eq!(rig.send(2000.0, 4.0).is_some(), starts, "{until_free}");
    }
}

#[test]
fn it_counts_slots_and_not_workers() {
    let mut rig = trained("express", 1, Some(8));
    let started = (0..8).filter(|_| rig.send(2000.0, 100.0).is_some()).count();
    assert!((4..8).contains(&started), "{started}");
}

#[test]
fn with_no_smaller_jobs_it_holds_nothing() {
    let mut rig = Rig::new("express", 4);
    assert!((0..4).all(|job| rig.send(f64::from(job), 100.0).is_some()));
}

#[test]
fn a_quiet_night_does_not_make_it_forget_the_small_jobs() {
    let mut rig = trained("express", 2, None);
    for job in 0..200 {
        rig.send(1e9 + 2.0 * job as f64, 1.0);
        rig.finish(1e9 + 2.0 * job as f64 + 1.0, job);
    }
    assert_eq!([100.0; 2].map(|size| rig.send(1e9 + 400.0, size).is_some()), [true, false]);
}

#[test]
fn the_maximum_hold_ends_a_hold_and_passes_smaller_jobs() {
    let mut rig = trained("express:max-hold=30ms", 2, None);
    [100.0; 3].into_iter().for_each(|size| _ = rig.send(2000.0, size));
    assert_eq!(rig.scheduler.deadline(), Some(2030.0));
    rig.scheduler.tick(2030.0);
    assert_eq!(rig.started()[0].0, 1);
    assert_eq!(rig.send(2099.0, 1.0), None);
    assert_eq!(rig.finish(2100.0, 0), [2]);
}

#[test]
fn a_worker_that_never_answers_holds_no_job_for_ever() {
    let mut rig = trained("express", 2, None);
    assert_eq!([100.0; 2].map(|size| rig.send(2000.0, size).is_some()), [true, false]);
    for _ in 0..100 {
        let Some(deadline) = rig.scheduler.deadline() else { break };
        rig.scheduler.tick(deadline);
    }
    assert_eq!(rig.started().len(), 1);
}
