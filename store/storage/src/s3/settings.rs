//! From an address and the `AWS_*` variables to a configured bucket.
//!
//! Left alone, `object_store` asks the instance metadata service whenever it finds no credentials.
//! Here it is built only once another source is certain, or the user has opted in. Messages name
//! variables and never quote their values.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;

use http::Uri;
use object_store::RetryConfig;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey, S3ConditionalPut};
use object_store::path::Path;
use reqwest::Certificate;

use super::client::Client;
use super::failure::root_cause;
use super::transport::{Patience, Transport};

const ENDPOINTS: [&str; 3] = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];
const CREDENTIAL_ENDPOINTS: [&str; 3] = [
    "AWS_EC2_METADATA_SERVICE_ENDPOINT",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_ENDPOINT_URL_STS",
];
const KEYS: [&str; 2] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"];

/// Each set of variables that together name a source of credentials.
const SOURCES: [&[&str]; 4] = [
    &KEYS,
    &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
    &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
    &["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"],
];

pub(super) struct Address {
    pub bucket: String,
    pub prefix: Path,
}

impl Address {
    pub fn parse(text: &str) -> Result<Address, String> {
        let rest = text.strip_prefix("s3://").unwrap_or_default();
        let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        // The address is not quoted, in case it is `s3://key:secret@bucket`.
        if !is_name(bucket) || !bucket.starts_with(|first: char| first.is_ascii_alphanumeric()) {
            return Err(
                "an S3 address is s3://BUCKET/PREFIX, with only letters, digits, `.`, `_` \
                        and `-` in the bucket; credentials and the endpoint go in AWS_* variables"
                    .into(),
            );
        }
        let prefix = Path::parse(prefix).map_err(
            |_| "the prefix of an S3 address cannot hold `//`, `.`, `..` or control characters",
        )?;
        Ok(Address { bucket: bucket.to_owned(), prefix })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(format!("s3://{}/{}", self.bucket, self.prefix).trim_end_matches('/'))
    }
}

/// The `AWS_*` variables that are not empty.
pub(super) struct Settings(BTreeMap<String, String>);

