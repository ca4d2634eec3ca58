use super::common;
use crate::diagnostic::Problems;
use crate::xml::Element;
use crate::{DatabaseTable, Export, Fields, Import, LoadMode, MergePolicy, Role, Sensitive};

pub(super) fn import(
    cluster: &Element,
    role: Option<Role>,
    problems: &mut Problems,
) -> Option<Import> {
    let element = cluster.child("import")?;
    if role != Some(Role::Source) {
        let message = "this import is ignored, because its cluster is not a source";
        problems.warn(&element.span, message, "give the cluster type=\"source\"");
        return None;
    }
    let source =
        element.required_child("source", "<source name=\"...\" tableName=\"...\"/>", problems)?;
    let extract = source.child("extract");
    let delta_column = extract.and_then(|extract| delta_column(extract, problems));
    let merge = extract.and_then(|extract| extract.value("mergepolicy")?.keyword(problems));
    let merge = merge.unwrap_or(MergePolicy::Snapshot);
    Some(Import { source: table(element, source, problems)?, delta_column, merge })
}

fn delta_column(extract: &Element, problems: &mut Problems) -> Option<String> {
    let kind = extract.required("type", "type=\"full\" or type=\"incremental\"", problems)?;
    if kind.one_of(&["full", "incremental"], problems)? == "incremental" {
        extract.required("mergepolicy", "<mergepolicy>append</mergepolicy>, or snapshot", problems);
        let column = extract.required("deltacolumn", "<deltacolumn>id</deltacolumn>", problems);
        return column.map(|column| column.string());
    }
    let span = &extract.value("deltacolumn")?.span;
    problems.error(
        span,
        "a full import has no delta column",
        "remove it, or write type=\"incremental\"",
    );
    None
}

pub(super) fn export(cluster: &Element, problems: &mut Problems) -> Option<Export> {
    let element = cluster.child("export")?;
    let target =
        element.required_child("target", "<target name=\"...\" tableName=\"...\"/>", problems)?;
    let load = target.child("load").and_then(|load| {
        let mode = load.required("type", "type=\"allowinsert\"", problems)?;
        mode.one_of(&["insert", "updateonly", "allowinsert"], problems)?;
        mode.as_keyword::<LoadMode>()
    });
    Some(Export { target: table(element, target, problems)?, load })
}

fn table(transfer: &Element, element: &Element, problems: &mut Problems) -> Option<DatabaseTable> {
    common::revision(element, problems);
    let datasource = element.required("name", "name=\"...\", naming a datasource", problems);
    let table = element.required("tableName", "tableName=\"...\"", problems);
    let fields = element.child("fields").map_or(Fields::All, |it| fields(it, problems));
    let arguments = Sensitive(arguments(transfer, problems));
    Some(DatabaseTable {
        datasource: datasource?.string(),
        table: table?.string(),
        fields,
        arguments,
    })
}

fn fields(element: &Element, problems: &mut Problems) -> Fields {
    let [only, except] = ["includes", "excludes"].map(|name| {
        let list = element.child(name)?;
        let names: Vec<_> = list.children("field").map(|field| field.text.string()).collect();
        if names.is_empty() || names.iter().any(String::is_empty) {
            problems.error(
                &list.span,
                format!("<{name}> lacks a column's name"),
                "write <field>NAME</field> for each column",
            );
        }
        Some(names)
    });
    if only.is_some() && except.is_some() {
        problems.error(&element.span, "there are both <includes> and <excludes>", "remove one");
    }
    only.map(Fields::Only).or(except.map(Fields::Except)).unwrap_or(Fields::All)
}

/// The last of two equal names wins.
fn arguments(transfer: &Element, problems: &mut Problems) -> Vec<(String, String)> {
    let mut arguments: Vec<(String, String)> = Vec::new();
    for element in transfer.list("arguments") {
        let Some(name) = element.required("name", "name=\"--where\"", problems) else { continue };
        let name = name.text().to_lowercase();
        if matches!(name.as_str(), "--num-mappers" | "-m") {
            element.required("value", "value=\"4\"", problems).and_then(|it| it.positive(problems));
        }
        let value = element.any_attribute("value").map(|value| value.exact.clone());
        arguments.retain(|(earlier, _)| *earlier != name);
        arguments.push((name, value.unwrap_or_default()));
    }
    arguments
}
