//! The proxies that are compared, each with its configuration, and the workers behind them.

use std::net::SocketAddr;

use anyhow::Result;
use tempfile::TempDir;

use crate::process::{Port, Process, binary, command, status, wait_until};

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    /// `sizewise dispatch` with these further flags.
    Sizewise(&'static str),
    HaproxyLeastconn,
    /// One job at a worker, and the smallest of the rest goes next.
    HaproxyPriority,
    NginxLeastConn,
}

pub(crate) struct Proxy {
    pub(crate) process: Process,
    pub(crate) port: Port,
    /// Only sizewise listens here.
    pub(crate) admin: Port,
    _folder: TempDir,
}

impl Proxy {
    pub(crate) fn start(kind: Kind, workers: &[Port], core: Option<usize>) -> Result<Self> {
        let (port, admin, folder) = (Port::free()?, Port::free()?, TempDir::new()?);
        let listen = port.address;
        let each = |line: &dyn Fn(SocketAddr) -> String| -> String {
            workers.iter().map(|worker| line(worker.address)).collect()
        };
        let process = match kind {
            Kind::Sizewise(flags) => {
                let workers_flags = each(&|it| format!("--worker {it} "));
                let flags = format!("--admin {} {workers_flags} {flags}", admin.address);
                let process = sizewise("dispatch", listen, &flags, core)?;
                let all_up =
                    || Ok(status(admin.address).is_ok_and(|it| it.up().count() == workers.len()));
                wait_until("all workers are up", all_up)?;
                process
            }
            Kind::HaproxyLeastconn => haproxy(
                &folder,
                listen,
                &each(&|it| format!("server w{} {it}\n", it.port())),
                core,
            )?,
            Kind::HaproxyPriority => {
                let by_size = "http-request set-priority-class req.hdr(job-size),field(1,.)\n";
                let servers = each(&|it| format!("server w{} {it} maxconn 1\n", it.port()));
                haproxy(&folder, listen, &(by_size.to_owned() + &servers), core)?
            }
            Kind::NginxLeastConn => {
                let servers = each(&|it| format!("server {it}; "));
                let http = format!(
                    "upstream farm {{ least_conn; {servers} keepalive 512; keepalive_requests 100000000; }}
                     server {{ listen {listen}; location / {{
                         proxy_pass http://farm; proxy_http_version 1.1; proxy_set_header Connection \"\";
                     }} }}"
                );
                nginx(&folder, listen, &http, core)?
            }
        };
        Ok(Self { process, port, admin, _folder: folder })
    }
}

pub(crate) struct Workers {
    _processes: Vec<Process>,
    pub(crate) ports: Vec<Port>,
    _folder: Option<TempDir>,
}

impl Workers {
    /// FCFS `sizewise work` processes with these further flags.
    pub(crate) fn sizewise(count: usize, flags: &str, core: Option<usize>) -> Result<Self> {
        let ports = Port::several(count)?;
        let processes = ports.iter().map(|port| sizewise("work", port.address, flags, core));
        Ok(Self { _processes: processes.collect::<Result<_>>()?, ports, _folder: None })
    }

    /// One nginx that answers at once on each port.
    pub(crate) fn nginx(count: usize, core: Option<usize>) -> Result<Self> {
        let (ports, folder) = (Port::several(count)?, TempDir::new()?);
        let listen: String =
            ports.iter().map(|port| format!("listen {}; ", port.address)).collect();
        let http = format!("server {{ {listen} return 200 ok; }}");
        let process = nginx(&folder, ports[count - 1].address, &http, core)?;
        Ok(Self { _processes: vec![process], ports, _folder: Some(folder) })
    }
}

fn sizewise(role: &str, listen: SocketAddr, flags: &str, core: Option<usize>) -> Result<Process> {
    let mut command = command(&binary(), core);
    command.args([role, "--exit-with-stdin", "--listen", &listen.to_string()]);
    Process::start(
        command.args(flags.split_whitespace()).env("SIZEWISE_LOG_LEVEL", "error"),
        listen,
    )
}

fn haproxy(
    folder: &TempDir,
    listen: SocketAddr,
    rest: &str,
    core: Option<usize>,
) -> Result<Process> {
    let file = folder.path().join("haproxy.cfg");
    let config = format!(
        "global\n nbthread 1\n maxconn 4000\n\
         defaults\n mode http\n timeout connect 2s\n timeout client 60s\n timeout server 60s\n\
         timeout queue 60s\n\
         listen farm\n bind {listen}\n balance leastconn\n http-reuse always\n{rest}"
    );
    std::fs::write(&file, config)?;
    Process::start(command("haproxy", core).args(["-db", "-f"]).arg(file), listen)
}

fn nginx(folder: &TempDir, listen: SocketAddr, http: &str, core: Option<usize>) -> Result<Process> {
    let scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
    let scratch = scratch.map(|kind| format!("{kind}_temp_path {kind}; ")).concat();
    let config = format!(
        "daemon off; master_process off; pid nginx.pid; events {{ worker_connections 4000; }}
         http {{ access_log off; keepalive_requests 100000000; {scratch} {http} }}"
    );
    std::fs::write(folder.path().join("nginx.conf"), config)?;
    let mut command = command("nginx", core);
    Process::start(
        command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path()),
        listen,
    )
}
