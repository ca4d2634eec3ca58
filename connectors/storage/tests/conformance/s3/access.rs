//! Reaching MinIO: TLS, proxies and each source of credentials.

use tiercel_core::{ErrorKind, Secret};
use tiercel_storage::{CredentialSource, StoreSettings};

use super::{fixture, fixture_with, relayed, settings};
use crate::fixture::{Fixture, random_bytes, service};
use crate::objects::{assert_works, is_rerun, put, rerun_with, through, upload};
use crate::relay::Action;

fn without_keys() -> StoreSettings {
    StoreSettings { access_key_id: None, secret_access_key: None, ..settings() }
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_private_ca_is_trusted_only_with_its_bundle() {
    let tls = StoreSettings { endpoint: Some(service("TIERCEL_TEST_S3_TLS")), ..settings() };
    let ca_bundle = Some(service("TIERCEL_TEST_CA").into());
    let (at, content) =
        (fixture_with(StoreSettings { ca_bundle, ..tls.clone() }), random_bytes(600_000));
    upload(&at.root, "f", &content).await.unwrap();
    assert!(at.read("f").await == content);
    let error = put(&through(&at, tls), "f", "x").await.unwrap_err();
    assert!(error.is(ErrorKind::Config) && error.to_string().contains("ca_bundle"), "{error}");
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn requests_go_through_the_proxy() {
    let (proxy, _) = relayed(|_| Action::Forward);
    let url = proxy.url.replace("://", "://me:hunter2@");
    assert_works(fixture_with(StoreSettings { proxy: Some(Secret::parse(&url)), ..settings() }))
        .await;
    let first = &proxy.seen()[0];
    assert!(first.starts_with(&format!("PUT {}/one/", service("TIERCEL_TEST_S3"))), "{first}");
    assert!(first.contains("proxy-authorization: Basic"), "{first}");
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn an_assumed_role_is_assumed_again_when_its_token_expires() {
    let (sts, _) = relayed(|_| Action::Forward);
    let (relay, expiring) = relayed(|request| match request.number {
        1 => Action::error(400, "ExpiredToken"),
        _ => Action::Forward,
    });
    let role_arn = Some("arn:aws:iam::123456789012:role/copier".to_owned());
    let sts_endpoint = Some(sts.url.clone());
    let at = fixture_with(StoreSettings { role_arn, sts_endpoint, ..expiring });
    at.put("first", b"x").await;
    assert_works(at).await;
    assert_eq!(sts.seen().len(), 2);
    assert!(relay.seen().iter().all(|head| head.contains("x-amz-security-token")));
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_refused_secret_is_read_again_from_its_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "hunter2-stale").unwrap();
    let secret = Some(Secret::parse(&format!("file:{}", file.path().display())));
    let at = fixture_with(StoreSettings { secret_access_key: secret, ..settings() });
    // A reply to HEAD has no body to say why.
    let error = at.store().stat(&at.path("f")).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unauthenticated);
    assert!(!format!("{error:?} {:?}", at.root).contains("hunter2"));
    std::fs::write(&file, service("TIERCEL_TEST_S3_SECRET")).unwrap();
    assert_works(at).await;
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_token_that_stays_expired_fails_at_once() {
    let (relay, expired) = relayed(|_| Action::error(400, "ExpiredToken"));
    let error = put(&fixture_with(expired).root, "f", "x").await.unwrap_err();
    assert!(error.is(ErrorKind::Unauthenticated) && error.to_string().contains("renew"), "{error}");
    assert_eq!(relay.seen().len(), 1);
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn anonymous_requests_are_unsigned() {
    let (relay, relayed) = relayed(|_| Action::Forward);
    let anonymous = StoreSettings { credentials: CredentialSource::Anonymous, ..relayed };
    // With the usual retries, since a server that refuses may reset the connection as it does.
    let error = put(&fixture_with(anonymous).root, "f", "").await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::PermissionDenied);
    assert!(!relay.seen()[0].contains("authorization"));
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn the_usual_variables_are_enough() {
    if !is_rerun() {
        return rerun_with(&[
            ("AWS_ENDPOINT_URL", &service("TIERCEL_TEST_S3")),
            ("AWS_ENDPOINT_URL_S3", &service("TIERCEL_TEST_S3_TLS")),
            ("AWS_CA_BUNDLE", &service("TIERCEL_TEST_CA")),
            ("AWS_ACCESS_KEY_ID", &service("TIERCEL_TEST_S3_KEY")),
            ("AWS_SECRET_ACCESS_KEY", &service("TIERCEL_TEST_S3_SECRET")),
        ]);
    }
    let at = Fixture::under("s3a://one", Vec::new());
    let server = service("TIERCEL_TEST_S3_TLS").replace("https", "s3");
    assert_eq!(at.store().identity().place, format!("{server}/one"));
    assert_works(at).await;
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_profile_gives_keys_and_an_endpoint_or_runs_a_command() {
    if !is_rerun() {
        let home = tempfile::tempdir().unwrap();
        let folder = home.path().join(".aws");
        let write = |name, text: String| std::fs::write(folder.join(name), text).unwrap();
        let [endpoint, key, secret] =
            ["", "_KEY", "_SECRET"].map(|v| service(&format!("TIERCEL_TEST_S3{v}")));
        std::fs::create_dir(&folder).unwrap();
        let command = format!("credential_process = /bin/cat {}/keys.json", folder.display());
        write(
            "config",
            format!("[profile saved]\nendpoint_url = {endpoint}\n[profile run]\n{command}\n"),
        );
        write(
            "credentials",
            format!("[saved]\naws_access_key_id={key}\naws_secret_access_key={secret}\n"),
        );
        write(
            "keys.json",
            format!(r#"{{"Version":1,"AccessKeyId":"{key}","SecretAccessKey":"{secret}"}}"#),
        );
        let home = home.path().to_str().unwrap();
        return rerun_with(&[
            ("HOME", home),
            ("AWS_ACCESS_KEY_ID", "no"),
            ("AWS_SECRET_ACCESS_KEY", "no"),
        ]);
    }
    let named = |profile: &str| StoreSettings { profile: Some(profile.into()), ..without_keys() };
    let saved = fixture_with(StoreSettings { endpoint: None, ..named("saved") });
    assert_eq!(saved.store().identity().place, fixture().store().identity().place);
    assert_works(saved).await;
    assert_works(fixture_with(named("run"))).await;
    let error = put(&fixture_with(named("absent")).root, "f", "x").await.unwrap_err();
    assert!(error.to_string().contains("`absent`"), "{error}");
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_web_identity_is_exchanged_for_keys() {
    if !is_rerun() {
        let token = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&token, "jwt\n").unwrap();
        return rerun_with(&[
            ("AWS_WEB_IDENTITY_TOKEN_FILE", token.path().to_str().unwrap()),
            ("AWS_ROLE_ARN", "arn:aws:iam::123456789012:role/copier"),
        ]);
    }
    // This MinIO has no identity provider, so the relay answers for it.
    let (_relay, relayed) = relayed(|request| {
        if String::from_utf8_lossy(&request.body).contains("WebIdentityToken=jwt&") {
            let keys = "<R><AssumeRoleWithWebIdentityResult><Credentials>\
                <AccessKeyId>issued</AccessKeyId><SecretAccessKey>s</SecretAccessKey>\
                <SessionToken>t</SessionToken><Expiration>2099-01-01T00:00:00Z</Expiration>\
                </Credentials></AssumeRoleWithWebIdentityResult></R>";
            return Action::Answer(200, "", keys.into());
        }
        match request.is("PUT", "Credential=issued/") {
            true => Action::Answer(200, "etag: \"e\"\r\n", String::new()),
            false => Action::error(403, "AccessDenied"),
        }
    });
    let at = fixture_with(StoreSettings { endpoint: relayed.endpoint, ..without_keys() });
    assert_eq!(at.put("f", b"").await.0, "e");
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn without_credentials_nothing_is_sent_and_the_fix_is_named() {
    if !is_rerun() {
        return rerun_with(&[]);
    }
    let (relay, _) = relayed(|_| Action::Forward);
    let url = Some(relay.url.clone());
    for (scheme, fix) in [("s3", "AWS_ACCESS_KEY_ID"), ("gs", "GOOGLE_APPLICATION_CREDENTIALS")] {
        let settings = StoreSettings {
            url: format!("{scheme}://one"),
            endpoint: url.clone(),
            // Whatever the client tried to reach would show at the relay.
            proxy: url.as_deref().map(Secret::parse),
            ..without_keys()
        };
        let error = put(&fixture_with(settings).root, "f", "x").await.unwrap_err();
        assert!(error.is(ErrorKind::Unauthenticated) && error.to_string().contains(fix), "{error}");
    }
    assert_eq!(relay.seen(), [""; 0]);
}
