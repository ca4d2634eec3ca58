use super::{Server, column};

#[test]
fn safe_mode_shows_in_the_version_and_refuses_submissions() {
    let server = Server::new();
    let version = || server.json("admin/version")["properties"].take();
    assert_eq!(
        column(&version(), "key"),
        ["Version", "Mode", "Hadoop", "authentication", "safemode"]
    );
    assert_eq!(column(&version(), "value")[3..], ["token", "false"]);

    server.get("admin/setSafeMode/maybe").is(400);
    assert_eq!(server.get("admin/setSafeMode/TRUE").is(200).body, "true");
    server
        .get("admin/version")
        .says("<properties><key>safemode</key><value>true</value></properties>");
    let feed = server.feed("clicks", "");
    server.post("entities/submit/feed", &feed).is(400).says("not allowed during safemode");
    assert_eq!(server.get("admin/setSafeMode/false").is(200).body, "false");
    server.post("entities/submit/feed", &feed).is(200);
}

#[test]
fn the_other_admin_routes_answer() {
    let server = Server::with_api("auth = 'simple'");
    let as_ann = |route: &str| {
        server.agent.request("GET", &format!("/api/admin/{route}?user.name=ann")).send()
    };
    assert_eq!(as_ann("getuser").is(200).body, "ann");
    assert!(as_ann("clearuser").is(200).header("set-cookie").contains("Max-Age=0"));
    as_ann("config/deploy").is(200).says("embedded");
    as_ann("config/other").is(204);
    as_ann("setSafeMode/true").is(403);
    server.get("admin/stack").is(200).says("\nState: ");
}
