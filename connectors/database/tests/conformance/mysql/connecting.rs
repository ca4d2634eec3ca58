use tiercel_core::{ErrorKind, Result};

use super::{demote, mariadb, mysql};
use crate::scene::{Scene, variable};

/// The cipher of a connection with these URL options.
async fn cipher(options: &str) -> Result<String> {
    let mut scene = Scene::new(mariadb());
    scene.reconnect(|given| given.url = format!("jdbc:{}?{options}", given.url));
    let status = "information_schema.SESSION_STATUS WHERE VARIABLE_NAME = 'SSL_CIPHER'";
    Ok(scene
        .try_read(&scene.query(&format!("SELECT VARIABLE_VALUE FROM {status}")))
        .await?
        .concat())
}

#[tokio::test]
#[ignore = "needs MariaDB"]
async fn tls_is_used_and_checked_as_the_url_says() {
    let verified = format!("sslMode=VERIFY_IDENTITY&sslCa={}", variable("TIERCEL_TEST_MARIADB_CA"));
    for options in ["", "useSSL=true", &verified] {
        assert_ne!(cipher(options).await.unwrap(), "", "{options}");
    }
    assert_eq!(cipher("useSSL=false").await.unwrap(), "");
    let error = cipher("useSSL=true&verifyServerCertificate=true").await.unwrap_err();
    assert!(error.is(ErrorKind::Config) && error.to_string().contains("sslCa"), "{error}");
}

#[tokio::test]
#[ignore = "needs MariaDB"]
async fn a_wrong_password_in_the_url_is_not_repeated() {
    let mut scene = Scene::new(mariadb());
    scene.reconnect(|options| {
        options.password = None;
        options.url += "?password=hunter2";
    });
    let error = scene.try_read(&scene.request()).await.unwrap_err();
    assert!(error.is(ErrorKind::Unauthenticated), "{error}");
    assert!(!format!("{error} {error:?} {}", scene.database.location()).contains("hunter2"));
}

#[tokio::test]
#[ignore = "needs MariaDB"]
async fn a_host_that_does_not_answer_is_passed_over() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap();
    let mut scene = Scene::new(mariadb());
    let both = scene.subject.options.url.replace("//", &format!("//{address},"));
    scene.reconnect(|options| options.url = format!("mysql://{address}/test?connectTimeout=50"));
    let error = scene.try_read(&scene.query("SELECT 1")).await.unwrap_err();
    assert!(error.is(ErrorKind::TimedOut) && error.is_transient(), "{error}");

    std::thread::spawn(move || silent.incoming().for_each(drop));
    scene.reconnect(|options| options.url = both);
    assert_eq!(scene.read(&scene.query("SELECT 1")).await, ["1"]);
}

#[tokio::test]
#[ignore = "needs MariaDB"]
async fn a_missing_privilege_is_not_retried() {
    let mut scene = Scene::new(mariadb());
    scene.create("id INT", "").await;
    demote(&mut scene, "INSERT").await;
    let error = scene.try_read(&scene.request()).await.unwrap_err();
    assert!(error.is(ErrorKind::PermissionDenied), "{error}");
}

#[tokio::test]
#[ignore = "needs MySQL"]
async fn a_first_sha2_login_works_without_tls() {
    let mut scene = Scene::new(mysql());
    scene.create("id INT", "(1)").await;
    demote(&mut scene, "SELECT").await;
    scene.reconnect(|options| options.url += "?useSSL=false&allowPublicKeyRetrieval=true");
    assert_eq!(scene.rows().await, ["1"]);
}
