//! The dashboard's view of finished jobs, and its routes on the admin port.

use std::sync::Arc;

use axum::Router;

use crate::Finished;
use crate::farm::Farm;

pub(crate) struct Dashboard;

impl Dashboard {
    pub(crate) fn new() -> Self {
        Self
    }

    /// Called on the request path, once for each job that ends.
    pub(crate) fn record(&self, _job: &Finished<'_>) {}
}

pub(crate) fn routes() -> Router<Arc<Farm>> {
    Router::new()
}
