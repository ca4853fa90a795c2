//! A dispatcher with mock workers, which hand each job to the test.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use sizewise_dispatcher::{Config, Dispatcher, PolicyChoice, SendAhead};
use sizewise_policy::PolicySpec;
use sizewise_wire::admin::{Status, WorkerState};
use tokio::net::TcpSocket;
use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinHandle, JoinSet};
use tokio_rustls::TlsAcceptor;

use crate::wire::{Message, Wire, message, soon};

/// How a mock answers health checks.
#[derive(Clone, Copy)]
pub(crate) enum Manner {
    /// As a server that knows nothing of us.
    NoRoute,
    Protocol,
    /// The same, from a round trip of two seconds away.
    Distant,
    Silent,
}

/// A job at a mock. Dropping it unanswered closes its connection.
pub(crate) struct Call {
    pub(crate) worker: usize,
    pub(crate) request: Message,
    pub(crate) wire: Wire,
    back: oneshot::Sender<Wire>,
}

impl Call {
    pub(crate) async fn answer(mut self, status: u16, headers: &str, body: &str) {
        self.wire.send(message(&format!("HTTP/1.1 {status} Status"), headers, body)).await;
        self.keep_serving();
    }

    /// Gives the connection back to the mock, for its next request.
    pub(crate) fn keep_serving(self) {
        let _ = self.back.send(self.wire);
    }

    pub(crate) async fn finish(self) {
        self.answer(200, "", "done").await;
    }
}

#[derive(Clone)]
pub(crate) struct Conduct {
    pub(crate) manner: Arc<Mutex<Manner>>,
    pub(crate) checks: Arc<AtomicUsize>,
    pub(crate) connections_with_jobs: Arc<AtomicUsize>,
    tls: Option<TlsAcceptor>,
    worker: usize,
    calls: mpsc::UnboundedSender<Call>,
}

pub(crate) struct Mock {
    pub(crate) address: SocketAddr,
    pub(crate) conduct: Conduct,
    /// Keeps the port from other tests while the mock is dead.
    _reservation: TcpSocket,
    server: Option<JoinHandle<()>>,
}

fn bound(address: SocketAddr) -> TcpSocket {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }.unwrap();
    socket.set_reuseport(address.port() != 0).unwrap();
    socket.bind(address).unwrap();
    socket.set_reuseport(true).unwrap();
    socket
}

impl Mock {
    pub(crate) fn revive(&mut self) {
        let (listener, conduct) = (bound(self.address).listen(1024).unwrap(), self.conduct.clone());
        self.server = Some(tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((socket, _)) = listener.accept().await {
                let conduct = conduct.clone();
                socket.set_nodelay(true).unwrap();
                connections.spawn(async move {
                    let wire = match &conduct.tls {
                        Some(tls) => Wire::over(tls.accept(socket).await.ok()?),
                        None => Wire::over(socket),
                    };
                    conduct.converse(wire).await
                });
            }
        }));
    }

    /// Closes its port, and every connection that no [`Call`] holds.
    pub(crate) async fn kill(&mut self) {
        let server = self.server.take().unwrap();
        server.abort();
        let _cancelled = server.await;
    }
}

impl Conduct {
    async fn converse(self, mut wire: Wire) -> Option<()> {
        let mut first_job = true;
        loop {
            let request = wire.message().await?;
            if request.subject() != "/healthz" {
                self.connections_with_jobs
                    .fetch_add(std::mem::take(&mut first_job).into(), Relaxed);
                let (back, returned) = oneshot::channel();
                self.calls.send(Call { worker: self.worker, request, wire, back }).ok()?;
                wire = returned.await.ok()?;
                continue;
            }
            self.checks.fetch_add(1, Relaxed);
            let health = r#"{"protocol":1,"discipline":"fcfs","speed":1}"#;
            let manner = *self.manner.lock();
            if matches!(manner, Manner::Distant) {
                tokio::time::sleep(Duration::from_secs(2)).await;
            }
            let reply = match manner {
                Manner::NoRoute => message("HTTP/1.1 404 Not Found", "", "no such page"),
                Manner::Protocol | Manner::Distant => message("HTTP/1.1 200 OK", "", health),
                Manner::Silent => continue,
            };
            wire.send(reply).await;
        }
    }
}

/// Mocks and settings, before the dispatcher starts.
pub(crate) struct Plan {
    pub(crate) config: Config,
    pub(crate) mocks: Vec<Mock>,
    calls: (mpsc::UnboundedSender<Call>, mpsc::UnboundedReceiver<Call>),
}

impl Plan {
    pub(crate) fn new(workers: usize, manner: Manner) -> Self {
        let mut config = Config::default();
        config.send_ahead = SendAhead::Off;
        config.checks.interval = Duration::from_millis(20);
        config.limits.worker_idle_timeout = Duration::from_secs(60);
        let mut plan = Self { config, mocks: Vec::new(), calls: mpsc::unbounded_channel() };
        for _ in 0..workers {
            let address = plan.mock("127.0.0.1:0", manner, None);
            plan.config.workers.push(address.into());
        }
        plan
    }

