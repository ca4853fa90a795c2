//! The two things that can move a worker's queue forward: a timer, and a busy thread.

use std::hint::black_box;
use std::io;
use std::sync::Arc;

use rustix::time::{ClockId, clock_gettime};
use sizewise_wire::{Millis, Timer, now};

use crate::Service;
use crate::queue::Queue;

/// The most CPU time burnt before the discipline is asked again: how late a preemption can be, and
/// how finely processor sharing shares.
const SLICE: Millis = 0.1;

/// Starts to serve a queue, until it is closed.
pub(crate) fn start(service: Service, queue: Arc<Queue>) -> io::Result<()> {
    match service {
        Service::Sleep => drop(tokio::spawn(sleep(queue, Timer::new()?))),
        Service::Cpu => {
            let runtime = tokio::runtime::Handle::current();
            std::thread::Builder::new()
                .name("burn".into())
                .spawn(move || burn(&queue, &runtime))?;
        }
    }
    Ok(())
}

async fn sleep(queue: Arc<Queue>, mut timer: Timer) {
    while !queue.is_closed() {
        let deadline = queue.end_due_jobs();
        tokio::select! {
            biased;
            () = queue.changed() => {}
            () = timer.sleep_until_some(deadline) => {}
        }
    }
}

/// The queue's clock is the CPU time of this thread, so a job ends only when its work has really
/// been done, however long the host keeps the thread from running.
fn burn(queue: &Queue, runtime: &tokio::runtime::Handle) {
    let mut last = (cpu_time(), now());
    while !queue.is_closed() {
        let Some(deadline) = queue.end_due_jobs() else {
            runtime.block_on(queue.changed());
            last = (cpu_time(), now());
            continue;
        };
        let until = last.0 + (deadline - queue.burnt()).min(SLICE);
        let reading = loop {
            compute();
            let cpu = cpu_time();
            if cpu >= until {
                break (cpu, now());
            }
        };
        queue.add_burnt(reading.0 - last.0, reading.1 - last.1);
        last = reading;
    }
}

/// A few microseconds of arithmetic, so that the time goes to computing and not to the clock.
fn compute() {
    let step =
        |state: u64, round: u64| black_box(state.rotate_left(7) ^ round).wrapping_mul(0x9e37_79b9);
    black_box((0..1000).fold(1, step));
}

fn cpu_time() -> Millis {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as f64 * 1e3 + time.tv_nsec as f64 / 1e6
}
