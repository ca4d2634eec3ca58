//! `auth = "simple"` and `doAs`.

use super::*;

const STATUS: &str = "/api/v1/status";

#[test]
fn simple_authentication_believes_a_name_or_its_own_cookie() {
    let scene = Scene::with("auth = 'simple'");
    let get = |query: &str| scene.agent.request("GET", &format!("{STATUS}{query}"));
    get("").send().is(400).says("user.name");
    get("?user.name=a%0Ab").send().is(400);
    assert_eq!(get("?user.name=etl&user.name=etl").send().is(200).json()["user"], "etl");
    assert_eq!(get("").header("Remote-User", "ops").send().json()["user"], "ops");

    let greeting = scene.agent.request("OPTIONS", "/api/options?user.name=etl").send().is(200);
    let cookie = greeting.header("set-cookie").split(';').next().unwrap();
    assert_eq!(get("").header("Cookie", cookie).send().json()["user"], "etl");
    get("").header("Cookie", &cookie.replace("etl", "ops")).send().is(400);
}

#[test]
fn a_web_page_cannot_use_simple_authentication() {
    let scene = Scene::with("auth = 'simple'\nsuperusers = ['etl']");
    let suspend =
        || scene.agent.request("POST", "/api/v1/entities/feed/clicks/suspend?user.name=etl");
    suspend().header("Origin", "http://pages.example").send().is(403);
    suspend().header("Host", "rebound.example").send().is(403).says("[api] hosts");
    suspend().header("User-Agent", "Mozilla/5.0").send().is(403).says("FALCON-CSRF-FILTER");
    scene.agent.get("/api/v1/entities/feed/clicks").says("RUNNING");
    suspend().header("User-Agent", "Mozilla/5.0").header("FALCON-CSRF-FILTER", "1").send().is(200);
}

#[test]
fn only_a_proxy_user_acts_as_another_and_never_as_a_superuser_by_wildcard() {
    let scene = Scene::with("superusers = ['olga']\nproxy_users = { hue = ['*'] }");
    let (hue, bob) = (scene.token("hue", &["admin"]), scene.token("bob", &["admin"]));
    let as_alice = format!("{ENTITIES}?doAs=alice");
    scene.call(&bob, "POST", &as_alice, feed("orders", "")).is(403).says("proxy_users");
    scene.call(&hue, "GET", &format!("{STATUS}?doAs=olga"), "").is(403);
    let entity = scene.call(&hue, "POST", &as_alice, feed("orders", "")).is(200).json();
    assert_eq!(entity["submitter"], "alice");
    let record = scene.audit().pop().unwrap();
    assert_eq!([&record["user"], &record["proxy"]], ["alice", "hue"]);
}
