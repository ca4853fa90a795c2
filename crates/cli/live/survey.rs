//! Learning what a farm that we did not start is like, so that it can be predicted and simulated.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use sizewise_loadgen::{Admin, Host, Url};
use sizewise_policy::WorkerSetup;
use sizewise_wire::admin::{Status, WorkerState, WorkerStatus};
use sizewise_wire::{Millis, millis, now};

use super::farm::Farm;
use crate::flags::output::say;

/// A shorter round trip is left out of the simulation, as that of a local farm is.
const NEGLIGIBLE_ROUND_TRIP: Millis = 0.5;
/// A measured speed this near the announced one is taken to be that. The probe is no more precise,
/// and equal workers keep their exact formulas.
const SAME_SPEED: f64 = 0.02;
const POLL: Duration = Duration::from_millis(10);
/// A wait longer than this is announced.
const NOTICEABLE: Millis = 2000.0;

/// A worker that someone else started.
#[derive(Clone)]
pub(crate) struct Found {
    /// The dispatcher's name for it.
    pub(super) name: String,
    pub(super) address: String,
    pub(super) setup: WorkerSetup,
}

impl Found {
    pub(super) fn of(worker: &WorkerStatus) -> Self {
        let mut setup = WorkerSetup::default();
        (setup.speed, setup.slots) = (worker.speed, worker.slots);
        setup.discipline = worker.discipline.as_ref().and_then(|name| name.parse().ok());
        (setup.round_trip, setup.send_ahead) = (notable(worker.round_trip), worker.send_ahead);
        Self { name: worker.name.clone(), address: worker.address.clone(), setup }
    }
}

fn notable(round_trip: Millis) -> Millis {
    if round_trip < NEGLIGIBLE_ROUND_TRIP { 0.0 } else { round_trip }
}

/// Asks the dispatchers for their status until nothing is `lacking`, or until patience runs out.
pub(super) async fn until(
    admins: &[Admin],
    patience: Duration,
    lacking: impl Fn(&[Status]) -> Option<String>,
) -> Result<Vec<Status>> {
    let (began, mut announced) = (now(), false);
    loop {
        let lack = match statuses(admins).await {
            Ok(statuses) => match lacking(&statuses) {
                None => return Ok(statuses),
                Some(lack) => lack + &first_absence(&statuses).unwrap_or_default(),
            },
            Err(error) => error.to_string(),
        };
        let waited = now() - began;
        if waited >= millis(patience) {
            return Err(anyhow!(lack));
        }
        if waited > NOTICEABLE && !std::mem::replace(&mut announced, true) {
            say(format_args!("Waiting up to {}: {lack}", humantime::format_duration(patience)));
        }
        tokio::time::sleep(if announced { 20 * POLL } else { POLL }).await;
    }
}

pub(super) async fn statuses(admins: &[Admin]) -> std::io::Result<Vec<Status>> {
    let mut statuses = Vec::new();
    for admin in admins {
        statuses.push(admin.status().await?);
    }
    Ok(statuses)
}

/// Says why some worker is not up, as the end of a sentence.
fn first_absence(statuses: &[Status]) -> Option<String> {
    let mut workers = statuses.iter().flat_map(|status| &status.workers);
    workers.find_map(|worker| Some(format!(" ({}: {})", worker.name, worker.cause.as_ref()?)))
}

/// Finds the workers at `targets` by the dispatcher's own rules, and measures them. They are
/// measured all at once, so that workers that share a core show it.
pub(super) async fn hosts(
    targets: &[String],
    patience: Duration,
) -> Result<Vec<(Found, sizewise_record::Host)>> {
    let scout = Farm::scout(targets).await?;
    let unready = |statuses: &[Status]| {
        let workers = || statuses.iter().flat_map(|status| &status.workers);
        let found = |target: &&String| workers().any(|worker| worker.target == **target);
        let down = workers().filter(|worker| worker.state != WorkerState::Up).count();
        let unknown = targets.iter().find(|target| !found(target));
        let unknown = unknown.map(|target| format!("no address was found for --worker {target}"));
        unknown.or((down > 0).then(|| format!("{down} of {} workers are down", workers().count())))
    };
    let statuses = until(&scout.admins, patience, unready).await;
    scout.stop().await;
    let workers: Vec<_> = statuses?.iter().flat_map(Status::up).map(Found::of).collect();

    say(format_args!("Measuring the speed and the round trip of {} workers", workers.len()));
    let probes = workers.iter().map(|worker| {
        let url = worker.address.parse::<Url>();
        tokio::spawn(async move {
            Ok::<_, anyhow::Error>(Host::measure(&url.map_err(|it| anyhow!(it))?).await?)
        })
    });
    let mut hosts = Vec::new();
    for (probe, mut worker) in probes.collect::<Vec<_>>().into_iter().zip(workers) {
        let probed = probe.await?.with_context(|| format!("cannot measure {}", worker.name))?;
        let announced = probed.health.speed;
        let agreed = announced.filter(|speed| (probed.speed / speed - 1.0).abs() < SAME_SPEED);
        worker.setup.speed = agreed.unwrap_or(probed.speed);
        worker.setup.round_trip = notable(probed.round_trip);
        let mut host = sizewise_record::Host::default();
        (host.name, host.discipline) = (worker.name.clone(), probed.health.discipline);
        (host.speed, host.round_trip) = (Some(probed.speed), Some(probed.round_trip));
        hosts.push((worker, host));
    }
    Ok(hosts)
}
