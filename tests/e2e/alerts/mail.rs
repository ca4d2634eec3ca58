//! What is mailed, to whom, and how.

use serde_json::json;

use super::postbox::{Postbox, mail_table, plain_mail, smtp};
use super::{SLA, scene_with};
use crate::events::scene::first_instance;
use crate::replication::estate::On;

#[test]
#[ignore = "needs SMTP"]
fn a_result_is_mailed_once_over_either_kind_of_tls_with_a_login() {
    for tls in ["starttls", "implicit"] {
        let postbox = Postbox::new();
        let scene = scene_with(&postbox.notification("attempt", &["ann", "bob"]));
        let (user, ca) = (smtp("USER"), smtp("CA"));
        scene.estate.sandbox.write("password", format!("{}\n", smtp("PASSWORD")));
        let keys = format!(
            "tls = '{tls}'\nuser = '{user}'\npassword = 'file:password'\nca_bundle = '{ca}'"
        );
        scene.configure(&mail_table(&smtp(&tls.to_uppercase()), &keys));
        assert_eq!(scene.replicate(1).stderr, "");
        scene.run(1);

        let (event, mails) = (scene.events(&[]).remove(0), postbox.mail("ann"));
        assert_eq!((mails.len(), &mails), (1, &postbox.mail("bob")));
        let (mail, name, id) = (&mails[0], scene.feed.name, event["id"].as_str().unwrap());
        assert!(mail["is_encrypted"] == true && mail["is_logged_in"] == true, "{mail}");
        assert_eq!(mail["sender"], "data@sender.test");
        let subject =
            format!("[tiercel] Succeeded: replication of {name} at 2020-01-01T00:00Z on backup");
        assert_eq!(mail["headers"]["Subject"], subject);
        assert_eq!(
            mail["headers"]["Message-ID"].as_str().unwrap().trim(),
            format!("<{id}@sender.test>")
        );
        let (body, location) = (mail["body"].as_str().unwrap(), first_instance(&scene.target));
        assert!(body.contains(&format!("\nLocation: {location}\n")), "{body}");
        assert!(!event.to_string().contains(&postbox.domain), "{event}");
    }
}

#[test]
#[ignore = "needs SMTP"]
fn the_level_decides_whether_each_failed_run_is_mailed() {
    let (each, once) = (["Failed", "Failed", "Succeeded"], ["Failed", "Succeeded"]);
    for (level, outcomes) in [("attempt", &each[..]), ("instance", &once[..])] {
        let postbox = Postbox::new();
        let scene = scene_with(&postbox.notification(level, &["ops"]));
        scene.configure(&plain_mail());
        scene.produce([1]);
        scene.target.put("clicks/2020", "a file where a folder must be");
        scene.start(1).finish().exits(1);
        scene.start(1).finish().exits(1);
        scene.target.remove("clicks/2020");
        scene.run(1);
        assert_eq!(postbox.outcomes("ops"), outcomes);
    }
}

#[test]
#[ignore = "needs SMTP"]
fn slas_are_mailed_and_evictions_share_a_mail() {
    let postbox = Postbox::new();
    let mut scene = scene_with(&format!("{SLA}{}", postbox.notification("instance", &["ops"])));
    scene.configure(&plain_mail());
    scene.run(1);
    scene.replicate(1);
    assert_eq!(postbox.outcomes("ops"), ["SLA missed", "Succeeded", "SLA cleared"]);

    scene.replicate(4);
    let before = postbox.mail("ops").len();
    scene.feed.clusters[1] = On { limit: Some("hours(30)"), ..On::target("backup") };
    scene.estate.feed(&scene.feed);
    scene.run(4);
    let mails = postbox.mail("ops").split_off(before);
    let body = mails[0]["body"].as_str().unwrap();
    assert!(mails.len() == 1 && body.starts_with("Succeeded: retention of"), "{mails:?}");
    assert_eq!(body.matches("\nLocation: ").count(), 3, "{body}");
}

