//! The dashboard: a page built into the binary, and the two documents that only it reads.
//!
//! All else that the page shows and does goes through the public admin API. The routes under
//! `/dashboard/` are the page's own, and change with it.

mod history;
mod replay;
mod what_if;

use std::sync::Arc;

use axum::extract::State;
use axum::routing::{MethodRouter, get};
use axum::{Json, Router};
use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use parking_lot::Mutex;
use serde::Serialize;
use sizewise_wire::{Millis, now};

use crate::Finished;
use crate::farm::Farm;
use history::{History, Snapshot};
use what_if::WhatIf;

/// The page loads nothing from elsewhere, and no name of a worker or policy can run as script.
const CONTENT_POLICY: &str =
    "default-src 'self'; img-src data:; form-action 'none'; base-uri 'none'";

pub(crate) struct Dashboard {
    history: Mutex<History>,
    what_if: WhatIf,
}

impl Dashboard {
    pub(crate) fn new(policy: &str) -> Self {
        Self { history: Mutex::new(History::new(now(), policy)), what_if: WhatIf::default() }
    }

    /// Called on the request path, once for each job that ends. It takes constant time.
    pub(crate) fn record(&self, job: &Finished<'_>) {
        self.history.lock().record(job);
    }

    /// Notes that jobs which arrive from `now` on meet `policy`.
    pub(crate) fn switched(&self, now: Millis, policy: &str) {
        self.history.lock().switched(now, policy);
    }
}

pub(crate) fn routes() -> Router<Arc<Farm>> {
    const SCRIPT: &str = "text/javascript; charset=utf-8";
    Router::new()
        .route("/", file("text/html; charset=utf-8", include_str!("page/index.html")))
        .route("/dashboard/style.css", file("text/css", include_str!("page/style.css")))
        .route("/dashboard/main.js", file(SCRIPT, include_str!("page/main.js")))
        .route("/dashboard/charts.js", file(SCRIPT, include_str!("page/charts.js")))
        .route("/dashboard/panels.js", file(SCRIPT, include_str!("page/panels.js")))
        .route("/dashboard/dom.js", file(SCRIPT, include_str!("page/dom.js")))
        .route("/dashboard/history", get(recent))
        .route("/dashboard/what-if", get(async |State(farm)| Json(WhatIf::ask(&farm))))
}

fn file(kind: &'static str, contents: &'static str) -> MethodRouter<Arc<Farm>> {
    let headers = [
        (CONTENT_TYPE, kind),
        (CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (CACHE_CONTROL, "no-cache"),
    ];
    get((headers, contents))
}

#[derive(Serialize)]
struct Recent {
    /// What a change needs, so that the page asks for a token only where there is one.
    changes: &'static str,
    #[serde(flatten)]
    snapshot: Snapshot,
}

async fn recent(State(farm): State<Arc<Farm>>) -> Json<Recent> {
    let admin = &farm.config.admin;
    let changes = match admin.token {
        Some(_) => "token",
        None if admin.listen.ip().to_canonical().is_loopback() => "open",
        None => "closed",
    };
    let snapshot = farm.dashboard.history.lock().snapshot(now());
    Json(Recent { changes, snapshot })
}
