//! What is said of a run, above all of one that went wrong.

// Helpers outside `#[test]` functions may panic too.
#![allow(clippy::unwrap_used)]

use serde_json::{Value, json};
use sizewise_record::Run;
use sizewise_report::{files, finding, html, text};

fn run(results: Value) -> Run {
    let run = json!({"format": 1, "description": "a farm", "results": results});
    Run::from_json(&run.to_string()).unwrap()
}

/// 1,000 jobs, of which `failed` failed, with this mean slowdown and ten times that wait.
fn part(slowdown: f64, failed: u64) -> Value {
    json!({
        "sent": 1000, "completed": 1000 - failed, "failed": failed, "failures": {"broken": failed},
        "slowdown": {"mean": slowdown}, "wait": {"mean": 10.0 * slowdown},
    })
}

fn measured(policy: &str, slowdown: f64, failed: u64) -> Value {
    json!({"policy": policy, "measured": part(slowdown, failed)})
}

fn theory(kind: &str, slowdown: f64) -> Value {
    json!({"kind": kind, "stable": true, "slowdown": {"mean": slowdown}, "wait": {"mean": 10.0 * slowdown}})
}

/// The words of the last line of `text` that starts with `key`.
fn row<'a>(text: &'a str, key: &str) -> Vec<&'a str> {
    let mut rows = text.lines().map(|line| Vec::from_iter(line.split_whitespace()));
    rows.rfind(|row| row.first() == Some(&key)).unwrap()
}

fn file(run: &Run, name: &str) -> String {
    files(run).into_iter().find(|file| file.0 == name).unwrap().1
}

#[test]
fn the_table_sets_the_three_parts_side_by_side_and_the_finding_ends_it() {
    let run = run(json!([
        {"policy": "lwl", "theory": theory("approximation", 8.35), "simulated": part(5.4, 0), "measured": part(5.5, 0)},
        {"policy": "express", "simulated": part(0.3, 0), "measured": part(0.4, 0)},
    ]));
    let wanted = "\
                        mean wait (ms)                  mean slowdown
policy     theory  simulated  measured    theory  simulated  measured
───────    ───────────────────────────    ───────────────────────────
lwl         ~83.5       54.0      55.0     ~8.35       5.40      5.50
express         -       3.00      4.00         -      0.300     0.400
~ an approximation

express wins with a measured mean slowdown of 0.400, 14× lower than lwl (5.50).
";
    assert!(text(&run).ends_with(wanted), "{}", text(&run));
}

#[test]
fn the_finding_names_the_runner_up_and_the_worst_and_admits_a_tie() {
    let said = |slowdowns: &[f64]| {
        let results =
            ["a", "b", "c", "d"].iter().zip(slowdowns).map(|(name, &it)| measured(name, it, 0));
        finding(&run(results.collect()))
    };
    assert_eq!(
        said(&[120.0, 0.3, 5.0, 0.4]),
        "b wins with a measured mean slowdown of 0.300, 25% lower than d (0.400) and 400× lower than a (120)."
    );
    assert_eq!(said(&[2.0, 2.01]), "a and b tie at a measured mean slowdown of 2.00.");
    assert_eq!(
        said(&[0.0, 1.0]),
        "a wins with a measured mean slowdown of 0, lower than b (1.00)."
    );
    assert_eq!(said(&[2.0]), "a has a measured mean slowdown of 2.00 and a mean wait of 20.0 ms.");
    assert_eq!(said(&[]), "The run holds no result.");
}

#[test]
fn compared_runs_meet_with_the_best_policy_of_each() {
    let named = |name: &str, lwl| {
        (name.to_owned(), run(json!([measured("lwl", lwl, 0), measured("jsq", 1.5 * lwl, 0)])))
    };
    let both = sizewise_record::side_by_side(&[named("old", 6.0), named("new", 2.0)]).unwrap();
    let wanted =
        "lwl [new] wins with a measured mean slowdown of 2.00, 3.0× lower than lwl [old] (6.00).";
    assert_eq!(finding(&both), wanted);
}

#[test]
fn a_policy_that_lost_jobs_cannot_win_and_one_that_lost_many_shows_no_mean() {
    let run = run(json!([
        measured("few", 0.1, 1),
        measured("many", 0.0123, 125),
        measured("sound", 9.0, 0)
    ]));
    let text = text(&run);
    assert_eq!(row(&text, "few"), ["few", "*1.00", "*0.100", "1"]);
    assert_eq!(row(&text, "many"), ["many", "12.5%", "failed", "12.5%", "failed", "125"]);
    assert!(text.contains("warning: many: 125 of 1,000 measured jobs failed (12.5%): 125 broken."));
    assert!(
        finding(&run).starts_with("sound has")
            && finding(&run).contains("few (1 of 1,000 jobs failed)")
    );
    assert!(files(&run).iter().all(|file| !file.1.contains("0.0123")));
}

