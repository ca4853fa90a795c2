//! `sizewise health`: a probe for images that hold no other program.

use humantime::Duration;
use sizewise_loadgen::{Url, check_health};

const EXAMPLES: &str = "\
Examples:
  A worker, and a dispatcher's admin port:
    sizewise health 127.0.0.1:8000
    sizewise health 127.0.0.1:8081";

/// Exit 0 if a server answers its health check, and 1 if not
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// HOST:PORT, which is asked for /healthz, or a whole URL
    url: Url,
    /// How long to wait for the answer
    #[arg(long, value_name = "TIME", default_value = "2s")]
    timeout: Duration,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    crate::live::block_on(async { Ok(check_health(&args.url, *args.timeout).await?) })
}
