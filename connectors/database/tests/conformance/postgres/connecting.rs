use std::net::TcpListener;

use tiercel_core::{ErrorKind, Result};
use tiercel_database::WriteMode::Insert;

use super::scene;
use crate::scene::variable;

/// The value of `expression` under a URL with these options.
async fn select(options: &str, expression: &str) -> Result<String> {
    let mut scene = scene();
    scene.reconnect(|given| given.url = format!("jdbc:{}?{options}", given.url));
    Ok(scene.try_read(&scene.query(&format!("SELECT {expression}"))).await?.concat())
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tls_is_used_and_verified_as_the_url_says() {
    let encrypted = "ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()";
    let trusting = format!("ssl=true&sslrootcert={}", variable("TIERCEL_TEST_POSTGRES_CA"));
    for (options, wanted) in [("", "true"), (&trusting, "true"), ("sslmode=disable", "false")] {
        assert_eq!(select(options, encrypted).await.unwrap(), wanted);
    }
    let error = select("ssl=true", encrypted).await.unwrap_err();
    assert!(error.is(ErrorKind::Config) && error.to_string().contains("sslrootcert"), "{error}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn jdbc_options_reach_the_server() {
    let options = "currentSchema=a,b&ApplicationName=me&options=-c%20work_mem=5MB";
    let settings = ["search_path", "application_name", "work_mem"];
    let settings = settings.map(|name| format!("current_setting('{name}') {name}"));
    assert_eq!(select(options, &settings.join(", ")).await.unwrap(), "a,b|me|5MB");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_server_probes_a_quiet_connection() {
    assert_eq!(select("", "current_setting('tcp_keepalives_idle')").await.unwrap(), "60");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_silent_server_times_out() {
    let error = select("socketTimeout=1", "pg_sleep(600)::text").await.unwrap_err();
    assert!(error.is(ErrorKind::TimedOut), "{error}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_host_that_does_not_answer_is_passed_over() {
    let mut scene = scene();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let first = format!("@{},", listener.local_addr().unwrap());
    std::thread::spawn(move || drop(listener.accept()));
    scene.reconnect(|options| options.url = options.url.replace('@', &first));
    assert_eq!(scene.read(&scene.query("SELECT 1")).await, ["1"]);

    let error = select("targetServerType=secondary", "1").await.unwrap_err();
    assert!(error.to_string().contains("no host is of the type wanted"), "{error}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_refused_password_is_not_shown() {
    let error = select("password=hunter2", "1").await.unwrap_err();
    let texts = format!("{error} {error:?}");
    assert!(error.is(ErrorKind::Unauthenticated), "{error}");
    assert!(!texts.contains("hunter2") && !texts.contains("dummy"), "{texts}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn text_is_converted_to_and_from_latin_1_or_refused() {
    let mut scene = scene();
    scene.run("CREATE DATABASE $t ENCODING 'LATIN1' TEMPLATE template0").await;
    let name = scene.table.clone();
    scene.reconnect(|options| options.url += &format!("?dbname={name}"));
    scene.create("name text", r"(convert_from('\xe9', 'LATIN1'))").await;
    scene.load(Insert, &[scene.batch(&["name"], &["ü"]).await]).await.unwrap();
    assert_eq!(scene.rows().await, ["é", "ü"]);
    let rejection = scene.rejection(Insert, &[scene.batch(&["name"], &["a", "🦅"]).await]).await;
    assert_eq!((rejection.row, rejection.column.as_deref()), (Some(1), Some("name")));
}
