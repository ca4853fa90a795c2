//! The idle connections to one worker.
//!
//! A request that crosses the worker's close of an idle connection can leave us unable to tell
//! whether it ran. So the pool stays clear of that moment: when it finds that a worker has closed a
//! connection, it keeps later ones for only half as long, and creeps back from there.

use std::collections::VecDeque;

use parking_lot::Mutex;
use sizewise_wire::{Millis, duration};

use super::Link;

pub(crate) struct Pool {
    longest: Millis,
    state: Mutex<State>,
}

struct State {
    /// Each with the time since which it has been idle, the newest last.
    idle: VecDeque<(Millis, Link)>,
    keep_for: Millis,
    /// Whether the worker has been seen to keep a connection, since it was last seen to close one.
    keeps_open: bool,
}

impl State {
    fn new(keep_for: Millis) -> Self {
        Self { idle: VecDeque::new(), keep_for, keeps_open: false }
    }
}

impl Pool {
    pub(crate) fn new(longest: Millis) -> Self {
        Self { longest, state: Mutex::new(State::new(longest)) }
    }

    /// The connection used last, if it is still good, and how long it has been idle.
    pub(crate) fn take(&self, now: Millis) -> Option<(Link, Millis)> {
        loop {
            let (mut link, idle) = {
                let mut state = self.state.lock();
                let idle = now - state.idle.back()?.0;
                if idle >= state.keep_for {
                    // Left open, they could keep a server with one thread from the next connection.
                    let _closed_after_unlocking = std::mem::take(&mut state.idle);
                    drop(state);
                    return None;
                }
                (state.idle.pop_back()?.1, idle)
            };
            if link.is_ready() {
                return Some((link, idle));
            }
            self.found_closed(idle);
        }
    }

    /// The same, for a request that could not be sent again if it crossed a close. Some servers
    /// close after each reply without saying so. Until this one is known not to, the connection is
    /// first left idle for `proof`.
    pub(crate) async fn take_proven(&self, now: Millis, proof: Millis) -> Option<(Link, Millis)> {
        let (mut link, idle) = self.take(now)?;
        if self.state.lock().keeps_open {
            return Some((link, idle));
        }
        tokio::time::sleep(duration(proof - idle)).await;
        if !link.is_ready() {
            self.found_closed(idle);
            return None;
        }
        self.state.lock().keeps_open = true;
        Some((link, idle))
    }

    pub(crate) fn put(&self, now: Millis, link: Link) {
        if link.is_reusable() {
            let mut state = self.state.lock();
            let expired = state.idle.front().is_some_and(|it| now - it.0 >= state.keep_for);
            let _closed_after_unlocking = expired.then(|| state.idle.pop_front());
            state.idle.push_back((now, link));
            drop(state);
        }
    }

    /// Notes that the worker had closed a connection that was idle for this long.
    pub(crate) fn found_closed(&self, idle: Millis) {
        let mut state = self.state.lock();
        state.keep_for = state.keep_for.min(idle / 2.0).max(0.0);
        state.keeps_open = false;
    }

    /// Closes the connections that are too old to be used.
    pub(crate) fn sweep(&self, now: Millis) {
        let mut state = self.state.lock();
        let expired = state.idle.partition_point(|(since, _)| now - since >= state.keep_for);
        let _closed_after_unlocking: Vec<_> = state.idle.drain(..expired).collect();
        state.keep_for = (state.keep_for * 1.01 + 1.0).min(self.longest);
        drop(state);
    }

    /// Closes every connection, and forgets what was learned from a process that may be gone.
    pub(crate) fn reset(&self) {
        let fresh = State::new(self.longest);
        let _closed_after_unlocking = std::mem::replace(&mut *self.state.lock(), fresh);
    }
}
