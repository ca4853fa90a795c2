//! A timeout that costs next to nothing when it is not reached.
//!
//! Setting and cancelling a timer takes the runtime's lock twice, and a job would do so for each
//! thing that it waits for. An alarm is handed from job to job and is left set. A setting that is
//! too early only makes it ring in vain, once, so it is moved only then or when it is too late.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use sizewise_wire::{Millis, duration, now};
use tokio::time::{Sleep, sleep};

/// No setting is further off than this, which tokio's timer can always hold.
const LONGEST: Millis = 86_400_000.0;

#[derive(Default)]
pub(crate) struct Alarm(Option<(Millis, Pin<Box<Sleep>>)>);

impl Alarm {
    /// Ready once [`now`] has reached the deadline.
    pub(crate) fn poll_until(&mut self, task: &mut Context<'_>, deadline: Millis) -> Poll<()> {
        loop {
            if let Some((_, timer)) = self.0.as_mut().filter(|(set_for, _)| *set_for <= deadline) {
                ready!(timer.as_mut().poll(task));
            }
            let now = now();
            if now >= deadline {
                return Poll::Ready(());
            }
            let set_for = deadline.min(now + LONGEST);
            self.0 = Some((set_for, Box::pin(sleep(duration(set_for - now)))));
        }
    }

    pub(crate) fn until(&mut self, deadline: Millis) -> impl Future<Output = ()> {
        poll_fn(move |task| self.poll_until(task, deadline))
    }
}

#[cfg(test)]
mod tests {
    use std::task::Waker;
    use std::time::Duration;

    use super::*;

    #[tokio::test]
    async fn it_rings_at_the_deadline_whether_it_was_left_set_for_earlier_or_later() {
        for left_set in [1.0, 1e6, Millis::INFINITY] {
            let (mut alarm, start) = (Alarm::default(), now());
            let _ = alarm.poll_until(&mut Context::from_waker(Waker::noop()), start + left_set);
            tokio::time::timeout(Duration::from_secs(30), alarm.until(start + 9.0)).await.unwrap();
            assert!(now() >= start + 9.0);
        }
    }
}
