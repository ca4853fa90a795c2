//! Handles to jobs and workers. Indices are reused, so that drivers can keep plain vectors; a
//! generation tells a stale handle from the index's present owner.

macro_rules! handle {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name {
            pub(crate) index: u32,
            pub(crate) generation: u32,
        }

        impl $name {
            /// A small number that no other living one has. It is reused afterwards.
            #[inline]
            pub fn index(self) -> usize {
                self.index as usize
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
