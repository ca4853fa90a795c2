//! One deadline for each of many owners, and which is first.
//!
//! A tournament, not a heap: a deadline that moves is overwritten, so none goes stale. Each round
//! is among eight, which takes no branch, and for most farms one round is all there is.

use std::hint::select_unpredictable;

use sizewise_workload::Millis;

const WAYS: usize = 8;
const NEVER: u64 = u64::MAX;

pub(crate) struct Alarms {
    /// Places are numbered through all rounds. Place p holds the winner of round p + 1.
    rounds: Vec<Round>,
    /// The place of the first owner's own deadline.
    first_place: usize,
    winner: (u64, usize),
}

#[derive(Clone, Copy)]
struct Round {
    /// The bits of times, which sort as they do.
    times: [u64; WAYS],
    owners: [usize; WAYS],
}

impl Round {
    #[inline(always)]
    fn winner(&self) -> (u64, usize) {
        let entry = |way: usize| (self.times[way], way);
        let earlier = |a: (u64, usize), b: (u64, usize)| select_unpredictable(b.0 < a.0, b, a);
        let of_two = |way| earlier(entry(way), entry(way + 1));
        let (time, way) = earlier(earlier(of_two(0), of_two(2)), earlier(of_two(4), of_two(6)));
        (time, self.owners[way % WAYS])
    }
}

impl Alarms {
    pub(crate) fn new(count: usize) -> Self {
        let (mut first_place, mut places) = (0, WAYS);
        while places < count {
            (first_place, places) = (first_place + places, places * WAYS);
        }
        let round = Round { times: [NEVER; WAYS], owners: [0; WAYS] };
        let rounds = vec![round; (first_place + count).div_ceil(WAYS)];
        Self { rounds, first_place, winner: (NEVER, 0) }
    }

    /// Times must not be negative.
    #[inline(always)]
    pub(crate) fn set(&mut self, owner: usize, at: Option<Millis>) {
        let (mut place, mut entry) =
            (self.first_place + owner, (at.map_or(NEVER, Millis::to_bits), owner));
        if self.rounds[place / WAYS].times[place % WAYS] == entry.0 {
            return;
        }
        loop {
            let round = &mut self.rounds[place / WAYS];
            (round.times[place % WAYS], round.owners[place % WAYS]) = entry;
            entry = round.winner();
            let Some(above) = (place / WAYS).checked_sub(1) else { break };
            place = above;
        }
        self.winner = entry;
    }

    /// The first deadline and its owner. Of several at once, the lowest owner.
    #[inline(always)]
    pub(crate) fn first(&self) -> Option<(Millis, usize)> {
        let (time, owner) = self.winner;
        (time != NEVER).then(|| (Millis::from_bits(time), owner))
    }
}

#[cfg(test)]
mod tests {
    use sizewise_workload::derived_seed;

    use super::*;

    #[test]
    fn the_first_is_the_one_that_a_search_finds() {
        for count in [1, 8, 9, 64, 65, 600] {
            let (mut alarms, mut times) = (Alarms::new(count), vec![None; count]);
            for step in 1..3000 {
                let (owner, time) =
                    (derived_seed(1, step) as usize % count, derived_seed(2, step) % 99);
                times[owner] = (time < 70).then_some(time);
                alarms.set(owner, times[owner].map(|time| time as Millis));
                let first = (0..count).filter_map(|owner| Some((times[owner]?, owner))).min();
                assert_eq!(alarms.first(), first.map(|(time, owner)| (time as Millis, owner)));
            }
        }
    }
}
