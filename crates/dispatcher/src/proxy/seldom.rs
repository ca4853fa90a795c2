//! A future that shares a task with a busy one, and is polled only when it has itself been woken.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

struct Bell {
    rung: AtomicBool,
    task: Waker,
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.rung.store(true, Ordering::Release);
        self.task.wake_by_ref();
    }
}

pub(super) fn seldom<F: Future>(mut future: Pin<&mut F>) -> impl Future<Output = F::Output> {
    let mut bell: Option<Arc<Bell>> = None;
    poll_fn(move |task| {
        let is_quiet = |bell: &Arc<Bell>| {
            !bell.rung.load(Ordering::Acquire) && bell.task.will_wake(task.waker())
        };
        if bell.as_ref().is_some_and(is_quiet) {
            return Poll::Pending;
        }
        let new = Arc::new(Bell { rung: AtomicBool::new(false), task: task.waker().clone() });
        let waker = Waker::from(Arc::clone(bell.insert(new)));
        future.as_mut().poll(&mut Context::from_waker(&waker))
    })
}