#[test]
fn an_unreachable_target_is_failed_jobs_and_nothing_else() {
    let measured = json!({"sent": 50, "failed": 50, "failures": {"unreachable": 50}});
    let run = run(json!([{"policy": "lwl", "simulated": part(1.0, 0), "measured": measured}]));
    assert_eq!(finding(&run), "There is no figure to rank: lwl (50 of 50 jobs failed).");
    assert!(html(&run).contains("100% failed"));
}

#[test]
fn a_policy_cut_short_is_not_ranked_with_those_that_met_every_job() {
    let mut run = run(json!([measured("whole", 5.0, 0), measured("cut", 1.0, 0)]));
    run.partial = true;
    run.results[1].measured.as_mut().unwrap().summary.sent = 10;
    assert!(finding(&run).starts_with("whole has"));
    assert!(finding(&run).ends_with("but the run is partial; not ranked: cut (stopped early)."));
}

#[test]
fn a_spoiled_measurement_cannot_crown_another_winner_than_the_simulation() {
    let spoiled = |policy: &str, simulated: f64, measured: f64| {
        let mut measured = part(measured, 0);
        measured["generator"] =
            json!({"spoiled": true, "reasons": [format!("{simulated} ms late.")]});
        json!({"policy": policy, "simulated": part(simulated, 0), "measured": measured})
    };
    let upset = run(json!([spoiled("a", 9.0, 200.0), spoiled("b", 1.0, 300.0)]));
    assert!(finding(&upset).starts_with("b wins with a simulated"));
    assert!(finding(&upset).ends_with("but the load generator spoiled the measurement."));
    assert!(text(&upset).contains("warning: a: 9 ms late. (Likewise b.)"));
    let upheld = run(json!([spoiled("a", 9.0, 10.0), spoiled("b", 1.0, 2.0)]));
    assert!(finding(&upheld).starts_with("b wins with a measured"));
}

#[test]
fn a_simulated_mean_is_of_all_seeds_unless_the_same_jobs_were_measured() {
    let mut simulated = part(1.0, 0);
    simulated["replications"] = json!({"count": 10, "confidence": 0.95, "slowdown": {
        "mean": 3.0, "interval": {"low": 2.5, "high": 3.5}, "range": {"low": 0.9, "high": 6.0},
    }});
    let alone = text(&run(json!([{"policy": "a", "simulated": simulated}])));
    assert!(alone.contains("simulated mean slowdown of 3.00") && alone.contains("2.50 to 3.50"));
    let beside =
        text(&run(json!([{"policy": "b", "simulated": simulated, "measured": part(7.0, 0)}])));
    assert!(beside.contains("0.900 to 6.00        above"), "{beside}");
    assert!(beside.contains("1.00      7.00"), "{beside}");
}

#[test]
fn unstable_and_overloaded_farms_say_so() {
    let mut stopped = part(0.5, 0);
    stopped["stopped"] = "the queue reached its limit".into();
    let run = run(json!([
        {"policy": "random", "theory": {"stable": false}, "simulated": part(700.0, 0)},
        {"policy": "tags", "simulated": stopped},
    ]));
    let text = text(&run);
    assert_eq!(row(&text, "tags"), ["tags", "-", "overloaded", "-", "overloaded"]);
    assert!(text.contains("unstable      ↑7,000") && text.contains("grow with the run"), "{text}");
}

#[test]
fn a_bound_does_not_win_and_an_infinite_slowdown_leaves_wait_to_judge_by() {
    let endless = |wait: f64| json!({"kind": "exact", "stable": true, "wait": {"mean": wait}, "slowdown": {"infinite": ["mean"]}});
    let run = run(json!([
        {"policy": "random", "theory": endless(40.0)},
        {"policy": "central", "theory": endless(4.0)},
        {"policy": "central-srpt", "theory": theory("bound", 0.01)},
        {"policy": "jiq"},
    ]));
    assert_eq!(
        finding(&run),
        "central wins with a predicted mean wait of 4.00 ms, 10× lower than random (40.0 ms); \
         not ranked: central-srpt (only a bound is known) and jiq (no formula)."
    );
    assert_eq!(row(&text(&run), "random"), ["random", "exact", "40", "infinite"]);
}

