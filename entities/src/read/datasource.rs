use super::common;
use crate::diagnostic::Problems;
use crate::xml::Element;
use crate::{Connection, Credential, DatabaseKind, Datasource, Driver, Password, Sensitive};

const PASSWORD_FORMS: [(&str, &str); 3] = [
    ("password-text", "passwordText"),
    ("password-file", "passwordFile"),
    ("password-alias", "passwordAlias"),
];

pub(super) fn read(root: &Element, problems: &mut Problems) -> Option<Datasource> {
    let name = common::name(root, problems);
    let metadata = common::metadata(root, problems);
    let kind = root.required("type", "type=\"postgres\"", problems);
    let kind = kind.and_then(|kind| kind.keyword(problems));
    let [readonly, write] = connections(root, problems);
    let driver = driver(root, kind, problems);
    let properties = common::lenient_properties(root, problems);
    let colo = root.string("colo");
    Some(Datasource {
        name: name?,
        metadata,
        colo,
        kind: kind?,
        readonly,
        write,
        driver,
        properties,
    })
}

fn connections(root: &Element, problems: &mut Problems) -> [Option<Connection>; 2] {
    let mut connections = [None, None];
    let interfaces = root.child("interfaces").filter(|list| list.child("interface").is_some());
    let Some(interfaces) = interfaces else {
        let example =
            "<interfaces><interface type=\"readonly\" endpoint=\"jdbc:...\"/></interfaces>";
        root.lacks("interfaces", example, problems);
        return connections;
    };
    let default = interfaces.child("credential").and_then(|it| credential(it, problems));
    for element in interfaces.children("interface") {
        let kind = element.required("type", "type=\"readonly\"", problems);
        let kind = kind.and_then(|kind| kind.one_of(&["readonly", "write"], problems));
        let url = element.required("endpoint", "endpoint=\"jdbc:postgresql://host/db\"", problems);
        let own = element.child("credential").and_then(|it| credential(it, problems));
        let (Some(kind), Some(url)) = (kind, url) else { continue };
        let connection =
            Connection { url: Sensitive(url.string()), credential: own.or(default.clone()) };
        match &mut connections[usize::from(kind == "write")] {
            Some(_) => problems.warn(
                &element.span,
                format!("only the first {kind} interface is used"),
                "remove one",
            ),
            vacant => *vacant = Some(connection),
        }
    }
    connections
}

fn credential(element: &Element, problems: &mut Problems) -> Option<Credential> {
    let user = element.required("userName", "<userName>...</userName>", problems);
    let declared = element
        .value("type")
        .and_then(|it| it.one_of(&PASSWORD_FORMS.map(|form| form.0), problems));
    let mut given =
        PASSWORD_FORMS.iter().filter_map(|(form, name)| Some((*form, element.child(name)?)));
    let Some((form, holder)) = given.next() else {
        element.lacks("password", "<passwordText>, <passwordFile> or <passwordAlias>", problems);
        return None;
    };
    if let Some((_, second)) = given.next() {
        problems.error(&second.span, "the credential has two passwords", "remove one");
    } else if let Some(declared) = declared.filter(|declared| *declared != form) {
        let message = format!("a {declared} credential cannot hold <{}>", holder.name);
        problems.error(&holder.span, message, format!("write type=\"{form}\""));
    }
    let password = match holder.name {
        "passwordText" => {
            // Spaces may belong to a password, but line breaks come from laying out the file.
            let (text, exact) = (holder.text.text(), holder.text.exact.as_str());
            Password::Text(Sensitive(if exact.contains('\n') { text } else { exact }.to_owned()))
        }
        "passwordFile" => {
            let path = element.required("passwordFile", "the file's path in it", problems)?;
            Password::File(common::storage_url(path, problems))
        }
        _ => {
            let [alias, provider] = ["alias", "providerPath"]
                .map(|name| holder.required(name, &format!("<{name}>...</{name}>"), problems));
            Password::Alias { alias: alias?.string(), provider_path: provider?.string() }
        }
    };
    Some(Credential { user: user?.string(), password })
}

/// Only the databases that are reached through JDBC need a driver.
fn driver(root: &Element, kind: Option<DatabaseKind>, problems: &mut Problems) -> Option<Driver> {
    use DatabaseKind::{Mariadb, Mysql, Postgres, Sqlite};
    let example = "<driver><clazz>...</clazz><jar>...</jar></driver>";
    let element = match kind {
        None | Some(Mysql | Mariadb | Postgres | Sqlite) => root.child("driver"),
        Some(_) => root.required_child("driver", example, problems),
    }?;
    let class = element.required("clazz", example, problems)?.string();
    let jars = element.children("jar").map(|jar| jar.text.string());
    Some(Driver { class, jars: jars.filter(|jar| !jar.is_empty()).collect() })
}
