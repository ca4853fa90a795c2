//! A stand-in for the network between a dispatcher and a distant worker.
//!
//! The delay is constant, so requests leave the line in the order in which they entered it, and
//! one timer serves them all.

use std::io;
use std::time::Duration;

use sizewise_wire::{Millis, Timer, millis, now};
use tokio::sync::{mpsc, oneshot};

/// Delays whoever crosses it by half a round trip.
#[derive(Debug)]
pub(crate) struct Link {
    one_way: Millis,
    line: mpsc::UnboundedSender<(Millis, oneshot::Sender<()>)>,
}

impl Link {
    pub(crate) fn new(round_trip: Duration) -> io::Result<Self> {
        let (line, mut crossing) = mpsc::unbounded_channel::<(Millis, oneshot::Sender<()>)>();
        let mut timer = Timer::new()?;
        tokio::spawn(async move {
            while let Some((deadline, arrived)) = crossing.recv().await {
                timer.sleep_until(deadline).await;
                let _ = arrived.send(());
            }
        });
        Ok(Self { one_way: millis(round_trip) / 2.0, line })
    }

    pub(crate) async fn cross(&self) {
        if self.one_way > 0.0 {
            let (arrived, arrival) = oneshot::channel();
            let _ = self.line.send((now() + self.one_way, arrived));
            let _ = arrival.await;
        }
    }
}
