//! The event loop. At one instant, workers go first, then timers, then messages, then arrivals.

use sizewise_policy::{
    Action, Ended, JobId, Policy, Request, Scheduler, Server, Setup, Stop, Task, TaskId,
};
use sizewise_record::{JobRecord, Outcome};
use sizewise_workload::{Job, Millis};

use crate::FarmSetup;
use crate::alarms::Alarms;
use crate::links::{Links, Message, Ticket};

/// How a simulation ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ending {
    /// The first dispatcher's cutoffs at the end, if its policy has any.
    pub cutoffs: Vec<f64>,
    /// Why it stopped before its last job, if it did. The jobs then in the farm were abandoned.
    pub stopped: Option<String>,
}

/// Runs `jobs`, which must be in order of arrival, and gives each to `record` as it ends.
///
/// `policy` makes the policy of each dispatcher, from `setup` with that dispatcher's seed.
pub fn simulate(
    jobs: impl IntoIterator<Item = Job>,
    farm: &FarmSetup,
    setup: &Setup,
    policy: impl Fn(&Setup) -> Box<dyn Policy>,
    mut record: impl FnMut(&JobRecord),
) -> Ending {
    let mut simulation = Simulation::new(farm, setup, &policy, &mut record);
    let dealer = farm.dealer(setup.seed);
    let mut stopped = None;
    for (sent, job) in jobs.into_iter().enumerate() {
        simulation.run_until(job.arrival);
        if simulation.in_farm >= farm.max_queue {
            let limit = farm.max_queue;
            stopped = Some(format!(
                "the queue reached its limit of {limit} jobs after {sent} arrivals, so the farm \
                 is overloaded under this policy; --max-queue raises the limit"
            ));
            break;
        }
        simulation.arrive(dealer.dispatcher(&job), job);
    }
    if stopped.is_none() {
        simulation.run_until(Millis::INFINITY);
    }
    let left = simulation.abandon();
    let stuck = || (left > 0).then(|| format!("the policy never started {left} jobs"));
    Ending { cutoffs: simulation.cutoffs(), stopped: stopped.or_else(stuck) }
}

/// A job in the farm.
#[derive(Clone, Copy)]
struct Flight {
    id: JobId,
    job: Job,
    /// Its worker and its task there.
    stay: Option<(usize, TaskId)>,
    /// The work done before this stay, and the time that took.
    done: f64,
    service: Millis,
    wasted: Millis,
}

struct Dispatcher {
    scheduler: Scheduler,
    first_worker: usize,
    /// By the index of the job.
    flights: Vec<Option<Flight>>,
}

struct Worker {
    server: Server<Ticket>,
    speed: f64,
    /// One way.
    delay: Millis,
}

struct Simulation<'a> {
    now: Millis,
    dispatchers: Vec<Dispatcher>,
    workers: Vec<Worker>,
    /// The workers' first, then the dispatchers'.
    alarms: Alarms,
    links: Links,
    in_farm: usize,
    record: &'a mut dyn FnMut(&JobRecord),
}

impl<'a> Simulation<'a> {
    fn new(
        farm: &FarmSetup,
        setup: &Setup,
        policy: &dyn Fn(&Setup) -> Box<dyn Policy>,
        record: &'a mut dyn FnMut(&JobRecord),
    ) -> Self {
        let dispatchers = (0..farm.dispatchers.max(1)).map(|dispatcher| {
            let (setup, own) = (farm.setup_of(dispatcher, setup), farm.workers_of(dispatcher));
            let mut scheduler = Scheduler::new(policy(&setup), setup.seed);
            scheduler.set_overrun_factor(farm.kill_factor);
            for &worker in &farm.workers[own.clone()] {
                scheduler.add_worker(0.0, worker);
            }
            Dispatcher { scheduler, first_worker: own.start, flights: Vec::new() }
        });
        let workers = farm.workers.iter().map(|worker| Worker {
            server: Server::new(worker.discipline.unwrap_or_default(), worker.speed),
            speed: worker.speed,
            delay: worker.round_trip / 2.0,
        });
        let (dispatchers, workers): (Vec<_>, Vec<_>) = (dispatchers.collect(), workers.collect());
        let alarms = Alarms::new(workers.len() + dispatchers.len());
        Self { now: 0.0, dispatchers, workers, alarms, links: Links::default(), in_farm: 0, record }
    }

    fn run_until(&mut self, end: Millis) {
        loop {
            let message = self.links.next_arrival().filter(|&at| at <= end);
            let alarm = self.alarms.first().filter(|&(at, _)| at <= message.unwrap_or(end));
            match (alarm, message) {
                (Some((at, owner)), _) => {
                    self.now = self.now.max(at);
                    self.ring(owner);
                }
                (None, Some(at)) => {
                    self.now = at;
                    if let Some((worker, message)) = self.links.deliver() {
                        self.deliver(worker, message);
                    }
                }
                (None, None) => return,
            }
        }
    }

    fn arrive(&mut self, dispatcher: usize, job: Job) {
        if job.arrival > self.now {
            self.now = job.arrival;
        }
        let mut request = Request::new(job.size);
        (request.class, request.key) = (job.class, Some(job.id));
        let Dispatcher { scheduler, flights, .. } = &mut self.dispatchers[dispatcher];
        let id = scheduler.arrive(self.now, request);
        if flights.len() <= id.index() {
            flights.resize(id.index() + 1, None);
        }
        flights[id.index()] =
            Some(Flight { id, job, stay: None, done: 0.0, service: 0.0, wasted: 0.0 });
        self.in_farm += 1;
        self.act(dispatcher);
    }