#[test]
fn a_sweep_gives_each_stretch_its_winner_and_a_row_to_each_figure() {
    let at = |policy: &str, load: f64, theory: Value| json!({"policy": policy, "point": {"parameter": "load", "value": load}, "theory": theory});
    let run = run(json!([
        at("lwl", 0.3, theory("approximation", 0.125)),
        at("=a,b", 0.3, theory("exact", 0.5)),
        at("lwl", 0.5, theory("approximation", 0.25)),
        at("=a,b", 0.5, json!({"stable": false})),
        at("lwl", 0.9, theory("approximation", 9.0)),
        at("=a,b", 0.9, theory("exact", 4.0)),
    ]));
    assert!(finding(&run).contains("lwl at load 0.3 to 0.5 (up to 4.0× lower than the next) and =a,b at load 0.9 (2.2× lower"), "{}", finding(&run));
    let csv = file(&run, "sweep.csv");
    let rows = Vec::from_iter(csv.lines().map(|line| line.trim_end_matches(',')));
    assert_eq!((rows.len(), rows[1]), (7, "0.3,lwl,theory,all,approximation,1.25,,,,0.125"));
    assert_eq!(rows[4], "0.5,\"'=a,b\",theory,all,unstable");
    assert!(file(&run, "sweep.svg").contains("lwl, theory: 9.00 at 0.9"));
}

#[test]
fn users_text_stays_text_in_the_page_the_chart_and_the_terminal() {
    let name = "<img src=x>\"&\u{1b}[2J";
    let mut result = measured(name, 1.0, 1);
    result["measured"]["errors"] = json!([name]);
    result["measured"]["workers"] = json!([{"name": name, "load": 0.5}]);
    let mut run = run(json!([result]));
    (run.description, run.command, run.version) = (name.into(), name.into(), name.into());
    (run.warnings, run.arguments) = (vec![name.into()], vec![name.into()]);
    run.set(name, name);
    for (_, contents) in files(&run) {
        assert!(contents.contains("&lt;img src=x&gt;&quot;&amp;"));
        assert!(!contents.contains("<img") && !contents.contains('\u{1b}'));
    }
    assert!(!text(&run).contains('\u{1b}'));
}

#[test]
fn no_figure_however_odd_is_drawn_or_printed_as_nan() {
    let odd = [json!(0), json!(-1), json!(5e-324), json!(1), json!(1.7e308), Value::Null];
    for (a, b) in odd.iter().flat_map(|a| odd.iter().map(move |b| (a, b))) {
        let stats = json!({"mean": a, "p99": b});
        let range = json!({"low": a, "high": b});
        let part = json!({
            "stable": true, "completed": 1, "wait": stats, "slowdown": {"mean": b}, "cutoffs": [a],
            "tails": {"wait": [[a, b], [b, a]]}, "largest": {"from": a, "slowdown": stats},
            "bands": [{"mean_size": a, "wait": {"mean": b}}], "workers": [{"load": a, "job_share": b}],
            "replications": {"count": 2, "wait": {"interval": range, "range": range}},
        });
        for point in [Value::Null, json!({"parameter": "load", "value": a.as_f64().unwrap_or(2.0)})]
        {
            let run = run(json!([
                {"policy": "a", "point": point, "theory": part, "simulated": part, "measured": part},
                {"policy": "b", "point": point, "measured": self::part(3.0, 0)},
            ]));
            for shown in files(&run).into_iter().map(|file| file.1).chain([text(&run)]) {
                assert!(!shown.contains("NaN"), "{a} and {b}: {shown}");
            }
        }
    }
}

#[test]
fn the_finding_names_the_unstable_policies_when_others_are_stable() {
    let mut unstable = measured("random", 9.0, 0);
    unstable["theory"] = json!({"kind": "exact", "stable": false});
    let said = finding(&run(json!([measured("lwl", 1.0, 0), unstable])));
    assert!(said.ends_with("but the farm is unstable under random."), "{said}");
}

#[test]
fn kills_that_were_asked_for_are_counted_and_not_quoted() {
    let mut result = measured("lwl", 1.0, 5);
    result["measured"]["errors"] = json!(["409 Conflict"]);
    assert!(text(&run(json!([result]))).contains("409 Conflict"));
    result["measured"]["failures"] = json!({"killed": 5});
    let said = text(&run(json!([result])));
    assert!(said.contains("5 killed") && !said.contains("409"), "{said}");
}