#[test]
#[ignore = "needs SMTP"]
fn misses_that_are_found_together_share_a_mail() {
    let postbox = Postbox::new();
    let scene = scene_with(&format!("{SLA}{}", postbox.notification("attempt", &["ops"])));
    scene.configure(&plain_mail());
    scene.run(1);
    scene.run(31);
    assert_eq!(postbox.outcomes("ops"), ["SLA missed"; 3]);
    let (mail, name) = (postbox.mail("ops").remove(1), scene.feed.name);
    let body = mail["body"].as_str().unwrap();
    let first = format!("SLA missed: slaLow of {name} at 2020-01-02T00:00Z and 29 more on backup");
    assert!(body.starts_with(&first), "{body}");
    assert!(body.contains("Also:     2020-01-21T00:00Z\nAlso:     and 10 more\n"), "{body}");
}

#[test]
#[ignore = "needs SMTP"]
fn neither_adopted_instances_nor_a_lost_state_bring_mail() {
    let postbox = Postbox::new();
    let scene = scene_with(&format!("{SLA}{}", postbox.notification("attempt", &["ops"])));
    scene.estate.feed(&scene.feed.clone().with("tiercel.adoptedBefore", "2020-01-06T00:00Z"));
    scene.configure(&plain_mail());
    scene.produce([1, 2, 4, 6]);
    scene.run(6);
    assert!(scene.has_copied(1));
    assert_eq!(postbox.outcomes("ops"), ["Succeeded"]);

    std::fs::remove_dir_all(scene.estate.sandbox.path("state")).unwrap();
    scene.run(6);
    assert_eq!(postbox.outcomes("ops"), ["Succeeded"]);
}

#[test]
#[ignore = "needs SMTP"]
fn users_text_adds_no_header_recipient_or_line() {
    let postbox = Postbox::new();
    let (ops, other) = (postbox.address("ops"), postbox.address("other"));
    let to = format!("Ops &lt;{ops}&gt;; {ops}&#13;&#10;Bcc: {other}, not an address");
    let mut scene = scene_with(&format!(r#"<notification type="email" to="{to}"/>"#));
    let path = "/größe&#10;.&#10;Subject: x/${YEAR}/${MONTH}/${DAY}";
    scene.feed.clusters[1] = On { path: Some(path), ..On::target("backup") };
    scene.estate.feed(&scene.feed);
    scene.configure(&plain_mail());
    scene.produce([1]);
    scene.run(1);

    let mail = postbox.mail("ops").remove(0);
    assert_eq!((&mail["recipients"], &mail["headers"]["To"]), (&json!([ops]), &json!(ops)));
    let body = mail["body"].as_str().unwrap();
    assert!(body.contains("größe") && body.contains("Subject: x/2020/01/01\nEvent:"), "{body}");
    assert!(!body.contains("\nSubject:") && mail["headers"]["Bcc"].is_null(), "{mail}");
}

#[test]
#[ignore = "needs SMTP"]
fn an_entity_that_came_over_the_api_writes_only_to_allowed_addresses() {
    let (ours, theirs) = (Postbox::new(), Postbox::new());
    let to = [ours.address("ann"), theirs.address("oncall"), theirs.address("stranger")].join(",");
    let scene = scene_with(&format!(r#"<notification to="{to}"/>"#));
    let file = scene.estate.sandbox.path(&format!("entities/feed-{}.xml", scene.feed.name));
    let xml = std::fs::read_to_string(&file).unwrap().replace("2099-01-01", "2020-01-02");
    std::fs::remove_file(file).unwrap();
    let (source, target) = (&scene.source.url, &scene.target.url);
    let allow = format!("allow = ['@{}', '{}']", ours.domain, theirs.address("OnCall"));
    scene.configure(&format!("{}{allow}\n[api]\nallow = ['{source}', '{target}']", plain_mail()));
    scene.produce([1]);

    let arguments = ["--state", "state", "--entities", "entities", "--cluster", "backup"];
    let agent = scene.estate.sandbox.agent(&arguments);
    let request = agent.request("POST", "/api/entities/submitAndSchedule/feed");
    request.token(&agent.token).body(xml).send().is(200);
    theirs.wait_for("oncall", 1);
    ours.wait_for("ann", 1);
    agent.stop().complains_of(&format!("lets no mail go to {}", theirs.address("stranger")));
    assert!(theirs.mail("stranger").is_empty());
}
