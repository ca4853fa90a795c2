//! `round-robin`: each worker in turn, or with `weighted=true` as often as its speed allows.

use sizewise_workload::Spec;

use crate::catalog::{Parsed, recipe};
use crate::farm::Ranking;
use crate::{Farm, Pending, Policy, WorkerId};

pub(crate) fn parse(spec: &mut Spec<'_>) -> Parsed {
    let weighted = spec.flag("weighted")?;
    recipe(move |setup| RoundRobin {
        weighted,
        seed: setup.seed,
        turn: 0,
        next: Ranking::default(),
    })
}

struct RoundRobin {
    weighted: bool,
    seed: u64,
    turn: u64,
    /// Places among the workers, by the time of their next turn. Turns are 1 / speed apart.
    next: Ranking,
}

impl Policy for RoundRobin {
    fn place(&mut self, _job: &Pending, farm: &mut Farm) -> Option<WorkerId> {
        let workers = farm.workers();
        if !self.weighted {
            self.turn += 1;
            // Dispatchers that share workers have other seeds, and so do not start in step.
            let turn = self.seed.wrapping_add(self.turn - 1) % workers.len() as u64;
            return workers.get(turn as usize).copied();
        }
        let (place, time) = self.next.get(0)?;
        let worker = *workers.get(place)?;
        self.next.set(place, Some(time + 1.0 / farm.speed(worker)));
        Some(worker)
    }

    fn workers_changed(&mut self, farm: &mut Farm) {
        self.next = Ranking::default();
        for (place, speed) in farm.speeds().into_iter().enumerate() {
            self.next.set(place, Some(0.5 / speed));
        }
    }
}
