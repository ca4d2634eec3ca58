//! Elements that come from no XML, and their XML.

use super::{Element, Value};

impl Element {
    pub(crate) fn new(name: &'static str) -> Self {
        let text = Value::new("", 0..0);
        Self { name, span: 0..0, attributes: Vec::new(), text, children: Vec::new() }
    }

    pub(crate) fn of_text(name: &'static str, text: Option<Value>) -> Option<Self> {
        text.map(|text| Self { span: text.span.clone(), text, ..Self::new(name) })
    }

    pub(crate) fn with(mut self, name: &'static str, value: Option<Value>) -> Self {
        self.attributes.extend(value.map(|value| (name, value)));
        self
    }

    pub(crate) fn holding(self, children: impl IntoIterator<Item = Self>) -> Self {
        Self { children: children.into_iter().collect(), ..self }
    }

    /// As the root of a document.
    pub(super) fn into_xml(self) -> String {
        let namespace = Value::new(&format!("uri:falcon:{}:0.1", self.name), 0..0);
        self.with("xmlns", Some(namespace)).xml("")
    }

    fn xml(&self, indent: &str) -> String {
        let attribute = |(name, value): &(&str, Value)| format!(" {name}=\"{}\"", escape(value));
        let (name, attributes) =
            (self.name, String::from_iter(self.attributes.iter().map(attribute)));
        let deeper = format!("{indent}  ");
        let content = match String::from_iter(self.children.iter().map(|it| it.xml(&deeper))) {
            children if children.is_empty() => escape(&self.text),
            children => format!("\n{children}{indent}"),
        };
        match content.is_empty() {
            true => format!("{indent}<{name}{attributes}/>\n"),
            false => format!("{indent}<{name}{attributes}>{content}</{name}>\n"),
        }
    }
}

pub(super) fn escape(value: &Value) -> String {
    value
        .text()
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
