//! Handles to jobs and workers. Indices are reused, so that drivers can keep plain vectors; a
//! generation tells a stale handle from the index's present owner.

macro_rules! handle {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u64);

        impl $name {
            #[inline]
            pub(crate) fn new(index: u32, generation: u32) -> Self {
                Self(u64::from(index) << 32 | u64::from(generation))
            }

            /// A small number that no other living one has. It is reused afterwards.
            #[inline]
            pub fn index(self) -> usize {
                (self.0 >> 32) as usize
            }
        }
    };
}

handle! {
    /// A job that a scheduler was given.
    JobId
}

handle! {
    /// A worker that a scheduler was given.
    WorkerId
}

impl WorkerId {
    /// The id of the next worker to have this one's index.
    pub(crate) fn successor(self) -> Self {
        Self::new(self.index() as u32, (self.0 as u32).wrapping_add(1))
    }
}
