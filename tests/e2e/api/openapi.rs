//! The OpenAPI document against the running routes.

use super::*;

const METHODS: [&str; 4] = ["get", "put", "post", "delete"];

#[test]
fn each_path_takes_exactly_its_documented_methods_and_credentials() {
    let scene = Scene::new();
    let document = scene.agent.request("GET", "/api/v1/openapi.json").send().is(200).json();
    let manual = include_str!("../../../docs/api.md");
    for (template, item) in document["paths"].as_object().unwrap() {
        assert!(manual.contains(template.as_str()), "docs/api.md lacks {template}");
        let path = template.replace(['{', '}'], "");
        for method in METHODS {
            let head = scene.head(&method.to_uppercase(), &path, "");
            let mut connection = scene.connect(&head);
            let is_routed = connection.status() != Some(405);
            assert_eq!(is_routed, item[method].is_object(), "{method} {template}");
            if is_routed {
                let is_open = item[method]["security"] == json!([{}]);
                let anonymous = scene.agent.request(&method.to_uppercase(), &path).send();
                assert_eq!(
                    anonymous.status,
                    if is_open { 200 } else { 401 },
                    "{method} {template}"
                );
            }
        }
    }
    assert_references_resolve(&document, &document);
}

#[test]
fn replies_have_the_documented_fields() {
    let scene = Scene::new();
    scene.replicate(1);
    let document = scene.agent.get("/api/v1/openapi.json").json();
    let run = scene.agent.post(RUNS, run_of("clicks", DAY_1)).json();
    let fixed = ["/healthz", "/api/v1/status", "/api/v1/audit", "/api/v1/events", ENTITIES];
    let with_parameters = [
        "/api/v1/entities/{kind}/{name}/definition",
        "/api/v1/feeds/{feed}/instances",
        "/api/v1/feeds/{feed}/summary",
        "/api/v1/feeds/{feed}/timeline",
        "/api/v1/feeds/{feed}/holds",
        "/api/v1/runs/{id}",
    ];
    for template in fixed.into_iter().chain(with_parameters) {
        let path = template.replace("{kind}/{name}", "feed/clicks").replace("{feed}", "clicks");
        let reply = scene.agent.get(&path.replace("{id}", text(&run, "id"))).is(200).json();
        let content = &document["paths"][template]["get"]["responses"]["200"]["content"];
        assert_conforms(&reply, &content["application/json"]["schema"], &document);
    }
}

fn resolve<'a>(reference: &str, document: &'a Value) -> &'a Value {
    document.pointer(&reference[1..]).unwrap_or_else(|| panic!("{reference} leads nowhere"))
}

fn assert_references_resolve(value: &Value, document: &Value) {
    if let Some(reference) = value["$ref"].as_str() {
        resolve(reference, document);
    }
    let fields = value.as_object().into_iter().flat_map(|object| object.values());
    let children = fields.chain(value.as_array().into_iter().flatten());
    children.for_each(|child| assert_references_resolve(child, document));
}

fn assert_conforms(value: &Value, schema: &Value, document: &Value) {
    let schema = schema["$ref"].as_str().map_or(schema, |it| resolve(it, document));
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    };
    assert!(schema["type"].to_string().contains(kind), "{value} is not {schema}");
    for name in schema["required"].as_array().into_iter().flatten() {
        assert!(value.get(name.as_str().unwrap()).is_some(), "{value} lacks {name}");
    }
    for item in value.as_array().into_iter().flatten() {
        assert_conforms(item, &schema["items"], document);
    }
    if let (Some(fields), Some(known)) = (value.as_object(), schema.get("properties")) {
        fields.iter().for_each(|(name, field)| assert_conforms(field, &known[name], document));
    }
}
