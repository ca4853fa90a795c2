//! Following a DNS name, whose addresses are the workers.
//!
//! It asks the system's resolver, so hosts files, search domains and container DNS all work. A
//! look-up that fails changes nothing: an outage of DNS must not become one of the farm.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use crate::Target;
use crate::farm::Farm;
use crate::target::workers_at;

/// The time between look-ups while no worker is up.
const WHEN_NONE_IS_UP: Duration = Duration::from_millis(500);

/// Follows a name until `dropped` is cancelled.
pub(crate) async fn follow(farm: Arc<Farm>, target: Target, dropped: CancellationToken) {
    let look_up = || async {
        Ok(tokio::net::lookup_host((target.host.as_str(), target.port)).await?.collect())
    };
    dropped.run_until_cancelled(follow_with(&farm, &target, look_up)).await;
}

async fn follow_with<F>(farm: &Arc<Farm>, target: &Target, mut look_up: impl FnMut() -> F)
where
    F: Future<Output = io::Result<Vec<SocketAddr>>>,
{
    let mut failing = false;
    loop {
        let workers =
            look_up().await.map(workers_at).and_then(|workers| match workers.is_empty() {
                true => Err(io::Error::other("it has no address")),
                false => Ok(workers),
            });
        let was_failing = std::mem::replace(&mut failing, workers.is_err());
        match workers {
            Ok(workers) => farm.found(target, workers),
            Err(_) if was_failing => {}
            Err(error) => {
                let name = target.to_string();
                tracing::warn!(name, %error, "cannot look up workers: keeping those known, and trying on");
            }
        }
        let interval = farm.config.checks.resolve_interval;
        sleep(if farm.any_worker_up() { interval } else { interval.min(WHEN_NONE_IS_UP) }).await;
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use sizewise_policy::PolicySpec;
    use tokio::sync::{Mutex, mpsc};

    use super::*;
    use crate::Config;

    #[tokio::test]
    async fn the_workers_follow_the_name_and_outlast_failed_look_ups() {
        let mut config = Config::default();
        config.checks.resolve_interval = Duration::from_millis(1);
        let farm = Farm::new(config, "jsq".parse::<PolicySpec>().unwrap().into()).unwrap();
        let target: Target = "farm:80".parse().unwrap();
        farm.register(&target).unwrap();
        let servers = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [a, b, c] = servers.each_ref().map(|it| it.local_addr().unwrap());

        let (answers, asked) = mpsc::channel(1);
        let asked = Mutex::new(asked);
        let script = async {
            for (answer, mut expected) in [
                (None, vec![]),
                (Some(vec![a, b]), vec![a, b]),
                (None, vec![a, b]),
                (Some(vec![]), vec![a, b]),
                (Some(vec![c, b]), vec![b, c]),
            ] {
                answers.send(answer).await.unwrap();
                // There is room again once the answer has been taken in.
                drop(answers.reserve().await);
                let workers = farm.status().workers;
                let mut found: Vec<SocketAddr> =
                    workers.iter().flat_map(|it| it.name.parse()).collect();
                found.sort_unstable();
                expected.sort_unstable();
                assert_eq!(found, expected);
            }
        };
        let look_up = || async {
            asked.lock().await.recv().await.flatten().ok_or(io::Error::other("no answer"))
        };
        tokio::select! {
            () = script => {}
            () = follow_with(&farm, &target, look_up) => unreachable!(),
        }
    }
}
