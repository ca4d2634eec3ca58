//! Mail servers that are down or say no, and wrong settings.

use super::postbox::{Postbox, mail_table, plain_mail, smtp};
use super::scene_with;
use crate::events::relay::Relay;
use crate::events::scene::Scene;
use crate::support::{Receiver, wait_until};

#[test]
#[ignore = "needs SMTP"]
fn a_dead_server_holds_up_nothing_and_gets_its_mail_later() {
    let (postbox, relay, receiver) = (Postbox::new(), Relay::new(), Receiver::new());
    let scene = scene_with(&postbox.notification("attempt", &["ops"]));
    let mail = mail_table(relay.url.rsplit(':').next().unwrap(), "tls = 'none'");
    scene.configure(&format!("{mail}[[webhook]]\nurl = '{}'", receiver.url));
    scene.replicate(2).complains_of("2 events are kept for mail");
    assert!(scene.has_copied(2) && receiver.accepted().len() == 2);

    relay.lead_to(Some(&format!("127.0.0.1:{}", smtp("PLAIN"))));
    assert_eq!(scene.run(2).stderr, "");
    assert_eq!(postbox.outcomes("ops"), ["Succeeded"; 2]);
    assert_eq!((&scene.sink()["name"], &scene.sink()["backlog"]), (&"mail".into(), &0.into()));
}

#[test]
#[ignore = "needs SMTP"]
fn an_address_that_is_refused_or_put_off_blocks_no_other_mail() {
    let postbox = Postbox::new();
    let users = ["unknown", "full", "greylisted", "ops"];
    let scene = scene_with(&postbox.notification("attempt", &users));
    scene.configure(&plain_mail());
    let unknown = format!("{} gets no mail about", postbox.address("unknown"));
    scene.replicate(3).complains_of(&unknown).complains_of("550 5.1.1 No such user");
    assert_eq!(postbox.mail("ops").len(), 3);

    // Another process finds what was put off.
    let agent = scene.agent();
    postbox.wait_for("greylisted", 3);
    agent.stop();
    let counts = users.map(|user| postbox.mail(user).len());
    assert_eq!(counts, [0, 0, 3, 3]);
}

#[test]
#[ignore = "needs SMTP"]
fn a_mail_whose_content_is_refused_is_given_up() {
    let scene = scene_with(&Postbox::new().notification("attempt", &["spam"]));
    scene.configure(&plain_mail());
    assert_eq!(scene.replicate(2).stderr.matches("554 5.7.1").count(), 2);
    assert_eq!(scene.sink()["backlog"], 0);
}

#[test]
#[ignore = "needs SMTP"]
fn wrong_settings_lose_no_mail_and_show_no_password() {
    let postbox = Postbox::new();
    let scene = scene_with(&postbox.notification("attempt", &["ops"]));
    let trust = format!("ca_bundle = '{}'", smtp("CA"));
    let login = |password: &str| format!("user = '{}'\npassword = '{password}'", smtp("USER"));
    let right = login(&smtp("PASSWORD"));
    for (port, keys, complaint) in [
        ("STARTTLS", format!("{trust}\n{}", login("hunter2")), "refused the login with 535"),
        ("STARTTLS", trust.clone(), "check `user`, `password`"),
        ("STARTTLS", right.clone(), "`ca_bundle` for a private certificate"),
        ("PLAIN", format!("{trust}\n{right}"), "does not offer STARTTLS"),
    ] {
        scene.configure(&mail_table(&smtp(port), &keys));
        let said = scene.replicate(1).complains_of(complaint).stderr + &scene.sink().to_string();
        assert!(!said.contains("hunter2") && !said.contains(&smtp("PASSWORD")), "{said}");
    }
    assert!(postbox.mail("ops").is_empty());
    scene.configure(&mail_table(&smtp("STARTTLS"), &format!("{trust}\n{right}")));
    scene.run(1);
    wait_until("the mail has come", || postbox.outcomes("ops") == ["Succeeded"]);
}

#[test]
fn a_wrong_table_is_refused_with_its_fix() {
    let scene = Scene::new();
    let whole = "host = 'smtp.example.test'\nfrom = 'a@example.test'";
    for (keys, complaint) in [
        (whole.replace("smtp.example.test", "smtp.example.test:25"), ":2: write only the server's"),
        (whole.replace("a@", "a "), ":3: write one address"),
        (format!("{whole}\nallow = ['example.test']"), ":4: write a list like"),
        (format!("{whole}\npasword = 'hunter2'"), "did you mean `password`?"),
        (format!("{whole}\npassword = 'hunter2'"), "both `user` and `password`"),
        (format!("{whole}\nuser = 'u'\npassword = 'hunter2'\ntls = 'none'"), "password in clear"),
    ] {
        scene.configure(&format!("[mail]\n{keys}"));
        let refused = scene.tiercel(&["events"]).exits(2).complains_of(complaint);
        assert!(!refused.stderr.contains("hunter2"));
    }
}
