//! One HTTP exchange, under `object_store`'s signing and parsing.
//!
//! A reply is passed on only if it is a success and has arrived in full. Anything else becomes a
//! [`Failure`], so a body cut short is never taken for the end of a file. An exchange may take any
//! time as long as bytes move: a limit on the whole would fail large files on slow lines.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use http::header::{CONTENT_RANGE, IF_NONE_MATCH};
use http::{HeaderMap, StatusCode};
use http_body_util::BodyExt;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};

use super::failure::{Failure, root_cause};

/// How long a service may stay silent. Longer bears with a busy one; shorter retries sooner.
#[derive(Clone, Copy, Debug)]
pub(super) struct Patience {
    /// What one that has never answered gets, and how much more after each silence.
    pub first: Duration,
    pub most: Duration,
}

impl Patience {
    pub const DEFAULT: Patience =
        Patience { first: Duration::from_secs(3), most: Duration::from_secs(15) };
}

/// An upload shows that it moves each time it takes this much. Less costs more system calls.
const UPLOAD_STEP: usize = 64 << 10;

/// The most that is read of an error reply.
const MAX_REFUSAL_LEN: usize = 64 << 10;

#[derive(Clone, Debug)]
pub(super) struct Transport {
    http: reqwest::Client,
    pub patience: Patience,
    /// Whether requests to S3 are signed. If so, any other is a request for credentials.
    signs: bool,
    answered: Arc<AtomicBool>,
    silences: Arc<AtomicU32>,
}

impl Transport {
    pub fn new(
        http: reqwest::ClientBuilder,
        patience: Patience,
        signs: bool,
    ) -> reqwest::Result<Transport> {
        // This fails, harmlessly, if the application has chosen a provider of its own.
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds in seconds")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let http = http
            .user_agent(concat!("docstore/", env!("CARGO_PKG_VERSION")))
            // A signature holds for one host, and a session token is meant for that host alone.
            .redirect(reqwest::redirect::Policy::none())
            // Several connections are faster than several streams in one.
            .http1_only()
            .build()?;
        Ok(Transport { http, patience, signs, answered: Arc::default(), silences: Arc::default() })
    }

    /// Whether any reply from S3 has ever begun to arrive.
    pub fn has_answered(&self) -> bool {
        self.answered.load(Ordering::Relaxed)
    }

    async fn exchange(&self, request: HttpRequest) -> Result<HttpResponse, Failure> {
        let host = request.uri().authority().map(ToString::to_string).unwrap_or_default();
        let unreachable = |cause: String| Failure::Unreachable { host: host.clone(), cause };
        let is_conditional = request.headers().contains_key(IF_NONE_MATCH);
        let is_listing = request.uri().query().is_some_and(|query| query.contains("list-type="));
        let is_for_credentials = self.signs && !request.headers().contains_key("x-amz-date");

        let mut reply = self.send(request).await.map_err(unreachable)?;
        self.answered.fetch_or(!is_for_credentials, Ordering::Relaxed);
        let (status, headers) = (reply.status(), reply.headers().clone());
        let mut body = Vec::new();
        while status.is_success() || body.len() < MAX_REFUSAL_LEN {
            let moved = Mutex::new(Instant::now());
            let chunk = self.unless_silent(&moved, reply.chunk()).await;
            let Some(chunk) = chunk.map_err(unreachable)? else { break };
            body.extend_from_slice(&chunk);
        }

        if status == StatusCode::NOT_IMPLEMENTED && is_conditional {
            Err(Failure::IgnoresConditions)
        } else if !status.is_success() && is_for_credentials {
            Err(Failure::NoCredentials { host, status: status.as_u16() })
        } else if !status.is_success() {
            Err(Failure::refused(status.as_u16(), &headers, &body))
        } else if range_len(&headers).is_some_and(|len| len != body.len() as u64) {
            Err(unreachable("a reply was cut short".into()))
        } else if is_listing && memchr::memmem::find(&body, b"ListBucket").is_none() {
            // Any other XML, and much HTML, would be read as a listing of nothing.
            Err(Failure::Garbled("not a listing".into()))
        } else {
            let mut whole = HttpResponse::new(body.into());
            (*whole.status_mut(), *whole.headers_mut()) = (status, headers);
            Ok(whole)
        }
    }

    async fn send(&self, request: HttpRequest) -> Result<reqwest::Response, String> {
        let (head, body) = request.into_parts();
        let body = body.collect().await.map_err(|error| root_cause(&error))?.to_bytes();
        let moved = Arc::new(Mutex::new(Instant::now()));
        let mut request =
            self.http.request(head.method, head.uri.to_string()).headers(head.headers);
        if !body.is_empty() {
            let moved = moved.clone();
            let steps = stream::iter((0..body.len()).step_by(UPLOAD_STEP)).map(move |start| {
                *moved.lock() = Instant::now();
                Ok::<_, Infallible>(body.slice(start..body.len().min(start + UPLOAD_STEP)))
            });
            request = request.body(reqwest::Body::wrap_stream(steps));
        }
        self.unless_silent(&moved, request.send()).await
    }

    /// Waits for `step`, until too long has passed since anything `moved`.
    async fn unless_silent<T>(
        &self,
        moved: &Mutex<Instant>,
        step: impl Future<Output = reqwest::Result<T>>,
    ) -> Result<T, String> {
        let Patience { first, most: mut patience } = self.patience;
        if !self.has_answered() {
            patience = patience.min(first * (1 + self.silences.load(Ordering::Relaxed)));
        }
        let mut step = pin!(step);
        loop {
            let since = *moved.lock();
            if let Ok(outcome) = timeout_at(since + patience, &mut step).await {
                return outcome.map_err(|error| root_cause(&error.without_url()));
            }
            if *moved.lock() == since {
                self.silences.fetch_add(1, Ordering::Relaxed);
                return Err("no answer in time".into());
            }
        }
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait::async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        self.exchange(request).await.map_err(|cause| HttpError::new(HttpErrorKind::Unknown, cause))
    }
}

/// The length that a reply to a ranged read says it has.
fn range_len(headers: &HeaderMap) -> Option<u64> {
    let range = headers.get(CONTENT_RANGE)?.to_str().ok()?.strip_prefix("bytes ")?;
    let (first, last) = range.split_once('/')?.0.split_once('-')?;
    last.parse::<u64>().ok()?.checked_sub(first.parse().ok()?)?.checked_add(1)
}
