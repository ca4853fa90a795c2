//! The job port: a request's way from its client to a worker, and its reply's way back.
//!
//! All of it happens in the task of the client's connection. When the client leaves, hyper drops
//! that future, and the drop guards within it settle the ledger and close the worker's connection.

mod client;
mod connection;
mod forward;
mod headers;
mod intake;
mod refusal;
mod reply;

use std::convert::Infallible;
use std::sync::Arc;

use bytes::Bytes;
use http::request::Parts;
use http::{Request, Response, Version};
use hyper::body::Incoming;
use sizewise_wire::headers as job_headers;

use crate::farm::{Farm, Ticket};
use crate::size::Sizer;
pub(crate) use client::Visit;
pub(crate) use connection::{Handler, Port};
use forward::Job;
use intake::Held;
use refusal::Refusal;
use reply::Reply;

pub(crate) struct Proxy(pub(crate) Arc<Farm>);

impl Handler for Proxy {
    type Body = Reply;

    fn handle(
        &self,
        visit: Visit,
        request: Request<Incoming>,
    ) -> impl Future<Output = Result<Response<Reply>, Infallible>> + Send + use<> {
        let (head, body) = request.into_parts();
        proxy(Arc::clone(&self.0), visit, head, body)
    }
}

async fn proxy(
    farm: Arc<Farm>,
    visit: Visit,
    mut head: Parts,
    mut body: Incoming,
) -> Result<Response<Reply>, Infallible> {
    let admitted = admit(&farm, &visit, &mut head, &mut body).await;
    let (mut ticket, body, _held) = match admitted {
        Ok(admitted) => admitted,
        Err(refusal) => {
            farm.metrics.count(refusal.outcome());
            return Ok(refuse(&refusal));
        }
    };
    let mut job = Job::new(&farm, &mut ticket, &head, &body);
    match job.run().await {
        Ok(answer) => Ok(answer.map(|exchange| {
            let reply = Reply::passing(exchange, ticket, visit);
            if head.version == Version::HTTP_2 { reply.relayed(&farm) } else { reply }
        })),
        Err(refusal) => {
            ticket.status = Some(refusal.status());
            ticket.end(refusal.outcome());
            Ok(refuse(&refusal))
        }
    }
}

/// Checks and reads a request, readies it for a worker, and makes it a job.
async fn admit<'a>(
    farm: &'a Arc<Farm>,
    visit: &Visit,
    head: &mut Parts,
    body: &mut Incoming,
) -> Result<(Ticket, Bytes, Held<'a>), Refusal> {
    headers::check_request(head)?;
    let mut held = Held::head(farm, head)?;
    let bad_header = |error: job_headers::HeaderError| Refusal::BadRequest(error.to_string());
    let class = job_headers::class(&head.headers).map_err(bad_header)?;
    let key = job_headers::id(&head.headers).map_err(bad_header)?;
    let sizer = Sizer { sources: &farm.config.size_from, routes: &farm.routes };
    let size_in_head = sizer.in_head(head).map_err(Refusal::BadRequest)?;

    let mut body = intake::read(farm, body, &mut held).await?;
    intake::compact(&held, head, &mut body);
    visit.client().note_whole_request();
    let size = match size_in_head {
        Some(size) => size,
        None => sizer.in_request(head, &body).await.map_err(Refusal::BadRequest)?,
    };

    headers::to_worker(head, body.len(), visit.client(), farm.config.trust_forwarded);
    let ticket = Ticket::issue(farm, size, class, key).map_err(Refusal::QueueFull)?;
    Ok((ticket, body, held))
}

fn refuse(refusal: &Refusal) -> Response<Reply> {
    tracing::debug!(status = refusal.status().as_u16(), cause = ?refusal.to_string(), "job failed");
    refusal.response().map(Reply::own)
}
