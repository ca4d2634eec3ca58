//! `act_as_owner`. The cluster lets the principal `tiercel` act as alice only.

use super::*;

#[test]
#[ignore = "needs HDFS with Kerberos"]
fn a_feed_is_written_as_its_owner_or_not_at_all() {
    let scene = Scene::new();
    let [alice, bob] = ["alice", "bob"].map(|name| format!("<ACL owner='{name}'/>"));
    let feeds = [
        ("a1", "hdfs", &*alice, None),
        ("a2", "webhdfs", &alice, None),
        ("b1", "hdfs", &bob, Some("tiercel/localhost@TIERCEL.TEST may not act as bob")),
        ("b2", "webhdfs", &bob, Some("not allowed to impersonate bob")),
        ("c", "hdfs", "", Some("names no user as its owner")),
    ];
    let top = scene.clusters(&feeds.map(|(name, ..)| name));
    for (name, target, acl, _) in feeds {
        scene.sandbox.write(&format!("entities/{name}.xml"), feed(name, target, acl));
    }
    for (name, _, _, complaint) in feeds {
        let retries = complaint.map_or("", |_| "retries = 1");
        scene.configure(&format!("{retries}\n{top}"), "tiercel", "act_as_owner = true");
        let run = scene.tiercel(&["run", "--feed", name, "--now", "2020-01-01T12:00Z"]);
        assert_eq!(run.code == Some(0), complaint.is_none(), "{run:#?}");
        let said = format!("{}{}", run.stdout, run.stderr);
        assert!(said.contains(complaint.unwrap_or_default()), "{said}");
    }
    assert_eq!(owners_of(&scene.url("", "*/2020-01-01/part")), ["alice", "alice"]);
}

#[test]
fn over_the_api_only_its_owner_defines_what_runs_in_a_users_name() {
    let sandbox = Sandbox::new();
    let data = sandbox.path("data");
    let store = "[[store]]\nurl = 'hdfs://127.0.0.1:1'\nact_as_owner = true";
    sandbox.configure(&format!("cluster = 'far'\n[api]\nallow = [{data:?}]\n{store}"), &[]);
    let agent = sandbox.agent(&[]);
    // A user who is in a group on every machine, and is no superuser here.
    let token = sandbox.tiercel(&["token", "add", "daemon", "--role", "admin"]).exits(0).stdout;
    let send = |token: &str, method: &str, path: &str, body: String| {
        let request = agent.request(method, &format!("/api/v1/entities{path}"));
        request.token(token.trim()).body(body).send()
    };
    let cluster = |name: &str, folder: &str| {
        let interface = format!("<interface type='write' endpoint='{}/{folder}'/>", data.display());
        format!("<cluster name='{name}'><interfaces>{interface}</interfaces></cluster>")
    };
    for name in ["local", "far"] {
        send(&token, "POST", "", cluster(name, name)).is(200);
    }
    let owned_by =
        |owner: &str| feed(owner, "far", &format!("<ACL owner='{owner}' group='daemon'/>"));
    send(&token, "POST", "", owned_by("daemon")).is(200);
    send(&token, "PUT", "/cluster/far", cluster("far", "moved")).is(200);

    let refusal = "runs as its owner alice";
    send(&token, "POST", "", owned_by("alice")).is(403).says(refusal);
    send(&agent.token, "POST", "", owned_by("alice")).is(200);
    send(&token, "PUT", "/feed/alice", owned_by("alice")).is(403).says(refusal);
    let taken_over = owned_by("alice").replace("owner='alice'", "owner='daemon'");
    send(&token, "PUT", "/feed/alice", taken_over).is(403).says(refusal);
    send(&token, "PUT", "/cluster/far", cluster("far", "private")).is(403).says(refusal);
}
