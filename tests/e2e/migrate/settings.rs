//! Falcon's properties files.

use super::*;

const RUNTIME: &str = "\
*.feed.retry.attempts=3
falcon.feed.retry.attempts = 5
prism.feed.retry.policy=final
*.feed.late.frequency : \\
    hours(2)
*.feed.retry.frequency=often
*.falcon.retention.keep.instances.beyond.validity=false
*.falcon.replication.workflow.maxmaps=9
*.falcon.jms.notification.enabled=FALSE
*.workflow.status.retry.count=30
instance.timeout.factor=5
*.our.own.password=hunter2
";

const SECURE: &str = "\
*.falcon.authentication.type=kerberos
*.falcon.service.authentication.kerberos.principal=falcon/_HOST@EXAMPLE.COM
*.falcon.service.authentication.kerberos.keytab=/etc/falcon.keytab
*.monitoring.plugins=org.apache.falcon.plugin.EmailNotificationPlugin
*.falcon.email.smtp.host=127.0.0.1
*.falcon.email.smtp.auth=true
*.falcon.email.smtp.user=falcon
*.falcon.email.smtp.password=hunter\"2
*.current.colo=backup-colo
";

fn configuration(falcon: &Falcon) -> toml::Table {
    toml::from_str(&falcon.read(CONFIG)).unwrap()
}

fn statuses(report: &Value) -> Vec<&str> {
    report["settings"].as_array().unwrap().iter().map(|it| it["status"].as_str().unwrap()).collect()
}

#[test]
fn the_domain_overrides_the_star_and_every_line_is_accounted_for() {
    let falcon = Falcon::new();
    falcon.properties("", RUNTIME);
    let finished = falcon.apply(&[]).exits(0);
    assert!(!format!("{finished:?}").contains("hunter2"));
    let expected = "inactive carried inactive carried manual carried carried carried unused \
                    inactive unknown";
    assert_eq!(statuses(&finished.json()).join(" "), expected);
    assert_eq!(item(&finished.json()["settings"], "status", "manual")["line"], 6);

    let written = configuration(&falcon);
    let scheduler: toml::Table =
        toml::from_str("retry_attempts = 5\nlate_delay = 'hours(2)'").unwrap();
    assert_eq!(written["scheduler"].as_table(), Some(&scheduler));
    assert_eq!(written["brokers"].as_bool(), Some(false));
    let [clicks, orders] =
        ["clicks", "orders"].map(|it| falcon.read(&format!("new/entities/feed/{it}.xml")));
    assert!(clicks.contains(r#"<property name="maxMaps" value="9"/>"#), "{clicks}");
    assert!(!orders.contains("maxMaps") && !orders.contains("tiercel.retention"), "{orders}");
    assert_eq!(falcon.run(&[])["report_only"], 5);

    let prism = falcon.migrate(&["--offline", "--json", "--domain", "prism"]).exits(0).json();
    assert_eq!(statuses(&prism)[..3], ["carried", "inactive", "carried"]);
}

#[test]
fn logins_are_carried_over_and_the_password_stays_private() {
    let falcon = Falcon::new();
    falcon.cluster("main", "hdfs://127.0.0.1:1/data");
    falcon.properties(SECURE, "");
    let finished = falcon.apply(&[]).exits(0);
    assert!(!format!("{finished:?}").contains("hunter"));
    let written = configuration(&falcon);
    assert_eq!(written["cluster"], toml::Value::from(vec!["backup"]));
    let (store, mail) = (&written["store"][0], &written["mail"]);
    let texts = [&store["url"], &store["keytab"], &mail["password"], &mail["tls"]];
    let expected = ["hdfs://127.0.0.1:1", "/etc/falcon.keytab", "hunter\"2", "starttls"];
    assert_eq!(texts.map(|it| it.as_str().unwrap()), expected);
    for private in [CONFIG, "new/entities/datasource/shop.xml"] {
        let mode = falcon.sandbox.path(private).metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600, "{private}");
    }
    falcon.tiercel(&["retention", "list"]).exits(0);
}

#[test]
fn a_file_as_windows_saves_it_reads_the_same_and_a_bad_one_is_named() {
    let falcon = Falcon::new();
    let read = |content: &[u8]| {
        falcon.sandbox.write("falcon/conf/runtime.properties", content);
        falcon.migrate(&["--offline", "--json"])
    };
    let clean = read(RUNTIME.as_bytes()).exits(0).json()["settings"].take();
    let windows = format!("\u{feff}{}", RUNTIME.replace('\n', "\r\n"));
    let utf16 = Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes));
    for content in [windows.as_bytes(), &utf16] {
        assert_eq!(read(content).exits(0).json()["settings"], clean);
    }
    read(b"\n*.path=C:\\users").exits(2).complains_of("runtime.properties:2: a \\u");
    read(&vec![b'#'; (1 << 20) + 1]).exits(2).complains_of("over 1 MiB");
}
