//! `auth = "kerberos"`, with curl, Falcon's client and our own commands.

use super::*;

const SUSPEND: &str = "/api/v1/entities/feed/clicks/suspend";

/// An agent where alice, the owner of `clicks`, is an admin, and `bob` has the role in `keys`.
fn start(keys: &str) -> (Scene, Agent) {
    let scene = Scene::new();
    scene.clusters(&["clicks"]);
    let copy = std::fs::read_to_string(scene.sandbox.path("entities/local.xml")).unwrap();
    scene.sandbox.write("entities/copy.xml", copy.replace("local", "copy"));
    scene.sandbox.write("entities/clicks.xml", feed("clicks", "copy", "<ACL owner='alice'/>"));
    scene.sandbox.write("keys/http.keytab", std::fs::read(keytab("http")).unwrap());
    let api = format!("[api]\nauth = 'kerberos'\nallow = [{:?}]", scene.sandbox.path("keys"));
    let table = format!("[api.kerberos]\nkeytab = 'keys/http.keytab'\nadmins = ['alice']\n{keys}");
    scene
        .sandbox
        .configure(&format!("cluster = 'copy'\nentities = 'entities'\n{api}\n{table}"), &[]);
    let agent = scene.agent();
    (scene, agent)
}

/// One of our commands, on a machine that does not have the agent's own token.
fn remotely(scene: &Scene, agent: &Agent, arguments: &[&str]) -> Finished {
    scene.tiercel(&[arguments, &["--url", &agent.url, "--state", "elsewhere"]].concat())
}

#[test]
#[ignore = "needs a KDC"]
fn a_ticket_gives_a_user_a_role_and_a_cookie() {
    let (scene, agent) = start("readers = ['bob']");
    let get = |query: &str| agent.request("GET", &format!("/api/v1/status{query}"));
    assert_eq!(get("?user.name=alice").send().is(401).header("www-authenticate"), "Negotiate");
    get("").header("Authorization", "Negotiate YQ==").send().is(401).says("was refused");
    agent.get("/api/v1/status").is(200);
    let curl = |method, path: &str| scene.curl(&["-X", method, &format!("{}{path}", agent.url)]);

    scene.kinit("minute");
    assert!(curl("GET", "/api/v1/status").contains("minute has no role here"));
    scene.kinit("bob");
    assert!(curl("GET", "/api/v1/status").contains(r#""user":"bob""#));
    assert!(curl("POST", SUSPEND).contains("`read-only`, does not allow that"));
    scene.kinit("alice");
    let reply = curl("POST", SUSPEND);
    assert!(
        reply.contains("SUSPENDED") && reply.contains("Www-Authenticate: Negotiate o"),
        "{reply}"
    );
    let records = agent.get("/api/v1/audit").json();
    let record = records["records"].as_array().unwrap().last().unwrap();
    assert_eq!([&record["user"], &record["token"]], ["alice", "alice@TIERCEL.TEST"]);

    let cookie = reply.split("Set-Cookie: ").nth(1).unwrap().split(';').next().unwrap();
    assert_eq!(get("").header("Cookie", cookie).send().is(200).json()["user"], "alice");
    get("").header("Cookie", &cookie.replace("alice", "root")).send().is(401);
    let by_page = || agent.request("POST", SUSPEND).header("Cookie", cookie);
    by_page().header("Origin", "http://pages.example").send().is(403);
    by_page().header("User-Agent", "Mozilla/5.0").send().is(403).says("FALCON-CSRF-FILTER");
}

#[test]
#[ignore = "needs a KDC"]
fn our_commands_show_the_users_ticket() {
    let (scene, agent) =
        start("triggers = { flows = ['clicks'] }\nusers = { 'bob@TIERCEL.TEST' = 'flows' }");
    let (list, trigger) =
        (["entity", "-list"], ["trigger", "clicks", "--instance", "2020-01-01", "--wait"]);
    remotely(&scene, &agent, &list).exits(1).complains_of("run kinit");
    scene.kinit("bob");
    remotely(&scene, &agent, &trigger).exits(0);
    assert!(scene.sandbox.path("copy/clicks/2020-01-01/part").exists());
    remotely(&scene, &agent, &list).exits(1).complains_of("`trigger clicks`");
    scene.kinit("alice");
    assert!(remotely(&scene, &agent, &list).exits(0).stdout.contains("clicks"));
}

#[test]
#[ignore = "needs a KDC"]
fn no_entity_reaches_the_keytab() {
    let (scene, agent) = start("");
    let submit = |definition: String| {
        agent.request("POST", "/api/v1/entities").token(&agent.token).body(definition).send()
    };
    let keys = scene.sandbox.path("keys").display().to_string();
    let thief = format!(
        "<feed name='thief'><frequency>days(1)</frequency><clusters><cluster name='copy'>
         <validity start='2020-01-01T00:00Z' end='2099-01-01T00:00Z'/></cluster></clusters>
         <locations><location type='data' path='file://{keys}'/></locations></feed>"
    );
    submit(thief).is(403).says("agent's own");
}

#[test]
#[ignore = "needs a KDC and Falcon's client"]
fn falcons_client_shows_its_ticket() {
    let (scene, agent) = start("");
    scene.kinit("alice");
    let mut java = scene.in_realm(Command::new(service("TIERCEL_TEST_FALCON_JAVA")));
    java.arg(format!("-Djava.security.krb5.conf={}", scene.sandbox.path("krb5.conf").display()));
    java.args([
        "-XX:TieredStopAtLevel=1",
        "-cp",
        &format!("{}/*", service("TIERCEL_TEST_FALCON_JARS")),
    ]);
    java.args([
        "org.apache.falcon.cli.FalconCLI",
        "entity",
        "-suspend",
        "-type",
        "feed",
        "-name",
        "clicks",
    ]);
    java.env("FALCON_URL", &agent.url);
    Running::start(java).finish().exits(0);
    agent.get("/api/v1/entities/feed/clicks").says("SUSPENDED");
}

#[test]
fn the_mode_and_its_table_need_each_other() {
    let sandbox = Sandbox::new();
    for api in ["[api]\nauth = 'kerberos'", "[api.kerberos]\nkeytab = 'http.keytab'"] {
        sandbox.configure(&format!("cluster = 'a'\n{api}"), &[]);
        sandbox
            .tiercel(&["agent", "--listen", "127.0.0.1:0"])
            .exits(2)
            .complains_of("need each other");
    }
}
