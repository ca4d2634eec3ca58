//! Setting a property in a file.

use proptest::prelude::*;
use proptest::sample::select;
use tiercel_entities::*;

use crate::support::*;

const LISTS: [&str; 6] = [
    "",
    "<properties/>",
    "<Properties>\n</Properties>",
    "<properties><!-- <property/> --></properties>",
    r#"<properties><property name="a" value="é"/></properties>"#,
    r#"<properties><property VALUE='old' Name=" x "></property><property name="a" value="b"/></properties>"#,
];

fn edited(xml: &str) -> String {
    String::from_utf8(with_property(xml.as_bytes(), "x", "1").unwrap()).unwrap()
}

#[test]
fn the_list_goes_where_falcons_schema_wants_it_with_the_files_indent_and_prefix() {
    let list = "<properties>\n    <property name=\"x\" value=\"1\"/>\n  </properties>";
    assert_eq!(edited("<feed>\n  <ACL/>\n</feed>"), format!("<feed>\n  <ACL/>\n  {list}\n</feed>"));
    assert_eq!(
        edited("<process>\r\n  <workflow/>\r\n</process>"),
        format!("<process>\n  {list}\n  <workflow/>\n</process>").replace('\n', "\r\n")
    );
    assert_eq!(
        edited(r#"<n:feed xmlns:n="u"><n:ACL/></n:feed>"#),
        r#"<n:feed xmlns:n="u"><n:ACL/><n:properties><n:property name="x" value="1"/></n:properties></n:feed>"#
    );
}

#[test]
fn another_encoding_becomes_utf8_and_says_so() {
    let latin = b"<?xml version='1.0' encoding='ISO-8859-1'?><feed><tags>a=\xe9</tags></feed>";
    let text = String::from_utf8(with_property(latin, "x", "1").unwrap()).unwrap();
    assert!(
        text.starts_with(r#"<?xml version="1.0" encoding="UTF-8"?><feed><tags>a=é<"#),
        "{text}"
    );
    assert_eq!(with_property(b"jobName=copy", "x", "1"), None);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn only_that_property_changes_and_only_once(
        list in select(&LISTS[..]),
        value in "[a-z<>&\"'é]{1,8}",
        is_utf16: bool,
    ) {
        let xml = format!("\u{feff}{}", FEED.with(list));
        let utf16 = || xml.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let bytes: Vec<u8> = if is_utf16 { utf16() } else { xml.clone().into() };
        let once = with_property(&bytes, "x", &value).unwrap();
        prop_assert_eq!(with_property(&once, "x", &value), Some(once.clone()));

        let (before, after) = (feed(&bytes), feed(&once));
        let mut expected = (*before.properties).clone();
        expected.insert("x".to_owned(), value);
        prop_assert_eq!(&*after.properties, &expected);
        prop_assert_eq!(after.clusters, before.clusters);
    }
}
