use proptest::prelude::*;
use tiercel_entities::*;

use crate::support::*;

fn notifying(attributes: &str) -> String {
    FEED.with(&format!("<notification {attributes}/>"))
}

#[test]
fn addresses_are_read_as_people_write_them() {
    let read = |attributes| feed(notifying(attributes)).notification.unwrap();
    let listed = read(r#"to=" a@x.org ;Bo &lt;b+1@x.org&gt;,, A@X.org" level="Instance""#);
    assert_eq!(listed.to, ["a@x.org", "b+1@x.org"]);
    assert_eq!(listed.level, NotificationLevel::Instance);
    assert_eq!(read(r#"to="NA""#), Notification { to: vec![], level: NotificationLevel::Attempt });
}

#[test]
fn a_bad_address_is_a_warning_and_leaves_the_others() {
    for bad in
        ["ops", "a@b@c", "a%far.org@x.org", "far!a@x.org", "a b@x.org", "é@x.org", "a@x..org"]
    {
        let xml = notifying(&format!(r#"to="{bad}, ok@x.org""#));
        expect(&with_clusters(&[&xml]), &["warning: is not a mail address"]);
        assert_eq!(feed(xml).notification.unwrap().to, ["ok@x.org"]);
    }
    let many: String = (0..60).map(|number| format!("u{number}@x.org,")).collect();
    expect(&with_clusters(&[&notifying(&format!(r#"to="{many}""#))]), &["warning: the first 50"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_address_can_end_a_command_or_a_header(to in "([ab.@,; ]|a@b|&#10;|&#13;|&lt;|&gt;){0,12}") {
        for address in feed(notifying(&format!(r#"to="{to}""#))).notification.unwrap().to {
            prop_assert!(address.chars().all(|c| "ab.@".contains(c)), "{address:?}");
            prop_assert_eq!(address.matches('@').count(), 1);
        }
    }
}
