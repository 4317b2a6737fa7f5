//! Why a request failed, in words that name the remedy.
//!
//! Services quote key ids, session tokens and signatures in their error replies. So of a reply only
//! the status and the one-word code are kept, and no secret can reach a message through here.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::iter;

use http::HeaderMap;

/// Codes by which services refuse the credentials themselves, rather than the action.
const BAD_CREDENTIALS: [&str; 6] = [
    "InvalidAccessKeyId",
    "SignatureDoesNotMatch",
    "ExpiredToken",
    "InvalidToken",
    "InvalidClientTokenId",
    "NotSignedUp",
];

/// The longest code or region that is believed to be one.
const MAX_WORD_LEN: usize = 48;

#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("cannot reach {host}: {cause}")]
    Unreachable { host: String, cause: String },
    #[error("{}", .0.describe())]
    Refused(Refusal),
    #[error("{host} gave no credentials (HTTP {status}); check this machine's role")]
    NoCredentials { host: String, status: u16 },
    #[error(
        "the service does not honour conditional writes (If-None-Match), so two writers could \
         overwrite each other's commits; it can only be read from"
    )]
    IgnoresConditions,
    #[error("the reply makes no sense as S3 ({0}); check AWS_ENDPOINT_URL")]
    Garbled(String),
}

/// A reply whose status is not a success.
#[derive(Clone, Debug)]
pub(super) struct Refusal {
    status: u16,
    code: String,
    region: Option<String>,
}

impl Failure {
    /// The failure that the transport wrapped in `error`, or else that of understanding a reply.
    pub fn of(error: &object_store::Error) -> Failure {
        let wrapped = causes(error).find_map(|cause| cause.downcast_ref::<Failure>());
        wrapped.cloned().unwrap_or_else(|| Failure::Garbled(root_cause(error)))
    }

    pub fn refused(status: u16, headers: &HeaderMap, body: &[u8]) -> Failure {
        let body = String::from_utf8_lossy(body);
        let element =
            |name: &str| word(body.split_once(&format!("<{name}>"))?.1.split_once('<')?.0);
        let region =
            headers.get("x-amz-bucket-region").and_then(|value| word(value.to_str().ok()?));
        let code = element("Code").unwrap_or_default();
        Failure::Refused(Refusal { status, code, region: region.or_else(|| element("Region")) })
    }

    /// Whether trying again may help.
    pub fn may_pass(&self) -> bool {
        match self {
            // A reply that was cut short makes no sense either.
            Failure::Unreachable { .. } | Failure::Garbled(_) => true,
            // 409 answers one of two conditional writes that overlap, and says nothing of who won.
            Failure::Refused(Refusal { status, code, .. }) => {
                matches!(status, 408 | 409 | 429 | 500 | 502..=599) || code == "RequestTimeout"
            }
            Failure::NoCredentials { status, .. } => matches!(status, 429 | 500..),
            Failure::IgnoresConditions => false,
        }
    }
}

impl Refusal {
    fn kind(&self) -> ErrorKind {
        match (self.status, self.code.as_str()) {
            // Any other 404 is a missing bucket or a wrong endpoint, and must not pass for damage.
            (404, "NoSuchKey") => ErrorKind::NotFound,
            (304 | 412, _) => ErrorKind::AlreadyExists,
            (416, _) => ErrorKind::UnexpectedEof,
            (401 | 403, _) => ErrorKind::PermissionDenied,
            (501, _) => ErrorKind::Unsupported,
            _ => ErrorKind::Other,
        }
    }

    fn describe(&self) -> String {
        let advice = match (self.status, self.code.as_str(), &self.region) {
            (_, "NoSuchBucket", _) => "the bucket does not exist; create it first",
            (_, "NoSuchKey", _) => "there is no such object",
            (_, "RequestTimeTooSkewed", _) => "this machine's clock is wrong",
            (_, "InvalidObjectState", _) => "the object is archived; restore it first",
            (_, code, _) if BAD_CREDENTIALS.contains(&code) => {
                "the credentials were rejected; check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY \
                 and AWS_SESSION_TOKEN"
            }
            (301 | 307, _, Some(region)) | (_, "AuthorizationHeaderMalformed", Some(region)) => {
                &format!("the bucket is in another region; set AWS_REGION={region}")
            }
            (401 | 403, ..) => "access is denied; check the credentials and their permissions",
            (404, ..) => "no S3 service is at that address; check AWS_ENDPOINT_URL",
            (429 | 500.., ..) if self.status != 501 => "the service keeps failing; try again later",
            _ => "the service refused the request",
        };
        format!("{advice} ({})", format!("HTTP {} {}", self.status, self.code).trim_end())
    }
}

impl From<Failure> for io::Error {
    fn from(failure: Failure) -> io::Error {
        let kind = match &failure {
            Failure::Unreachable { .. } => ErrorKind::NotConnected,
            Failure::Refused(refusal) => refusal.kind(),
            Failure::NoCredentials { .. } => ErrorKind::PermissionDenied,
            Failure::IgnoresConditions => ErrorKind::Unsupported,
            Failure::Garbled(_) => ErrorKind::Other,
        };
        io::Error::new(kind, failure)
    }
}

fn word(text: &str) -> Option<String> {
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    (is_plain && text.len() <= MAX_WORD_LEN).then(|| text.to_owned())
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    iter::successors(Some(error), |&error| error.source())
}

/// The innermost cause, on one line. The outer ones only repeat it and add the request's address.
pub(super) fn root_cause(error: &(dyn Error + 'static)) -> String {
    let text = causes(error).last().unwrap_or(error).to_string();
    text.lines().next().unwrap_or_default().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(status: u16, body: &str) -> io::Error {
        Failure::refused(status, &HeaderMap::new(), body.as_bytes()).into()
    }

    #[test]
    fn nothing_of_a_reply_is_quoted_but_its_code() {
        let body = "<Error><Code>InvalidToken</Code><Message>bad: hunter2</Message></Error>";
        let message = refusal(400, body).to_string();
        assert!(message.contains("InvalidToken") && !message.contains("hunter2"), "{message}");
        assert!(!refusal(400, "<Code>\x1b[2J</Code>").to_string().contains('\x1b'));
    }

    #[test]
    fn only_a_missing_key_counts_as_a_missing_file() {
        assert_eq!(refusal(404, "<Code>NoSuchKey</Code>").kind(), ErrorKind::NotFound);
        assert_ne!(refusal(404, "<Code>NoSuchBucket</Code>").kind(), ErrorKind::NotFound);
        assert_ne!(refusal(404, "<html>Not Found</html>").kind(), ErrorKind::NotFound);
    }

    #[test]
    fn a_wrong_region_is_answered_with_the_right_one() {
        let body = "<Code>AuthorizationHeaderMalformed</Code><Region>eu-west-1</Region>";
        assert!(refusal(400, body).to_string().contains("AWS_REGION=eu-west-1"));
    }
}
