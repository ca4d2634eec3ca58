use super::{cluster, configure, doctor, feed, on_disk};
use crate::alerts::postbox::{Postbox, mail_table, smtp};
use crate::support::{Answer, Receiver, Sandbox, service};

#[test]
fn a_webhook_is_reached_and_sent_no_event() {
    let receiver = Receiver::new();
    let sandbox = on_disk(&format!("[[webhook]]\nurl = '{}/hook?key=dummy-key'", receiver.url));
    doctor(&sandbox, 0).has("ok webhook", &[&receiver.url]).lacks("dummy-key");
    receiver.answer(Answer::Status(401));
    doctor(&sandbox, 0).has("warning webhook", &["401", "headers"]);
    receiver.answer(Answer::Redirect(format!("{}/moved", receiver.url)));
    doctor(&sandbox, 1).has("failed webhook", &["redirect"]);
    let asked = Vec::from_iter(receiver.posts().into_iter().map(|it| it.head[..13].to_owned()));
    assert_eq!(asked, ["OPTIONS /hook"; 3]);

    configure(&sandbox, &format!("[[webhook]]\nurl = '{}'\nsecret = 'env:UNSET'", receiver.url));
    doctor(&sandbox, 1).has("failed webhook", &["UNSET"]);
}

#[test]
#[ignore = "needs ActiveMQ"]
fn a_broker_is_logged_in_to() {
    let sandbox = on_disk("");
    let connect = |connector: &str| {
        let url = service(&format!("TIERCEL_TEST_ACTIVEMQ_{connector}"));
        let interface = format!(r#"<interface type="messaging" endpoint="{url}"/>"#);
        sandbox.write("entities/target.xml", cluster("target", "../target", &interface));
    };
    for connector in ["TCP", "STOMP"] {
        connect(connector);
        doctor(&sandbox, 0).has("ok broker", &["log in", "cluster target"]);
    }
    connect("SSL");
    doctor(&sandbox, 1).has("failed broker", &["certificate", "[[broker]]"]);
    configure(&sandbox, "brokers = false");
    doctor(&sandbox, 0).lacks("broker");
}

#[test]
#[ignore = "needs an SMTP server"]
fn the_mail_server_is_logged_in_to_and_nobody_gets_mail() {
    let (sandbox, postbox) = (on_disk(""), Postbox::new());
    sandbox
        .write("entities/clicks.xml", feed("clicks", &postbox.notification("instance", &["ops"])));
    doctor(&sandbox, 0).has("warning mail", &["add a [mail] table", "feed clicks"]);
    let log_in = |password: &str| {
        let keys = format!(
            "ca_bundle = '{}'\nuser = '{}'\npassword = '{password}'",
            smtp("CA"),
            smtp("USER")
        );
        configure(&sandbox, &mail_table(&smtp("STARTTLS"), &keys));
    };
    log_in("dummy-wrong");
    doctor(&sandbox, 1).has("failed mail", &["refused the login"]).lacks("dummy-wrong");
    log_in(&smtp("PASSWORD"));
    doctor(&sandbox, 0).has("ok mail", &[&smtp("STARTTLS")]);
    assert!(postbox.mail("ops").is_empty());
}

#[test]
fn a_peer_is_shown_our_token() {
    let other = Sandbox::new();
    let agent = other.agent(&[]);
    let with_token = |token: &str| {
        on_disk(&format!("[[peer]]\ncolo = 'west'\nurl = '{}'\ntoken = '{token}'", agent.url))
    };
    doctor(&with_token(&agent.token), 0)
        .has("ok peer", &[&agent.url])
        .lacks(&agent.token)
        .lacks("warning");
    doctor(&with_token("dummy-wrong"), 1).has("failed peer", &["[[peer]]"]);
    let reader = other.tiercel(&["token", "add", "east", "--role", "read-only"]).exits(0).stdout;
    doctor(&with_token(reader.trim()), 0).has("warning peer", &["may only read"]);
}

#[test]
fn a_workflow_is_found_and_never_run() {
    let sandbox = on_disk("");
    let define = |engine: &str| {
        let xml = format!(
            r#"<process name="count"><frequency>days(1)</frequency><clusters><cluster name="source">
            <validity start="2020-01-01T00:00Z" end="2020-01-02T00:00Z"/></cluster></clusters>
            <workflow engine="{engine}" path="/count"/></process>"#
        );
        sandbox.write("entities/count.xml", xml);
    };
    define("command");
    doctor(&sandbox, 0).has("warning engine", &["[process] engines", "process count"]);
    configure(&sandbox, "[process]\nengines = ['command', 'pig']\npig = './no-pig'");
    doctor(&sandbox, 1).has("failed engine", &["there is no file", "/source/count"]);
    sandbox.write("source/count", format!("#!/bin/sh\ntouch {:?}", sandbox.path("ran")));
    doctor(&sandbox, 0).has("ok engine", &["/source/count"]);
    define("pig");
    doctor(&sandbox, 1).has("failed engine", &["no-pig"]);
    assert!(!sandbox.path("ran").exists());
}
