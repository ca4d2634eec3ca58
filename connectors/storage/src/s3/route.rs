use tiercel_core::Result;

use crate::StoreSettings;
use crate::cloud::endpoint::Endpoint;
use crate::cloud::misconfigured;

const GCS: &str = "https://storage.googleapis.com";

/// Where a bucket's requests go, and the region that they are signed for.
#[derive(Debug, Clone)]
pub(super) struct Route {
    bucket: String,
    /// None for Amazon's public endpoints, which follow from the region.
    endpoint: Option<Endpoint>,
    path_style: Option<bool>,
    pub(super) region: String,
    /// The bucket's URL.
    pub(super) base: String,
}

impl Route {
    pub(super) fn new(bucket: &str, settings: &StoreSettings, gcs: bool) -> Result<Self> {
        let is_legal = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
        if !bucket.bytes().all(is_legal) || bucket.trim_matches('.').is_empty() {
            let why = "is not a bucket's name; use letters, digits, `-`, `.` and `_`";
            return Err(misconfigured(format!("`{bucket}` {why}")));
        }
        let endpoint = settings.endpoint.as_deref().or(gcs.then_some(GCS));
        let endpoint = endpoint.map(|text| Endpoint::parse(text, "endpoint")).transpose()?;
        let named = endpoint.as_ref().and_then(|endpoint| region_in_host(endpoint.host()));
        let region = named.or(settings.region.as_deref()).unwrap_or("us-east-1").to_owned();
        let is_public = |endpoint: &Endpoint| {
            let host = endpoint.host();
            endpoint.is_tls() && (host == "s3.amazonaws.com" || host == amazon_host("s3", &region))
        };
        let route = Self {
            bucket: bucket.to_owned(),
            endpoint: endpoint.filter(|endpoint| !is_public(endpoint)),
            path_style: settings.path_style,
            region: String::new(),
            base: String::new(),
        };
        route.in_region(&region)
    }

    pub(super) fn in_region(&self, region: &str) -> Result<Self> {
        let is_legal = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        if region.is_empty() || !region.bytes().all(is_legal) {
            return Err(misconfigured(format!(
                "{region:?} is not a region; write one like eu-west-1"
            )));
        }
        let server = match &self.endpoint {
            Some(endpoint) => endpoint.as_str().to_owned(),
            None => format!("https://{}", amazon_host("s3", region)),
        };
        // Amazon's certificate does not cover a bucket with dots, and host names have no case.
        let fits_a_host = !self.bucket.contains(|c: char| matches!(c, '.' | '_' | 'A'..='Z'));
        let base = if self.path_style.unwrap_or(self.endpoint.is_some() || !fits_a_host) {
            format!("{server}/{}", self.bucket)
        } else {
            server.replacen("://", &format!("://{}.", self.bucket), 1)
        };
        Ok(Self { region: region.to_owned(), base, ..self.clone() })
    }

    pub(super) fn is_tls(&self) -> bool {
        self.base.starts_with("https:")
    }

    pub(super) fn is_amazon(&self) -> bool {
        self.endpoint.as_ref().is_none_or(|endpoint| is_amazon_host(endpoint.host()))
    }

    /// Whether a change of region also changes the host.
    pub(super) fn moves_with_region(&self) -> bool {
        self.endpoint.is_none()
    }

    /// Names the server. All of Amazon's endpoints in a partition reach the same buckets.
    pub(super) fn server(&self) -> String {
        match &self.endpoint {
            Some(endpoint) if !self.is_amazon() => endpoint.place(),
            _ if self.region.starts_with("cn-") => "aws-cn".to_owned(),
            _ if self.region.starts_with("us-gov-") => "aws-us-gov".to_owned(),
            _ => "aws".to_owned(),
        }
    }

    /// Where roles are assumed by default. Other servers, such as MinIO, do that themselves.
    pub(super) fn token_service(&self) -> String {
        match &self.endpoint {
            Some(endpoint) if !self.is_amazon() => endpoint.as_str().to_owned(),
            _ => format!("https://{}", amazon_host("sts", &self.region)),
        }
    }
}

fn amazon_host(service: &str, region: &str) -> String {
    let country = if region.starts_with("cn-") { ".cn" } else { "" };
    format!("{service}.{region}.amazonaws.com{country}")
}

fn is_amazon_host(host: &str) -> bool {
    let service = host.trim_end_matches(".cn").strip_suffix(".amazonaws.com");
    // Load balancers and machines have names in this domain too.
    service.is_some_and(|service| {
        service.split('.').any(|label| matches!(label, "s3" | "sts") || label.starts_with("s3-"))
            && !service.split('.').any(|label| label == "elb")
    })
}

/// The region in `s3.eu-west-1.amazonaws.com`, `s3-eu-west-1.amazonaws.com` and their like.
pub(super) fn region_in_host(host: &str) -> Option<&str> {
    let is_region = |label: &&str| {
        label.matches('-').count() >= 2 && label.ends_with(|c: char| c.is_ascii_digit())
    };
    let region = host.rsplit('.').map(|label| label.trim_start_matches("s3-")).find(is_region);
    region.filter(|_| is_amazon_host(host))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn route(bucket: &str, endpoint: Option<&str>) -> Route {
        let settings = StoreSettings { endpoint: endpoint.map(Into::into), ..Default::default() };
        Route::new(bucket, &settings, false).unwrap()
    }

    #[test]
    fn the_bucket_goes_in_the_host_only_where_that_works() {
        assert_eq!(route("b", None).base, "https://b.s3.us-east-1.amazonaws.com");
        assert_eq!(route("b.c", None).base, "https://s3.us-east-1.amazonaws.com/b.c");
        assert_eq!(route("b", Some("http://127.0.0.1:9/")).base, "http://127.0.0.1:9/b");
    }

    #[test]
    fn amazons_endpoints_are_one_server_and_name_their_region() {
        let regional = route("b", Some("s3.eu-west-1.amazonaws.com"));
        assert_eq!(regional.region, "eu-west-1");
        assert_eq!(regional.server(), route("b", None).server());
        let moved = regional.in_region("cn-north-1").unwrap();
        assert_eq!(moved.base, "https://b.s3.cn-north-1.amazonaws.com.cn");
        assert_ne!(route("b", Some("s3-1.us-east-1.elb.amazonaws.com")).server(), "aws");
    }

    #[test]
    fn a_region_or_bucket_cannot_redirect_requests() {
        assert!(route("b", None).in_region("example.org/").is_err());
        assert!(Route::new("b?x", &StoreSettings::default(), false).is_err());
    }
}
