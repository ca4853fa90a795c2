//! One worker under any discipline.
//!
//! The disciplines differ only in the key that orders their tasks. Three serve the first task
//! alone. Processor sharing serves all, so it counts the `progress` that every task has made since
//! the worker was last idle, and keys each task by the progress at which it will end.
//!
//! A task starts when the one before it was *due* to end, however late that end is noticed, so a
//! late timer never adds to the load.

mod forecast;

use std::collections::BTreeMap;

use sizewise_workload::Millis;
use slab::Slab;

use crate::Discipline;
use crate::job::{sane_speed, sane_work};

/// What a worker is asked to do. Amounts are in units of size.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Task {
    /// What it declares, which is all that a discipline may look at.
    pub size: f64,
    /// What it really takes.
    pub work: f64,
    /// The part of that done elsewhere.
    pub done: f64,
    /// It is stopped once this much is done, unless that finishes it.
    pub limit: Option<f64>,
}

impl Task {
    /// A fresh task that takes just what it declares.
    pub fn new(size: f64) -> Self {
        Self { size, work: size, done: 0.0, limit: None }
    }
}

/// A task at a [`Server`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TaskId {
    slot: usize,
    number: u64,
}

/// A task that has left its server.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ended<T> {
    /// What it was admitted with.
    pub payload: T,
    /// When it left, by the plan.
    pub at: Millis,
    /// Its work done so far, here and elsewhere.
    pub done: f64,
    /// False if it reached its limit or was removed.
    pub finished: bool,
}

#[derive(Clone, Debug)]
struct Slot<T> {
    payload: T,
    number: u64,
    admitted: Millis,
    size: f64,
    /// The work done at which it leaves.
    goal: f64,
    finishes: bool,
    /// As of when it last started or stopped being served.
    done: f64,
    key: f64,
}

/// When a task would start, and the work that it has left.
type Plan = (Millis, f64);

impl<T> Slot<T> {
    fn plan(&self, now: Millis) -> Plan {
        (now.max(self.admitted), self.goal - self.done)
    }

    /// Keys are never negative, so their bits sort as they do.
    fn place(&self) -> (u64, u64) {
        (self.key.to_bits(), self.number)
    }
}

/// A worker's tasks, each with a payload of the driver's.
///
/// Call [`poll`](Self::poll) until it gives `None` before admitting or removing at a later time.
#[derive(Clone, Debug)]
pub struct Server<T> {
    discipline: Discipline,
    speed: f64,
    /// How many tasks processor sharing serves at full speed.
    lanes: usize,
    slots: Slab<Slot<T>>,
    admitted: u64,
    /// The one task in service. Processor sharing keeps all in `queue`.
    current: Option<usize>,
    queue: BTreeMap<(u64, u64), usize>,
    /// Over `queue`: the sum of the work left, or under processor sharing of the keys.
    queued: f64,
    /// The time at which `progress`, or the current task's `done`, was right.
    since: Millis,
    progress: f64,
    deadline: Millis,
}

impl<T> Server<T> {
    /// An idle worker that does `speed` units of size in a millisecond.
    pub fn new(discipline: Discipline, speed: f64) -> Self {
        Self {
            discipline,
            speed: sane_speed(speed),
            lanes: 1,
            slots: Slab::new(),
            admitted: 0,
            current: None,
            queue: BTreeMap::new(),
            queued: 0.0,
            since: 0.0,
            progress: 0.0,
            deadline: Millis::INFINITY,
        }
    }

    /// The number of tasks here, served or waiting.
    #[inline]
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether it is idle.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// When the next task leaves, if nothing else happens.
    #[inline]
    pub fn deadline(&self) -> Option<Millis> {
        (!self.is_empty()).then_some(self.deadline)
    }

    /// Takes a task in.
    #[inline(always)]
    pub fn admit(&mut self, now: Millis, task: Task, payload: T) -> TaskId {
        let (work, done) = (sane_work(task.work), sane_work(task.done));
        let limit = task.limit.map(sane_work).filter(|&limit| limit < work);
        if self.is_empty() {
            (self.since, self.progress, self.queued) = (now, 0.0, 0.0);
        }
        self.admitted += 1;
        let goal = limit.unwrap_or(work).max(done);
        let slot = self.slots.insert(Slot {
            payload,
            number: self.admitted,
            admitted: now,
            size: sane_work(task.size),
            goal,
            finishes: limit.is_none(),
            done,
            key: 0.0,
        });
        self.enter(now, slot, (now, goal - done));
        TaskId { slot, number: self.admitted }
    }

    /// Takes a task out before its end. `None` if it has left already.
    #[inline]
    pub fn remove(&mut self, now: Millis, id: TaskId) -> Option<Ended<T>> {
        let done = self.holds(id).then(|| self.done(id.slot, now))?;
        let slot = self.leave(now, id.slot);
        Some(Ended { payload: slot.payload, at: now, done, finished: false })
    }