    fn ring(&mut self, owner: usize) {
        let Some(worker) = self.workers.get_mut(owner) else {
            let dispatcher = owner - self.workers.len();
            self.dispatchers[dispatcher].scheduler.tick(self.now);
            return self.act(dispatcher);
        };
        let ended = worker.server.poll(self.now);
        self.alarms.set(owner, worker.server.deadline());
        match ended {
            Some(ended) if worker.delay > 0.0 => {
                let reply = Message::Reply { ended, preempted: false };
                self.links.send(self.now + worker.delay, owner, reply);
            }
            Some(ended) => self.answered(owner, ended, false),
            None => {}
        }
    }

    /// Carries out what a dispatcher has decided. With no delay, a job starts there and then.
    fn act(&mut self, dispatcher: usize) {
        while let Some(action) = self.dispatchers[dispatcher].scheduler.poll() {
            let Dispatcher { first_worker, flights, .. } = &self.dispatchers[dispatcher];
            let (Action::Start { job, worker, .. } | Action::Preempt { job, worker }) = action;
            let Some(flight) = &flights[job.index()] else { continue };
            let (ticket, worker) = (Ticket { dispatcher, job }, first_worker + worker.index());
            let arrival = self.now + self.workers[worker].delay;
            let Action::Start { done, limit, .. } = action else {
                self.links.send(arrival, worker, Message::Preempt(ticket));
                continue;
            };
            let mut task = Task::new(flight.job.size);
            (task.work, task.done, task.limit) = (flight.job.work, done, limit);
            if arrival > self.now {
                self.links.send(arrival, worker, Message::Start(ticket, task));
            } else {
                self.start(worker, ticket, task);
            }
        }
        let deadline = self.dispatchers[dispatcher].scheduler.deadline();
        self.alarms.set(self.workers.len() + dispatcher, deadline);
    }

    fn deliver(&mut self, worker: usize, message: Message) {
        match message {
            Message::Start(ticket, task) => self.start(worker, ticket, task),
            Message::Reply { ended, preempted } => self.answered(worker, ended, preempted),
            Message::Preempt(ticket) => {
                let stay = self.flight(ticket).and_then(|flight| flight.stay);
                let Some((_, task)) = stay.filter(|&(at, _)| at == worker) else { return };
                let Worker { server, delay, .. } = &mut self.workers[worker];
                if let Some(ended) = server.remove(self.now, task) {
                    self.alarms.set(worker, server.deadline());
                    let reply = Message::Reply { ended, preempted: true };
                    self.links.send(self.now + *delay, worker, reply);
                }
            }
        }
    }

    #[inline]
    fn flight(&mut self, ticket: Ticket) -> Option<&mut Flight> {
        let flight = self.dispatchers[ticket.dispatcher].flights[ticket.job.index()].as_mut();
        flight.filter(|flight| flight.id == ticket.job)
    }

    #[inline]
    fn start(&mut self, worker: usize, ticket: Ticket, task: Task) {
        let server = &mut self.workers[worker].server;
        let id = server.admit(self.now, task, ticket);
        self.alarms.set(worker, server.deadline());
        if let Some(flight) = self.flight(ticket) {
            flight.stay = Some((worker, id));
        }
    }

    fn answered(&mut self, worker: usize, ended: Ended<Ticket>, preempted: bool) {
        let (now, Ticket { dispatcher, job }) = (self.now, ended.payload);
        let Dispatcher { scheduler, flights, .. } = &mut self.dispatchers[dispatcher];
        let Some(flight) = &mut flights[job.index()] else { return };
        flight.service += (ended.done - flight.done) / self.workers[worker].speed;
        flight.done = ended.done;
        let (place, response) = (Some(worker as u32), now - flight.job.arrival);
        let record = if ended.finished {
            scheduler.finish(now, job);
            Some(JobRecord::completed(flight.job, place, flight.service, response))
        } else if preempted {
            scheduler.stopped(now, job, Stop::Preempted { done: ended.done });
            None
        } else {
            flight.wasted += flight.done;
            (flight.done, flight.service) = (0.0, 0.0);
            let again = scheduler.stopped(now, job, Stop::Killed);
            (!again).then(|| JobRecord::failed(flight.job, place, Outcome::Killed, response))
        };
        if let Some(record) = record {
            (self.record)(&record.with_wasted(flight.wasted));
            flights[job.index()] = None;
            self.in_farm -= 1;
        }
        self.act(dispatcher);
    }

    /// Records the jobs that are still in the farm as failed, and counts them.
    fn abandon(&mut self) -> usize {
        let flights = self.dispatchers.iter().flat_map(|it| it.flights.iter().flatten());
        for Flight { job, .. } in flights {
            let after = self.now - job.arrival;
            (self.record)(&JobRecord::failed(*job, None, Outcome::Abandoned, after));
        }
        self.in_farm
    }

    fn cutoffs(&self) -> Vec<f64> {
        self.dispatchers.first().map_or_else(Vec::new, |first| first.scheduler.cutoffs())
    }
}
