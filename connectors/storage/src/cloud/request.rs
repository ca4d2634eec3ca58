use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, PercentEncode, utf8_percent_encode};
use tiercel_core::{Error, ErrorKind, MIB, Result};

use super::keys::check_addressable;
use super::read::quoted;
use crate::Expected;
use crate::http::Body;

const QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const PATH: &AsciiSet = &QUERY.remove(b'/');
/// Bytes a second below which a server that copies or joins in silence counts as stalled.
const SLOWEST_SERVER: u64 = 16 * MIB;

pub(crate) fn encode_key(key: &str) -> PercentEncode<'_> {
    utf8_percent_encode(key, PATH)
}

/// Headers whose values come from a store's settings; one without a value is left out.
pub(crate) fn setting_headers(headers: &[(&'static str, Option<&str>)]) -> Result<HeaderMap> {
    let add = |request: Request, &(name, value): &(_, _)| request.header_if(name, value);
    let request = headers.iter().fold(Request::to_container(Method::PUT), add);
    request.fault.map_or(Ok(request.headers), Err)
}

/// A request to a bucket or container, not yet addressed or signed.
pub(crate) struct Request {
    method: Method,
    /// The encoded path and query that follow the bucket's URL.
    target: String,
    headers: HeaderMap,
    body: Body,
    /// How much longer than usual the server may stay silent.
    pub(crate) patience: Duration,
    fault: Option<Error>,
}

impl Request {
    pub(crate) fn to_container(method: Method) -> Self {
        let body = if method == Method::PUT || method == Method::POST {
            Body::Bytes(Bytes::new())
        } else {
            Body::Empty
        };
        let (target, headers) = (String::with_capacity(128), HeaderMap::with_capacity(12));
        Self { method, target, headers, body, patience: Duration::ZERO, fault: None }
    }

    pub(crate) fn new(method: Method, key: &str) -> Self {
        let mut request = Self::to_container(method);
        request.fault = check_addressable(key).err();
        request.target.push('/');
        request.target.extend(encode_key(key));
        request
    }

    pub(crate) fn query(mut self, name: &str, value: &str) -> Self {
        let separator = if self.target.contains('?') { "&" } else { "?" };
        self.target.extend([separator, name, "="]);
        self.target.extend(utf8_percent_encode(value, QUERY));
        self
    }

    pub(crate) fn query_if(self, name: &str, value: Option<&str>) -> Self {
        value.into_iter().fold(self, |request, value| request.query(name, value))
    }

    pub(crate) fn header(mut self, name: &'static str, value: impl TryInto<HeaderValue>) -> Self {
        match value.try_into().ok().filter(|value| value.as_bytes().is_ascii()) {
            Some(value) => drop(self.headers.insert(name, value)),
            None => {
                let message = format!("the value for {name} must be printable ASCII");
                self.fault = Some(Error::new(ErrorKind::Config, message));
            }
        }
        self
    }

    pub(crate) fn header_if(self, name: &'static str, value: Option<&str>) -> Self {
        value.into_iter().fold(self, |request, value| request.header(name, value))
    }

    pub(crate) fn expecting(self, expected: &Expected) -> Self {
        match expected {
            Expected::Anything => self,
            Expected::Nothing => self.header("if-none-match", "*"),
            Expected::Version(version) => self.header("if-match", quoted(version)),
        }
    }

    pub(crate) fn headers(mut self, headers: HeaderMap) -> Self {
        self.headers.extend(headers);
        self
    }

    pub(crate) fn body(self, body: Body) -> Self {
        Self { body, ..self }
    }

    /// Allows for the server working through `bytes` before it answers.
    pub(crate) fn server_moves(self, bytes: u64) -> Self {
        Self { patience: Duration::from_secs(bytes / SLOWEST_SERVER), ..self }
    }

    pub(crate) fn address(self, base: &str) -> Result<(http::request::Parts, Body)> {
        if let Some(fault) = self.fault {
            return Err(fault);
        }
        let (mut head, ()) = http::Request::new(()).into_parts();
        head.uri = http::Uri::try_from([base, &self.target].concat())
            .map_err(|error| Error::caused_by(ErrorKind::InvalidName, &error))?;
        head.method = self.method;
        head.headers = self.headers;
        Ok((head, self.body))
    }
}
