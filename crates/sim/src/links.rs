//! Messages on their way between dispatchers and workers.

use std::collections::BTreeMap;

use sizewise_policy::{Ended, JobId, Task};
use sizewise_workload::Millis;

/// A job, as a worker knows it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ticket {
    pub(crate) dispatcher: usize,
    pub(crate) job: JobId,
}

#[derive(Debug)]
pub(crate) enum Message {
    Start(Ticket, Task),
    Preempt(Ticket),
    Reply { ended: Ended<Ticket>, preempted: bool },
}

/// Messages that arrive at once are delivered in the order in which they were sent.
#[derive(Default)]
pub(crate) struct Links {
    /// By the bits of the time of arrival, which is never negative. Each with its worker.
    flying: BTreeMap<(u64, u64), (usize, Message)>,
    sent: u64,
}

impl Links {
    pub(crate) fn send(&mut self, arrival: Millis, worker: usize, message: Message) {
        self.sent += 1;
        self.flying.insert((arrival.to_bits(), self.sent), (worker, message));
    }

    #[inline]
    pub(crate) fn next_arrival(&self) -> Option<Millis> {
        if self.flying.is_empty() {
            return None;
        }
        self.flying.first_key_value().map(|(&(at, _), _)| Millis::from_bits(at))
    }

    pub(crate) fn deliver(&mut self) -> Option<(usize, Message)> {
        self.flying.pop_first().map(|(_, message)| message)
    }
}
