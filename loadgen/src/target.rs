//! Where jobs go, and what each request looks like.
//!
//! Everything that can be wrong with a URL, a header or a body is found here, before a run starts,
//! so that building a request on the hot path cannot fail.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use bytes::Bytes;
use http::{HeaderName, HeaderValue, Method, Uri};
use sizewise_wire::JOBS_PATH;
use sizewise_wire::client::Request;
use sizewise_workload::Job;

/// Stands for a job's size in a path, a header or a body.
const SIZE: &str = "{size}";
/// Stands for its size rounded up, for servers that want a count of tokens or rows.
const WHOLE_SIZE: &str = "{whole-size}";

fn fill(text: &str, size: f64) -> Cow<'_, str> {
    if !text.contains("size}") {
        return text.into();
    }
    text.replace(SIZE, &size.to_string()).replace(WHOLE_SIZE, &size.ceil().to_string()).into()
}

/// An `http://` URL. The scheme may be left out, and no path at all means `/jobs`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Url {
    /// As written, for the `Host` header.
    authority: HeaderValue,
    host_and_port: String,
    path: String,
}

impl Url {
    /// `host:port`, with the default port filled in.
    pub fn host_and_port(&self) -> &str {
        &self.host_and_port
    }

    /// The same server, at another path.
    pub fn at(&self, path: &str) -> Self {
        Self { path: path.to_owned(), ..self.clone() }
    }

    /// The same URL, at this path if it names none.
    pub(crate) fn or_at(&self, path: &str) -> Self {
        if self.path.is_empty() { self.at(path) } else { self.clone() }
    }

    /// A request that is no job.
    pub(crate) fn request(&self, method: &Method, body: Bytes) -> Request {
        let mut request = Request::new(method, &self.uri(0.0));
        request.header("Host", &self.authority);
        with_body(request, method, body)
    }

    fn uri(&self, size: f64) -> Uri {
        match self.path.as_str() {
            "" => Uri::from_static(JOBS_PATH),
            path => fill(path, size).parse().unwrap_or_default(),
        }
    }
}

fn with_body(mut request: Request, method: &Method, body: Bytes) -> Request {
    // Some servers refuse a POST without a length, even of zero.
    if !body.is_empty() || !method.is_safe() {
        request.count("Content-Length", body.len() as u64);
    }
    request.body = body;
    request
}

impl From<std::net::SocketAddr> for Url {
    fn from(address: std::net::SocketAddr) -> Self {
        let host_and_port = address.to_string();
        let authority = HeaderValue::try_from(&host_and_port);
        let authority = authority.unwrap_or(HeaderValue::from_static("localhost"));
        Self { authority, host_and_port, path: String::new() }
    }
}

impl FromStr for Url {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bad = |cause: &str| format!("{cause}: give a URL such as http://127.0.0.1:8080/jobs");
        let rest = match text.split_once("://") {
            Some((scheme, _)) if scheme.contains(['/', '?']) => text,
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("http") => rest,
            Some((scheme, _)) => return Err(bad(&format!("only http is spoken, not {scheme:?}"))),
            None => text,
        };
        let (authority, path) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        let path = if path.starts_with('?') { format!("/{path}") } else { path.to_owned() };
        if !path.is_empty() && fill(&path, 1.0).parse::<Uri>().is_err() {
            return Err(bad("its path has a character that must be percent-encoded"));
        }
        let parsed = authority.parse::<http::uri::Authority>().ok();
        let Some(parsed) = parsed.filter(|it| !it.host().is_empty()) else {
            return Err(bad("it names no host"));
        };
        if authority.contains('@') {
            return Err(bad("it holds a user name, which belongs in an Authorization header"));
        }
        let port = match parsed.port_u16() {
            None if parsed.host() == authority => 80,
            None | Some(0) => return Err(bad("its port is not from 1 to 65535")),
            Some(port) => port,
        };
        Ok(Self {
            authority: authority.parse().map_err(|_| bad("it names no host"))?,
            host_and_port: format!("{}:{port}", parsed.host()),
            path,
        })
    }
}

