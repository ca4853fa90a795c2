//! One deadline for each worker and each dispatcher, and which is first.
//!
//! A tournament tree, not a heap: a deadline that moves is overwritten, so none goes stale.

use sizewise_workload::Millis;

pub(crate) struct Alarms {
    /// Node n is the earlier of nodes 2n and 2n + 1, and the second half are the leaves. Each is a
    /// time's bits, which sort as it does, above the index of its owner.
    tree: Vec<u128>,
}

const NEVER: u128 = u128::MAX;

impl Alarms {
    pub(crate) fn new(count: usize) -> Self {
        Self { tree: vec![NEVER; 2 * count.max(1)] }
    }

    /// Times must not be negative.
    #[inline]
    pub(crate) fn set(&mut self, index: usize, at: Option<Millis>) {
        let mut node = self.tree.len() / 2 + index;
        let mut first = at.map_or(NEVER, |at| u128::from(at.to_bits()) << 64 | index as u128);
        if self.tree[node] == first {
            return;
        }
        self.tree[node] = first;
        while node > 1 {
            first = first.min(self.tree[node ^ 1]);
            node /= 2;
            self.tree[node] = first;
        }
    }

    /// The first deadline and its owner. Of several at once, the lowest index.
    #[inline]
    pub(crate) fn first(&self) -> Option<(Millis, usize)> {
        let first = self.tree[1];
        (first != NEVER).then(|| (Millis::from_bits((first >> 64) as u64), first as u64 as usize))
    }
}
