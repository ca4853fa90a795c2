//! What the ledger needs to run a server as a forecast of a real worker, on declared sizes. A task
//! there never ends by itself: it is removed when the reply comes, and prolonged while it does not.

use sizewise_workload::Millis;

use super::{Server, TaskId};
use crate::Discipline;
use crate::job::{expected_left, sane_speed};

/// The least that a late task is prolonged by, so that one of no size still counts.
const MOMENT: Millis = 1e-3;

impl<T> Server<T> {
    /// Changes how it serves, keeping each task's id and work done.
    pub(crate) fn reshape(
        &mut self,
        now: Millis,
        discipline: Discipline,
        speed: f64,
        lanes: usize,
    ) {
        let mut tasks: Vec<_> =
            self.slots.iter().map(|(at, slot)| (slot.number, at, self.done(at, now))).collect();
        tasks.sort_unstable_by_key(|&(number, ..)| number);
        (self.discipline, self.speed, self.lanes) = (discipline, sane_speed(speed), lanes.max(1));
        (self.current, self.since, self.deadline) = (None, now, Millis::INFINITY);
        (self.progress, self.queued) = (0.0, 0.0);
        self.queue.clear();
        for (_, index, done) in tasks {
            self.slots[index].done = done;
            self.enter(now, index, self.slots[index].plan(now));
        }
    }

    /// Gives more work to each task that should have left before `now`: enough to last it `grace`
    /// more, at least.
    pub(crate) fn prolong(&mut self, now: Millis, grace: Millis) {
        while self.deadline < now {
            let Some(first) = self.first() else { break };
            let more = self.overrun(first, now).max((now + grace - self.deadline) * self.rate());
            if self.shares() {
                self.share_until(now);
                self.dequeue(first);
                let slot = &mut self.slots[first];
                (slot.done, slot.goal) = (slot.goal, slot.goal + more);
                self.enqueue(first);
                self.plan_shared();
            } else {
                self.slots[first].goal += more;
                self.deadline = (self.deadline + more / self.speed).max(now);
            }
        }
    }

    /// Takes a task out, with no word of how it ended.
    #[inline]
    pub(crate) fn discard(&mut self, now: Millis, id: TaskId) {
        if self.holds(id) {
            self.leave(now, id.slot);
        }
    }

    /// The payload of the task that will leave first.
    #[inline]
    pub(crate) fn next_to_leave(&self) -> Option<&T> {
        Some(&self.slots.get(self.first()?)?.payload)
    }

    /// The work done of a task.
    pub(crate) fn done_of(&self, id: TaskId, now: Millis) -> f64 {
        if self.holds(id) { self.done(id.slot, now) } else { 0.0 }
    }

    /// The work past its goal that the first task is expected to take, if it is still here `now`.
    fn overrun(&self, first: usize, now: Millis) -> f64 {
        let slot = &self.slots[first];
        let past = (now - self.deadline) * self.rate();
        past + expected_left(slot.size.min(slot.goal), slot.goal + past) + MOMENT * self.speed
    }

    /// When it will be idle, if nothing else happens and no task is late at `now`.
    #[inline]
    pub(crate) fn idle_at(&self) -> Millis {
        if self.shares() {
            let left = self.queued - self.progress * self.queue.len() as f64;
            (self.since + left / (self.speed * self.lanes as f64)).max(self.deadline)
        } else {
            self.deadline + self.queued / self.speed
        }
    }

    /// The time from `now` until it is idle.
    #[inline]
    pub(crate) fn time_left(&self, now: Millis) -> Millis {
        match self.first() {
            None => 0.0,
            Some(first) if self.deadline < now => {
                (self.idle_at() + self.overrun(first, now) / self.rate() - now).max(MOMENT)
            }
            Some(_) => self.idle_at() - now,
        }
    }

    /// Each task with the work that it still needs, in the order in which they will leave.
    pub(crate) fn tasks(&self, now: Millis) -> impl Iterator<Item = (&T, f64)> {
        self.current.iter().chain(self.queue.values()).map(move |&index| {
            let slot = &self.slots[index];
            (&slot.payload, slot.goal - self.done(index, now))
        })
    }

    /// What a task of this size would wait here, if nothing else arrived.
    pub(crate) fn wait_for(&self, size: f64, now: Millis) -> Millis {
        let ahead = |(index, slot): (usize, &super::Slot<T>)| {
            let left = slot.goal - self.done(index, now);
            match self.discipline {
                Discipline::Ps => left.min(size) / self.lanes as f64,
                Discipline::Srpt if left > size => 0.0,
                Discipline::Psjf if slot.size > size => 0.0,
                _ => left,
            }
        };
        match self.discipline {
            Discipline::Fcfs => self.time_left(now),
            Discipline::Ps if self.len() < self.lanes => 0.0,
            _ => self.slots.iter().map(ahead).sum::<f64>() / self.speed,
        }
    }
}
