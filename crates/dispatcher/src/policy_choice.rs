//! The policy that a dispatcher runs: one from the catalog, or one's own.

use sizewise_policy::{Policy, PolicySpec, Setup};

use crate::Error;

/// A policy for a [`Dispatcher`](crate::Dispatcher). A [`PolicySpec`] converts into one.
pub struct PolicyChoice(Choice);

enum Choice {
    Named(PolicySpec),
    Own(Built),
}

pub(crate) struct Built {
    pub(crate) name: String,
    pub(crate) policy: Box<dyn Policy>,
}

impl PolicyChoice {
    /// A policy of one's own, under the name that the status will show.
    pub fn custom(name: impl Into<String>, policy: Box<dyn Policy>) -> Self {
        Self(Choice::Own(Built { name: name.into(), policy }))
    }

    /// Builds it, unless its keys make no sense for a known number of workers.
    pub(crate) fn build(self, setup: &Setup, workers: Option<usize>) -> Result<Built, Error> {
        let built = match self.0 {
            Choice::Own(built) => built,
            Choice::Named(spec) => Built { name: spec.to_string(), policy: spec.build(setup) },
        };
        match workers.filter(|&count| count > 0).and_then(|count| built.policy.misfit(count)) {
            Some(cause) => Err(Error::Input(format!("the policy {}: {cause}", built.name))),
            None => Ok(built),
        }
    }
}

impl From<PolicySpec> for PolicyChoice {
    fn from(spec: PolicySpec) -> Self {
        Self(Choice::Named(spec))
    }
}
