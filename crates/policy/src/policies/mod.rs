//! The built-in policies. Each has a line in the catalog.

pub(crate) mod card;
pub(crate) mod central;
pub(crate) mod central_srpt;
pub(crate) mod cs_cq;
pub(crate) mod express;
pub(crate) mod imd;
pub(crate) mod jiq;
pub(crate) mod jsq;
pub(crate) mod lwl;
pub(crate) mod opt_0;
pub(crate) mod power_of_d;
pub(crate) mod random;
pub(crate) mod round_robin;
pub(crate) mod sita;
pub(crate) mod sita_e;
pub(crate) mod tags;
pub(crate) mod two_pools;