    /// Gives the next task that is due to leave by `now`.
    #[inline]
    pub fn poll(&mut self, now: Millis) -> Option<Ended<T>> {
        let at = Some(self.deadline).filter(|&deadline| deadline <= now)?;
        let slot = self.leave(at, self.first()?);
        Some(Ended { payload: slot.payload, at, done: slot.goal, finished: slot.finishes })
    }

    #[inline]
    fn holds(&self, id: TaskId) -> bool {
        self.slots.get(id.slot).is_some_and(|slot| slot.number == id.number)
    }

    fn shares(&self) -> bool {
        self.discipline == Discipline::Ps
    }

    /// The task that will leave first.
    #[inline]
    fn first(&self) -> Option<usize> {
        self.current.or_else(|| Some(*self.queue.first_key_value()?.1))
    }

    /// How fast a task in service advances.
    #[inline]
    fn rate(&self) -> f64 {
        let sharers = self.queue.len();
        if self.shares() && sharers > self.lanes {
            self.speed * self.lanes as f64 / sharers as f64
        } else {
            self.speed
        }
    }

    /// The work that a task in service has gained from `since` to `now`.
    #[inline]
    fn gain(&self, now: Millis) -> f64 {
        (now.min(self.deadline) - self.since).max(0.0) * self.rate()
    }

    fn done(&self, index: usize, now: Millis) -> f64 {
        let slot = &self.slots[index];
        let done = if self.shares() {
            slot.goal - (slot.key - self.progress - self.gain(now))
        } else if self.current == Some(index) {
            slot.done + self.gain(now)
        } else {
            slot.done
        };
        done.max(slot.done).min(slot.goal)
    }

    fn key(&self, size: f64, done: f64, goal: f64) -> f64 {
        match self.discipline {
            Discipline::Fcfs => 0.0,
            Discipline::Ps => self.progress + (goal - done),
            Discipline::Srpt => sane_work(size - done),
            Discipline::Psjf => size,
        }
    }

    #[inline(always)]
    fn enter(&mut self, now: Millis, index: usize, plan: Plan) {
        if self.current.is_none() && !self.shares() {
            self.serve(index, plan);
        } else {
            self.enter_among_others(now, index);
        }
    }

    #[inline(never)]
    fn enter_among_others(&mut self, now: Millis, index: usize) {
        let Some(current) = self.current else {
            self.share_until(now);
            self.enqueue(index);
            return self.plan_shared();
        };
        let (new, old) = (&self.slots[index], &self.slots[current]);
        let done = self.done(current, now);
        if self.key(new.size, new.done, new.goal) < self.key(old.size, done, old.goal) {
            self.slots[current].done = done;
            self.enqueue(current);
            self.serve(index, self.slots[index].plan(now));
        } else {
            self.enqueue(index);
        }
    }

    #[inline(always)]
    fn leave(&mut self, now: Millis, index: usize) -> Slot<T> {
        if self.queue.is_empty() {
            (self.current, self.deadline) = (None, Millis::INFINITY);
        } else {
            self.leave_others(now, index);
        }
        self.slots.remove(index)
    }

    #[inline(never)]
    fn leave_others(&mut self, now: Millis, index: usize) {
        if self.shares() {
            self.share_until(now);
            self.dequeue(index);
            self.plan_shared();
        } else if self.current != Some(index) {
            self.dequeue(index);
        } else if let Some((_, &next)) = self.queue.first_key_value() {
            self.dequeue(next);
            self.serve(next, self.slots[next].plan(now));
        }
    }

    #[inline(always)]
    fn serve(&mut self, index: usize, (start, left): Plan) {
        (self.current, self.since) = (Some(index), start);
        self.deadline = start + left / self.speed;
    }

    fn share_until(&mut self, now: Millis) {
        if !self.queue.is_empty() {
            self.progress += self.gain(now);
        }
        self.since = self.since.max(now.min(self.deadline));
    }

    fn plan_shared(&mut self) {
        let left = self.first().map(|first| (self.slots[first].key - self.progress).max(0.0));
        self.deadline = left.map_or(Millis::INFINITY, |left| self.since + left / self.rate());
    }

    /// What a task in `queue` adds to `queued`.
    fn weight(&self, slot: &Slot<T>) -> f64 {
        if self.shares() { slot.key } else { slot.goal - slot.done }
    }

    fn enqueue(&mut self, index: usize) {
        let slot = &self.slots[index];
        self.slots[index].key = self.key(slot.size, slot.done, slot.goal);
        let slot = &self.slots[index];
        self.queued += self.weight(slot);
        self.queue.insert(slot.place(), index);
    }

    fn dequeue(&mut self, index: usize) {
        let slot = &self.slots[index];
        self.queue.remove(&slot.place());
        self.queued =
            if self.queue.is_empty() { 0.0 } else { (self.queued - self.weight(slot)).max(0.0) };
    }
}
