use serde::Serialize;

use crate::outcome::{Failure, Outcome, print};

/// Prints one JSON object whose lists are written as their items come, before its totals are known.
#[derive(Default)]
pub(super) struct JsonLists {
    /// In the order in which they are filled.
    unopened: &'static [&'static str],
    open: Option<&'static str>,
}

impl JsonLists {
    pub(super) fn new(names: &'static [&'static str]) -> Self {
        Self { unopened: names, open: None }
    }

    pub(super) fn add(&mut self, list: &str, item: &impl Serialize) {
        let lead =
            if self.open == Some(list) { ",".to_owned() } else { self.open_until(Some(list)) };
        print(format_args!("{lead}{}", serde_json::json!(item)));
    }

    /// `totals` is an object, whose fields follow the lists.
    pub(super) fn close(mut self, totals: &impl Serialize) -> Outcome {
        let fields = serde_json::to_string(totals).map_err(Failure::work)?;
        print(format_args!("{}],{}", self.open_until(None), fields.trim_start_matches('{')));
        Ok(())
    }

    fn open_until(&mut self, list: Option<&str>) -> String {
        let mut text = String::new();
        while let Some(name) = self.unopened.split_off_first() {
            text += &format!("{}\"{name}\":[", if self.open.is_some() { "]," } else { "{" });
            self.open = Some(name);
            if self.open == list {
                break;
            }
        }
        text
    }
}