impl Settings {
    pub fn new(variables: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Self {
        let pairs = variables.into_iter();
        let pairs = pairs.map(|(name, value)| (name.as_ref().into(), value.as_ref().trim().into()));
        let mut settings = Settings(pairs.collect());
        settings.0.retain(|name, value| name.starts_with("AWS_") && !value.is_empty());
        settings
    }

    pub fn client(&self, bucket: &str) -> Result<Client, String> {
        self.check_characters()?;
        self.check_credentials()?;
        let transport = self.transport()?;

        let mut builder = AmazonS3Builder::new();
        for (variable, value) in &self.0 {
            let key = match variable.as_str() {
                "AWS_EC2_METADATA_SERVICE_ENDPOINT" => Ok(AmazonS3ConfigKey::MetadataEndpoint),
                other => other.to_ascii_lowercase().parse(),
            };
            if let Ok(key) = key {
                builder = builder.with_config(key, value);
            }
        }
        if self.is_anonymous() {
            builder = builder.with_access_key_id("unused").with_secret_access_key("unused");
        }
        let bucket = builder
            .with_bucket_name(bucket)
            .with_conditional_put(S3ConditionalPut::ETagMatch)
            .with_http_connector(transport.clone())
            // The client retries, also the writes that `object_store` would not dare to.
            .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() })
            // Not every service has the bulk call, and files are deleted one by one anyway.
            .with_disable_bulk_delete(true)
            .build()
            .map_err(|error| format!("the AWS_* settings are unusable: {}", root_cause(&error)))?;
        Ok(Client::new(bucket, transport))
    }

    fn get(&self, variable: &str) -> Option<&str> {
        self.0.get(variable).map(String::as_str)
    }

    fn is(&self, variable: &str, value: &str) -> bool {
        self.get(variable).is_some_and(|found| found.eq_ignore_ascii_case(value))
    }

    fn is_anonymous(&self) -> bool {
        self.is("AWS_SKIP_SIGNATURE", "true")
    }

    /// These go into headers and host names, where `object_store` panics on what does not belong.
    fn check_characters(&self) -> Result<(), String> {
        for (variable, value) in &self.0 {
            let is_valid = match variable.as_str() {
                "AWS_REGION" | "AWS_DEFAULT_REGION" => is_name(value),
                "AWS_ACCESS_KEY_ID" | "AWS_SESSION_TOKEN" | "AWS_TOKEN" => {
                    value.bytes().all(|byte| byte.is_ascii_graphic())
                }
                _ => true,
            };
            if !is_valid {
                return Err(format!("{variable} holds a character that cannot be part of it"));
            }
            let mut addresses = ENDPOINTS.iter().chain(&CREDENTIAL_ENDPOINTS);
            if addresses.any(|name| name == variable) && !is_endpoint(value) {
                return Err(format!(
                    "{variable} must be https://HOST[:PORT] or http://HOST[:PORT]"
                ));
            }
        }
        Ok(())
    }

    fn check_credentials(&self) -> Result<(), String> {
        let is_set = |variable: &&str| self.get(variable).is_some();
        if let [(present, true), (absent, false)] | [(absent, false), (present, true)] =
            KEYS.map(|variable| (variable, is_set(&variable)))
        {
            return Err(format!("{present} is set, but {absent} is not"));
        }
        let has_source = SOURCES.iter().any(|variables| variables.iter().all(is_set));
        if has_source || self.is_anonymous() || self.is("AWS_EC2_METADATA_DISABLED", "false") {
            return Ok(());
        }
        if is_set(&"AWS_PROFILE") {
            return Err("no credentials are configured, since AWS_PROFILE is not read; set \
                        AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
                .into());
        }
        Err("no credentials are configured; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or \
             AWS_EC2_METADATA_DISABLED=false to use this instance's role"
            .into())
    }

    fn patience(&self) -> Result<Patience, String> {
        let Some(text) = self.get("AWS_READ_TIMEOUT") else { return Ok(Patience::DEFAULT) };
        let span = text
            .parse::<jiff::SignedDuration>()
            .ok()
            .filter(|span| span.is_positive() && span.as_hours() < 24);
        let span = span.ok_or("AWS_READ_TIMEOUT must be a time of less than a day, such as 30s")?;
        Ok(Patience { first: span.unsigned_abs(), most: span.unsigned_abs() })
    }

    fn transport(&self) -> Result<Transport, String> {
        let mut http = reqwest::Client::builder();
        let endpoint = ENDPOINTS.iter().find_map(|variable| self.get(variable));
        if endpoint.is_some_and(is_on_this_machine) {
            // A proxy's loopback is not ours.
            http = http.no_proxy();
        }
        let is_plain = endpoint.is_some_and(|endpoint| endpoint.starts_with("http://"));
        if is_plain && self.get("AWS_ACCESS_KEY_ID").is_some() {
            // No TLS will be spoken, and small containers often have no certificates to load.
            http = http.tls_certs_only([]);
        } else if let Some(path) = self.get("AWS_CA_BUNDLE") {
            let unusable = |cause: &dyn fmt::Display| format!("AWS_CA_BUNDLE is unusable: {cause}");
            let bundle = std::fs::read(path).map_err(|cause| unusable(&cause))?;
            let roots = Certificate::from_pem_bundle(&bundle).map_err(|cause| unusable(&cause))?;
            if roots.is_empty() {
                return Err(unusable(&"it holds no certificate in PEM form"));
            }
            http = http.tls_certs_only(roots);
        }
        Transport::new(http, self.patience()?, !self.is_anonymous())
            .map_err(|error| format!("cannot set up TLS: {}", root_cause(&error)))
    }
}

fn is_name(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
}

fn is_on_this_machine(endpoint: &str) -> bool {
    let Ok(address) = reqwest::Url::parse(endpoint) else { return false };
    let host = address.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse().is_ok_and(|host: IpAddr| host.is_loopback())
}

/// Whether `text` is a web address with nothing in it that could be a secret.
fn is_endpoint(text: &str) -> bool {
    (text.starts_with("https://") || text.starts_with("http://"))
        && !text.contains(['@', '?', '#'])
        && text.parse::<Uri>().is_ok()
        && reqwest::Url::parse(text).is_ok()
}
