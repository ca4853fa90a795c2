//! A reply's head: its status, its headers, and what they say of the body and the connection.
//!
//! Where the end of a body is in any doubt the reply is refused, since a wrong guess would give one
//! client's bytes to the next (RFC 9112, section 6.3).

use std::io;
use std::mem::MaybeUninit;

use bytes::{Buf, Bytes};
use http::header::CONTENT_LENGTH;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use httparse::{Header, ParserConfig, Status};

use super::framing::Framing;
use super::hop::{is_hop_by_hop, items, lists};
use super::{MAX_LINES, malformed};
use crate::headers::{JOB_WORKER, SERVER_TIMING};

/// The head of a final reply.
#[derive(Debug)]
pub struct Head {
    /// Its status.
    pub status: StatusCode,
    /// Its headers, but for those of one hop.
    pub headers: HeaderMap,
}

/// What a head says of its connection.
pub(super) struct Terms {
    pub(super) framing: Framing,
    pub(super) keep_alive: bool,
}

/// The headers that decide the [`Terms`].
#[derive(Default)]
struct Said<'a> {
    /// The length, and its digits.
    length: Option<(u64, &'a [u8])>,
    chunked: bool,
    close: bool,
    keep_alive: bool,
    /// The `Connection` lines that name other headers.
    naming: Vec<&'a [u8]>,
}

impl Head {
    pub(super) fn in_room(headers: HeaderMap) -> Self {
        Self { status: StatusCode::OK, headers }
    }

    /// Takes interim replies and then a final head off `inbox`. `None` until that has come whole.
    pub(super) fn read(&mut self, inbox: &mut Bytes, no_body: bool) -> io::Result<Option<Terms>> {
        loop {
            let mut lines = [MaybeUninit::uninit(); MAX_LINES];
            let mut reply = httparse::Response::new(&mut []);
            let parser = ParserConfig::default();
            let parsed = parser.parse_response_with_uninit_headers(&mut reply, inbox, &mut lines);
            let Status::Complete(length) = parsed.map_err(malformed)? else { return Ok(None) };
            self.status = StatusCode::from_u16(reply.code.unwrap_or(0)).map_err(malformed)?;
            let terms = match self.status.as_u16() {
                101 => return Err(malformed("a switch of protocols that was not asked for")),
                100..200 => None,
                status => {
                    let no_body = no_body || matches!(status, 204 | 304);
                    let said = Said::by(reply.headers)?;
                    self.keep_headers(inbox, reply.headers, &said)?;
                    Some(said.terms(reply.version == Some(1), no_body)?)
                }
            };
            inbox.advance(length);
            if terms.is_some() {
                return Ok(terms);
            }
        }
    }

    fn keep_headers(&mut self, all: &Bytes, lines: &[Header<'_>], said: &Said) -> io::Result<()> {
        for line in lines {
            let name = name_of(line)?;
            let named = || said.naming.iter().any(|list| lists(list, line.name));
            if name != CONTENT_LENGTH && !is_hop_by_hop(name.as_str()) && !named() {
                self.headers.append(name, value_of(all, line.value)?);
            }
        }
        if let Some((_, digits)) = said.length.filter(|_| !said.chunked) {
            self.headers.insert(CONTENT_LENGTH, value_of(all, digits)?);
        }
        Ok(())
    }
}

impl<'a> Said<'a> {
    fn by(lines: &[Header<'a>]) -> io::Result<Self> {
        let mut said = Self::default();
        for &Header { name, value } in lines {
            if name.eq_ignore_ascii_case("content-length") {
                said.note_length(value)?;
            } else if name.eq_ignore_ascii_case("transfer-encoding") {
                if said.chunked || !value.eq_ignore_ascii_case(b"chunked") {
                    return Err(malformed("a Transfer-Encoding other than chunked"));
                }
                said.chunked = true;
            } else if name.eq_ignore_ascii_case("connection") {
                let keeps_alive = lists(value, "keep-alive");
                said.keep_alive |= keeps_alive;
                if !keeps_alive || value.len() > "keep-alive".len() {
                    said.close |= lists(value, "close");
                    said.naming.push(value);
                }
            }
        }
        Ok(said)
    }

    /// A length may be repeated, on one line or several, if it is always the same.
    fn note_length(&mut self, line: &'a [u8]) -> io::Result<()> {
        for text in items(line) {
            let digits = str::from_utf8(text).ok().filter(|it| !it.starts_with('+'));
            let length = digits.and_then(|it| it.parse::<u64>().ok());
            let length = length.filter(|&it| self.length.is_none_or(|(earlier, _)| earlier == it));
            let unsound = || malformed("a Content-Length that is not one whole number");
            self.length = Some((length.ok_or_else(unsound)?, text));
        }
        Ok(())
    }

    fn terms(&self, http_1_1: bool, no_body: bool) -> io::Result<Terms> {
        let framing = match (self.chunked, self.length) {
            _ if no_body => Framing::Ended,
            (true, _) if !http_1_1 => return Err(malformed("chunks in HTTP/1.0")),
            (true, _) => Framing::ChunkLine,
            (false, Some((0, _))) => Framing::Ended,
            (false, Some((length, _))) => Framing::Length(length),
            (false, None) => Framing::UntilClose,
        };
        let doubtful = self.chunked && self.length.is_some() || framing == Framing::UntilClose;
        Ok(Terms { framing, keep_alive: (http_1_1 || self.keep_alive) && !self.close && !doubtful })
    }
}

/// A name that `http` does not know costs an allocation, which our workers' own are spared.
pub(super) fn name_of(line: &Header<'_>) -> io::Result<HeaderName> {
    if line.name.eq_ignore_ascii_case("server-timing") {
        Ok(SERVER_TIMING)
    } else if line.name.eq_ignore_ascii_case("job-worker") {
        Ok(JOB_WORKER)
    } else {
        HeaderName::from_bytes(line.name.as_bytes()).map_err(malformed)
    }
}

/// A value that lies in `all`, and shares its memory.
pub(super) fn value_of(all: &Bytes, value: &[u8]) -> io::Result<HeaderValue> {
    HeaderValue::from_maybe_shared(all.slice_ref(value)).map_err(malformed)
}