impl fmt::Display for Url {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "http://{}{}", self.host_and_port, self.path)
    }
}

/// An extra request header, written `Name: value`.
#[derive(Clone, Debug)]
pub struct Header {
    name: String,
    value: String,
}

impl Header {
    fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }
}

impl FromStr for Header {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parsed = text.split_once(':').and_then(|(name, value)| {
            HeaderValue::from_str(value).ok()?;
            name.trim().parse::<HeaderName>().ok()?;
            Some(Self { name: name.trim().to_owned(), value: value.trim().to_owned() })
        });
        match parsed {
            None => Err("this is no header: write it as \"Name: value\"".to_owned()),
            Some(header) if header.is("Content-Length") || header.is("Transfer-Encoding") => {
                Err("the generator gives the body's length itself: leave this out".to_owned())
            }
            Some(header) => Ok(header),
        }
    }
}

/// What every request has beside its job's own headers. `{size}` and `{whole-size}` in a header,
/// the body or the URL's path are filled in for each job.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Template {
    /// `POST` by default.
    pub method: Method,
    /// They replace the generator's own headers of the same name.
    pub headers: Vec<Header>,
    /// Empty by default.
    pub body: String,
}

impl Default for Template {
    fn default() -> Self {
        Self { method: Method::POST, headers: Vec::new(), body: String::new() }
    }
}

impl Template {
    pub(crate) fn request(&self, url: &Url, job: &Job) -> Request {
        let mut request = Request::new(&self.method, &url.uri(job.size));
        let is_ours = |name| !self.headers.iter().any(|header| header.is(name));
        if is_ours("Host") {
            request.header("Host", &url.authority);
        }
        if is_ours("Job-Size") {
            request.amount("Job-Size", job.size);
        }
        if is_ours("Job-Id") {
            request.count("Job-Id", job.id);
        }
        if job.work != job.size && is_ours("Job-Work") {
            request.amount("Job-Work", job.work);
        }
        if let Some(class) = job.class.filter(|_| is_ours("Job-Class")) {
            request.header("Job-Class", &HeaderValue::from_static(class.name()));
        }
        for Header { name, value } in &self.headers {
            fill(value, job.size).parse().iter().for_each(|value| request.header(name, value));
        }
        with_body(request, &self.method, fill(&self.body, job.size).into_owned().into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_read_as_people_write_them() {
        for (text, server, path) in [
            ("localhost:8080", "localhost:8080", "/jobs"),
            ("HTTP://farm/", "farm:80", "/"),
            ("http://[::1]:9?n={whole-size}", "[::1]:9", "/?n=3"),
            ("farm/go?to=http://x/{size}", "farm:80", "/go?to=http://x/2.5"),
        ] {
            let url: Url = text.parse().unwrap();
            let request = Template::default().request(&url, &Job::new(0, 0.0, 2.5));
            assert_eq!(url.host_and_port(), server);
            assert!(request.head().starts_with(format!("POST {path} ").as_bytes()), "{text}");
        }
        for text in ["", "https://a", "http://", "a:99999", "a:0", "a:b", "me@a", "a/b c"] {
            assert!(text.parse::<Url>().is_err(), "{text}");
        }
    }

    #[test]
    fn work_is_sent_only_when_it_differs_and_extra_headers_win() {
        let headers = vec!["Host: farm".parse().unwrap(), "Cost: {size}".parse().unwrap()];
        let template = Template { headers, ..Template::default() };
        let (url, mut job) = ("a:1".parse().unwrap(), Job::new(7, 0.0, 2.5));
        let head = |job| String::from_utf8(template.request(&url, &job).head().into()).unwrap();
        assert!(!head(job).contains("Job-Work"));
        job.work = 4.0;
        let lines = "Job-Size: 2.5,Job-Id: 7,Job-Work: 4,Host: farm,Cost: 2.5,Content-Length: 0";
        assert!(head(job).lines().skip(1).eq(lines.split(',')), "{}", head(job));
        assert!("content-length: 3".parse::<Header>().is_err());
    }
}
