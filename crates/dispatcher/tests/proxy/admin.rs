//! The admin API, and that its OpenAPI document tells the truth.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::rig::plain;
use crate::wire::{Wire, message};

#[tokio::test]
async fn with_a_token_set_a_change_needs_it_and_the_same_origin() {
    let rig = plain(1).with(|it| it.admin.token = "secret".parse().ok()).start("central").await;
    let (change, token) = (r#"{"policy":"jsq"}"#, "Authorization: Bearer secret\r\n");
    rig.admin("PUT /policy", "", change).await.assert(401, "token");
    let foreign = format!("{token}Origin: https://other.example\r\n");
    rig.admin("PUT /policy", &foreign, change).await.assert(403, "origin");
    assert_eq!(rig.admin("GET /status", "", "").await.json()["policy"], "central");
    assert_eq!(rig.admin("PUT /policy", token, change).await.json()["policy"], "jsq");
}

#[tokio::test]
async fn a_foreign_name_that_points_at_the_port_is_refused() {
    let rig = plain(1).start("central").await;
    let mut wire = Wire::to(rig.dispatcher.admin_address()).await;
    wire.send(message("GET /status HTTP/1.1", "Host: other.example\r\n", "")).await;
    wire.reply().await.assert(403, "--admin-host");
}

#[tokio::test]
async fn a_bad_change_gets_its_cause_and_changes_nothing() {
    let rig = plain(1).start("central").await;
    let twice = format!(r#"{{"target":"{}"}}"#, rig.mocks[0].address);
    for (line, body, status, words) in [
        ("PUT /policy", r#"{"policy":"fastest"}"#, 400, "fastest"),
        ("PUT /policy", r#"{"policy":"jsq","load":-1}"#, 400, "load"),
        ("PUT /policy", r#"{"polcy":"jsq"}"#, 400, "polcy"),
        ("PUT /policy", "{", 400, "JSON"),
        ("PUT /policy", r#"{"policy":"tags"}"#, 409, "does not speak the protocol"),
        ("POST /workers", r#"{"target":"a"}"#, 400, "no port"),
        ("POST /workers", &twice, 409, "twice"),
        ("DELETE /workers/nobody", "", 404, "nobody"),
        ("GET /wait?size=-1", "", 400, "negative"),
        ("POST /jobs", "", 404, "--listen"),
    ] {
        rig.admin(line, "", body).await.assert(status, words);
    }
    let status = rig.dispatcher.status();
    assert_eq!((&*status.policy, status.workers.len()), ("central", 1));
}

#[tokio::test]
async fn the_wait_of_a_size_counts_only_the_jobs_that_would_go_first() {
    let mut rig = plain(1).start("central-sjf").await;
    assert_eq!(rig.admin("GET /wait?size=5", "", "").await.json()["wait"], 0.0);
    let _running = rig.run("POST /", 1e6).await;
    let _waiting = rig.queue("POST /", 2e6).await;
    for (size, expected) in [(1e3, 1e6), (3e6, 3e6)] {
        let estimate = rig.admin(&format!("GET /wait?size={size}"), "", "").await.json();
        assert!((estimate["wait"].as_f64().unwrap() / expected - 1.0).abs() < 0.05, "{estimate}");
    }
}

#[tokio::test]
async fn metrics_count_jobs_take_no_label_from_a_client_and_forget_a_removed_worker() {
    let mut rig = plain(1).start("central").await;
    let name = rig.mocks[0].address;
    rig.round().await;
    rig.job("GET /round", -1.0).await.reply().await.assert(400, "");
    let text = String::from_utf8(rig.admin("GET /metrics", "", "").await.body).unwrap();
    for line in [
        r#"sizewise_jobs_total{outcome="completed"} 1"#,
        r#"sizewise_jobs_total{outcome="bad_request"} 1"#,
        &format!(r#"sizewise_worker_served_total{{worker="{name}"}} 1"#),
    ] {
        assert!(text.lines().any(|it| it == line), "{line} is not in {text}");
    }
    assert!(!text.contains("/round"));
    rig.admin(&format!("DELETE /workers/{name}"), "", "").await.assert(200, "");
    let text = String::from_utf8(rig.admin("GET /metrics", "", "").await.body).unwrap();
    assert!(!text.contains(&name.to_string()));
    rig.admin("GET /readyz", "", "").await.assert(503, "no worker");
}

#[tokio::test]
async fn the_openapi_document_matches_the_routes_and_their_replies() {
    let rig = plain(1).start("central").await;
    let document = rig.admin("GET /openapi.json", "", "").await.json();
    for (path, methods) in document["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let line = format!("{} {}", method.to_uppercase(), path.replace("{name}", "nobody"));
            let reply = rig.admin(&line, "", "").await;
            assert!(operation["responses"].get(reply.subject()).is_some(), "{line}: {reply:?}");
            assert!(!String::from_utf8_lossy(&reply.body).contains("no such route"), "{line}");
        }
    }
    let fields = |it: &Value| it.as_object().unwrap().keys().cloned().collect::<BTreeSet<_>>();
    let status = rig.admin("GET /status", "", "").await.json();
    for (schema, served) in [
        ("Status", &status),
        ("Worker", &status["workers"][0]),
        ("Policy", &rig.admin("GET /policies", "", "").await.json()[0]),
        ("WaitEstimate", &rig.admin("GET /wait?size=1", "", "").await.json()),
    ] {
        assert_eq!(
            fields(&document["components"]["schemas"][schema]["properties"]),
            fields(served)
        );
    }
}

#[tokio::test]
async fn the_dashboard_is_served_whole_and_follows_jobs_and_switches() {
    let mut rig = plain(1).start("central").await;
    let page = rig.admin("GET /", "", "").await;
    let page = String::from_utf8_lossy(&page.body).into_owned();
    for name in page.split('"').filter(|it| it.starts_with("dashboard/")) {
        rig.admin(&format!("GET /{name}"), "", "").await.assert(200, "{");
    }
    rig.round().await;
    rig.until(|status| status.completed == 1).await;
    rig.admin("PUT /policy", "", r#"{"policy": "lwl"}"#).await.assert(200, "lwl");
    let periods = rig.admin("GET /dashboard/history", "", "").await.json()["periods"].take();
    assert_eq!((&periods[0]["completed"], &periods[1]["policy"]), (&1.into(), &"lwl".into()));
}
