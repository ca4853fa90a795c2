//! What a proxy must change in the headers that it passes on.

use http::header::{
    CONNECTION, CONTENT_LENGTH, COOKIE, EXPECT, FORWARDED, HOST, TRAILER, TRANSFER_ENCODING, VIA,
};
use http::request::Parts;
use http::uri::PathAndQuery;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Uri, Version};

use super::client::Client;
use super::refusal::Refusal;

const X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const X_FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const X_FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

fn is_hop_by_hop(name: &HeaderName) -> bool {
    matches!(
        name.as_str(),
        "connection"
            | "keep-alive"
            | "proxy-authenticate"
            | "proxy-authorization"
            | "proxy-connection"
            | "te"
            | "transfer-encoding"
            | "upgrade"
    )
}

/// Drops the headers of one hop, those that `Connection` names, and those that `also` picks.
fn drop_hop(headers: &mut HeaderMap, also: impl Fn(&HeaderName) -> bool) {
    let mut dropped: Vec<_> =
        headers.keys().filter(|name| is_hop_by_hop(name) || also(name)).cloned().collect();
    if dropped.is_empty() {
        return;
    }
    let lines = headers.get_all(CONNECTION).iter();
    let named = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    let named = named.map(<[u8]>::trim_ascii).filter(|it| !it.eq_ignore_ascii_case(b"keep-alive"));
    dropped.extend(named.filter_map(|name| HeaderName::from_bytes(name).ok()));
    for name in dropped {
        headers.remove(name);
    }
}

/// Refuses what cannot be passed on faithfully, before the body is read.
pub(super) fn check_request(head: &Parts) -> Result<(), Refusal> {
    if head.method == Method::CONNECT {
        return Err(Refusal::Unsupported("CONNECT"));
    }
    let mut codings = head.headers.get_all(TRANSFER_ENCODING).iter();
    if codings.any(|coding| !coding.as_bytes().eq_ignore_ascii_case(b"chunked")) {
        return Err(Refusal::Unsupported("a Transfer-Encoding other than chunked"));
    }
    if head.headers.get_all(HOST).iter().nth(1).is_some() {
        return Err(Refusal::BadRequest("Host is given more than once: send it once".into()));
    }
    Ok(())
}

/// Turns a client's request head, whose body has been read whole, into the one for a worker.
pub(super) fn to_worker(head: &mut Parts, length: usize, client: &Client, trust_forwarded: bool) {
    let host = match head.uri.authority() {
        None => head.headers.get(HOST).cloned(),
        Some(authority) => {
            let host = authority.as_str().rsplit('@').next().and_then(|it| it.parse().ok());
            let path = head.uri.path_and_query().cloned();
            head.uri = Uri::from(path.unwrap_or(PathAndQuery::from_static("/")));
            host
        }
    };
    let headers = &mut head.headers;
    let framed = headers.contains_key(CONTENT_LENGTH) || headers.contains_key(TRANSFER_ENCODING);
    drop_hop(headers, |name| {
        matches!(name.as_str(), "job-token" | "job-done" | "job-limit")
            || [EXPECT, TRAILER].contains(name)
            || !trust_forwarded && [FORWARDED, X_FORWARDED_HOST, X_FORWARDED_PROTO].contains(name)
    });
    if framed || length > 0 {
        headers.insert(CONTENT_LENGTH, length.into());
    }
    // HTTP/2 may split cookies over many lines, which HTTP/1 servers do not expect.
    if head.version == Version::HTTP_2
        && let Some(cookies) = joined(headers.get_all(COOKIE), b"; ")
    {
        headers.insert(COOKIE, cookies);
    }
    let hops = match headers.contains_key(X_FORWARDED_FOR) {
        true => joined(headers.get_all(X_FORWARDED_FOR).iter().chain([&client.address]), b", "),
        false => None,
    };
    headers.insert(X_FORWARDED_FOR, hops.unwrap_or_else(|| client.address.clone()));
    headers.entry(X_FORWARDED_PROTO).or_insert(client.scheme.clone());
    if let Some(host) = host {
        headers.entry(X_FORWARDED_HOST).or_insert(host.clone());
        headers.insert(HOST, host);
    }
    let via = match head.version {
        Version::HTTP_10 => const { HeaderValue::from_static("1.0 sizewise") },
        Version::HTTP_2 => const { HeaderValue::from_static("2 sizewise") },
        _ => const { HeaderValue::from_static("1.1 sizewise") },
    };
    headers.append(VIA, via);
}

/// Turns a worker's reply headers into those for the client.
pub(super) fn to_client(headers: &mut HeaderMap) {
    if headers.contains_key(TRANSFER_ENCODING) {
        headers.remove(CONTENT_LENGTH);
    }
    drop_hop(headers, |_| false);
}

fn joined<'a>(
    values: impl IntoIterator<Item = &'a HeaderValue>,
    separator: &[u8],
) -> Option<HeaderValue> {
    let values: Vec<_> = values.into_iter().map(HeaderValue::as_bytes).collect();
    HeaderValue::from_bytes(&values.join(separator)).ok().filter(|_| !values.is_empty())
}