    /// Starts a mock that the dispatcher is not told of.
    pub(crate) fn mock(
        &mut self,
        at: &str,
        manner: Manner,
        tls: Option<TlsAcceptor>,
    ) -> SocketAddr {
        let reservation = bound(at.parse().unwrap());
        let address = reservation.local_addr().unwrap();
        let conduct = Conduct {
            manner: Arc::new(Mutex::new(manner)),
            checks: Arc::default(),
            connections_with_jobs: Arc::default(),
            tls,
            worker: self.mocks.len(),
            calls: self.calls.0.clone(),
        };
        let mut mock = Mock { address, conduct, _reservation: reservation, server: None };
        mock.revive();
        self.mocks.push(mock);
        address
    }

    pub(crate) fn with(mut self, change: impl FnOnce(&mut Config)) -> Self {
        change(&mut self.config);
        self
    }

    /// Starts the dispatcher, and waits until all its workers are up.
    pub(crate) async fn start(self, policy: &str) -> Rig {
        let workers = self.config.workers.len();
        let rig = self.launch(policy.parse::<PolicySpec>().unwrap()).await;
        rig.until(|status| status.up().count() == workers).await;
        rig
    }

    pub(crate) async fn launch(self, policy: impl Into<PolicyChoice>) -> Rig {
        let dispatcher = Dispatcher::start(self.config, policy).await.unwrap();
        Rig { dispatcher, mocks: self.mocks, calls: Calls(self.calls.1) }
    }
}

/// So many servers that know nothing of us.
pub(crate) fn plain(workers: usize) -> Plan {
    Plan::new(workers, Manner::NoRoute)
}

pub(crate) struct Calls(mpsc::UnboundedReceiver<Call>);

impl Calls {
    pub(crate) async fn next(&mut self) -> Call {
        soon(self.0.recv()).await.unwrap()
    }
}

pub(crate) struct Rig {
    pub(crate) dispatcher: Dispatcher,
    pub(crate) mocks: Vec<Mock>,
    pub(crate) calls: Calls,
}

impl Rig {
    /// Sends these bytes over a new connection.
    pub(crate) async fn send(&self, bytes: impl AsRef<[u8]>) -> Wire {
        let mut wire = Wire::to(self.dispatcher.address()).await;
        assert!(wire.send(bytes).await);
        wire
    }

    /// Sends a job such as `POST /a`.
    pub(crate) async fn job(&self, line: &str, size: f64) -> Wire {
        self.send(job(line, size)).await
    }

    /// Sends a job and waits until it is in the queue.
    pub(crate) async fn queue(&self, line: &str, size: f64) -> Wire {
        let before = self.dispatcher.status().queued;
        let wire = self.job(line, size).await;
        self.until(|status| status.queued > before).await;
        wire
    }

    /// Sends a job and waits until it is at a worker.
    pub(crate) async fn run(&mut self, line: &str, size: f64) -> (Wire, Call) {
        (self.job(line, size).await, self.calls.next().await)
    }

    /// Lets the next job that reaches a worker succeed, and gives that worker.
    pub(crate) async fn serve(&mut self, client: &mut Wire) -> usize {
        let call = self.calls.next().await;
        let worker = call.worker;
        call.finish().await;
        client.reply().await.assert(200, "done");
        worker
    }

    /// Runs one job from start to end, and gives its worker.
    pub(crate) async fn round(&mut self) -> usize {
        let mut client = self.job("POST /round", 1.0).await;
        self.serve(&mut client).await
    }

    pub(crate) async fn admin(&self, line: &str, headers: &str, body: &str) -> Message {
        let address = self.dispatcher.admin_address();
        let headers = format!("Host: {address}\r\nContent-Type: application/json\r\n{headers}");
        let mut wire = Wire::to(address).await;
        wire.send(message(&format!("{line} HTTP/1.1"), &headers, body)).await;
        wire.reply().await
    }

    pub(crate) async fn until(&self, holds: impl Fn(&Status) -> bool) {
        eventually(|| holds(&self.dispatcher.status())).await;
    }

    pub(crate) async fn until_state(&self, worker: usize, state: WorkerState) {
        let name = self.mocks[worker].address.to_string();
        self.until(|it| it.workers.iter().any(|it| it.name == name && it.state == state)).await;
    }

    /// Waits until every account is back at zero, and checks that no job is left at a mock.
    pub(crate) async fn settled(&self) {
        self.until(|status| {
            let idle = status.workers.iter().all(|it| it.jobs == 0 && it.work_left == 0.0);
            idle && status.queued == 0 && status.held_bytes == 0
        })
        .await;
        assert!(self.calls.0.is_empty());
    }
}

pub(crate) fn job(line: &str, size: f64) -> String {
    message(&format!("{line} HTTP/1.1"), &format!("Host: shop\r\nJob-Size: {size}\r\n"), "")
}

pub(crate) async fn eventually(holds: impl Fn() -> bool) {
    soon(async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    })
    .await;
}
