//! What a proxy must change in the headers that it passes on.

use bytes::Bytes;
use http::header::{CONNECTION, COOKIE, HOST};
use http::request::Parts;
use http::{HeaderValue, Method, Version};
use sizewise_wire::client::{Request, hop};

use super::client::Client;
use super::refusal::Refusal;

/// A client's request, as a worker will get it.
pub(super) struct Outgoing {
    pub(super) request: Request,
    pub(super) is_idempotent: bool,
    /// Whether it has these headers, which are otherwise added for each worker.
    pub(super) has_host: bool,
    pub(super) has_size: bool,
}

/// What one look at each of a request's headers shows. That costs less than a few look-ups.
#[derive(Default)]
pub(super) struct Survey {
    /// Of its target and its headers.
    pub(super) bytes: usize,
    pub(super) has_class: bool,
    pub(super) has_id: bool,
}

/// Refuses what cannot be passed on faithfully, before the body is read.
pub(super) fn survey(head: &Parts) -> Result<Survey, Refusal> {
    if head.method == Method::CONNECT {
        return Err(Refusal::Unsupported("CONNECT"));
    }
    let bytes = head.uri.path_and_query().map_or(0, |it| it.as_str().len());
    let (mut survey, mut has_host) = (Survey { bytes, ..Survey::default() }, false);
    for (name, value) in &head.headers {
        let name = name.as_str();
        survey.bytes += name.len() + value.len() + 4;
        match name {
            "job-class" => survey.has_class = true,
            "job-id" => survey.has_id = true,
            "host" if std::mem::replace(&mut has_host, true) => {
                let cause = "Host is given more than once: send it once";
                return Err(Refusal::BadRequest(cause.into()));
            }
            "transfer-encoding" if !value.as_bytes().eq_ignore_ascii_case(b"chunked") => {
                return Err(Refusal::Unsupported("a Transfer-Encoding other than chunked"));
            }
            _ => {}
        }
    }
    Ok(survey)
}

/// Writes out the request for a worker, in one pass over the client's headers.
pub(super) fn to_worker(head: &Parts, body: Bytes, client: &Client, trusted: bool) -> Outgoing {
    let mut request = Request::new(&head.method, &head.uri);
    let in_target = head.uri.authority().and_then(|it| it.as_str().rsplit('@').next());
    let in_target = in_target.and_then(|host| HeaderValue::from_str(host).ok());
    let host = in_target.as_ref().or_else(|| head.headers.get(HOST));
    if let Some(host) = host {
        request.header("host", host);
    }
    let connection = head.headers.get_all(CONNECTION);
    let is_named = |name| connection.iter().any(|line| hop::lists(line.as_bytes(), name));
    let [mut framed, mut has_size, mut has_hops, mut has_cookies] = [false; 4];
    let [mut has_proto, mut has_first_host] = [false; 2];
    for (name, value) in &head.headers {
        let name = name.as_str();
        match name {
            "content-length" | "transfer-encoding" => framed = true,
            "host" | "expect" | "trailer" | "job-token" | "job-done" | "job-limit" => {}
            "forwarded" | "x-forwarded-host" | "x-forwarded-proto" if !trusted => {}
            _ if hop::is_hop_by_hop(name) || is_named(name) => {}
            "x-forwarded-for" => has_hops = true,
            // HTTP/2 may split cookies over many lines, which HTTP/1 servers do not expect.
            "cookie" if head.version == Version::HTTP_2 => has_cookies = true,
            _ => {
                has_size |= name == "job-size";
                has_proto |= name == "x-forwarded-proto";
                has_first_host |= name == "x-forwarded-host";
                request.header(name, value);
            }
        }
    }
    if framed || !body.is_empty() {
        request.count("content-length", body.len() as u64);
    }
    if has_cookies {
        request.joined("cookie", head.headers.get_all(COOKIE), "; ");
    }
    if has_hops {
        let hops = head.headers.get_all("x-forwarded-for").iter().chain([&client.address]);
        request.joined("x-forwarded-for", hops, ", ");
    } else {
        request.header("x-forwarded-for", &client.address);
    }
    if !has_proto {
        request.header("x-forwarded-proto", &client.scheme);
    }
    if let Some(host) = host.filter(|_| !has_first_host) {
        request.header("x-forwarded-host", host);
    }
    let via = match head.version {
        Version::HTTP_10 => const { HeaderValue::from_static("1.0 sizewise") },
        Version::HTTP_2 => const { HeaderValue::from_static("2 sizewise") },
        _ => const { HeaderValue::from_static("1.1 sizewise") },
    };
    request.header("via", &via);
    request.body = body;
    let is_idempotent = head.method.is_idempotent();
    Outgoing { request, is_idempotent, has_host: host.is_some(), has_size }
}
