use sizewise_policy::Discipline::{self, Fcfs, Ps, Psjf, Srpt};
use sizewise_policy::{Server, Task};

fn task(size: f64, work: f64) -> Task {
    let mut task = Task::new(size);
    task.work = work;
    task
}

/// When each of these `(arrival, size, work)` ends.
fn ends(discipline: Discipline, speed: f64, jobs: &[(f64, f64, f64)]) -> Vec<f64> {
    let (mut server, mut ends) = (Server::<usize>::new(discipline, speed), vec![0.0; jobs.len()]);
    for (number, &(now, size, work)) in jobs.iter().chain(&[(1e9, 1.0, 1.0)]).enumerate() {
        while let Some(ended) = server.poll(now) {
            ends[ended.payload] = ended.at;
        }
        server.admit(now, task(size, work), number);
    }
    ends
}

#[test]
fn each_discipline_orders_three_jobs_as_worked_on_paper() {
    // At time 7 the first job has 3 left: less than the second's 4, though its size is more.
    let jobs = [(0.0, 10.0, 10.0), (7.0, 4.0, 4.0), (9.0, 0.5, 0.5)];
    assert_eq!(ends(Fcfs, 1.0, &jobs), [10.0, 14.0, 14.5]);
    assert_eq!(ends(Ps, 1.0, &jobs), [13.5, 14.5, 10.5]);
    assert_eq!(ends(Srpt, 1.0, &jobs), [10.5, 14.5, 9.5]);
    assert_eq!(ends(Psjf, 1.0, &jobs), [14.5, 11.5, 9.5]);
}

#[test]
fn a_job_that_understates_its_size_blocks_srpt_but_not_psjf() {
    let jobs = [(0.0, 5.0, 100.0), (10.0, 1.0, 1.0)];
    assert_eq!(ends(Srpt, 1.0, &jobs), [100.0, 101.0]);
    assert_eq!(ends(Psjf, 1.0, &jobs), [101.0, 11.0]);
}

#[test]
fn speed_divides_every_time() {
    let jobs = [(0.0, 8.0, 8.0), (0.0, 8.0, 8.0)];
    assert_eq!(ends(Fcfs, 4.0, &jobs), [2.0, 4.0]);
    assert_eq!(ends(Ps, 4.0, &jobs), [4.0, 4.0]);
}

#[test]
fn a_late_poll_delays_no_later_job() {
    let mut server = Server::new(Fcfs, 1.0);
    server.admit(0.0, Task::new(10.0), ());
    server.admit(0.0, Task::new(10.0), ());
    assert_eq!(server.poll(13.0).unwrap().at, 10.0);
    assert_eq!(server.deadline(), Some(20.0));
}

#[test]
fn a_limit_kills_only_a_job_that_needs_more() {
    for &discipline in Discipline::ALL {
        for (work, finished) in [(5.0, true), (5.5, false)] {
            let (mut server, mut task) = (Server::new(discipline, 1.0), Task::new(work));
            task.limit = Some(5.0);
            server.admit(0.0, task, ());
            let ended = server.poll(99.0).unwrap();
            assert_eq!((ended.at, ended.done, ended.finished), (5.0, 5.0, finished));
        }
    }
}

#[test]
fn a_removed_job_resumes_elsewhere_with_what_is_left() {
    let mut first = Server::new(Ps, 1.0);
    let id = first.admit(0.0, Task::new(10.0), ());
    first.admit(0.0, Task::new(10.0), ());
    let mut task = Task::new(10.0);
    task.done = first.remove(8.0, id).unwrap().done;
    assert_eq!((task.done, first.deadline()), (4.0, Some(14.0)));
    assert_eq!(first.remove(8.0, id), None);

    let mut second = Server::new(Fcfs, 2.0);
    second.admit(8.0, task, ());
    assert_eq!(second.deadline(), Some(11.0));
}

#[test]
fn nonsense_amounts_still_end() {
    for &discipline in Discipline::ALL {
        let mut server = Server::new(discipline, f64::NAN);
        for work in [f64::NAN, -1.0, -0.0, f64::INFINITY] {
            server.admit(0.0, Task::new(work), ());
        }
        assert_eq!(std::iter::from_fn(|| server.poll(f64::MAX)).count(), 4);
    }
}
