use serde::Serialize;
use tiercel_core::{Error, ErrorKind};
use tiercel_storage::Preserve;

/// An attribute that was not kept.
#[derive(Debug, Clone, Serialize)]
pub struct Loss {
    /// As `--preserve` names it.
    pub attribute: String,
    /// Of how many files and directories; `error` is about the first.
    pub count: u64,
    /// False if the target merely has no place for it.
    pub refused: bool,
    pub error: String,
}

impl Loss {
    pub(super) fn of(attribute: Preserve, error: Error) -> Self {
        Self { refused: !error.is(ErrorKind::Unsupported), ..Self::refused(attribute, error) }
    }

    pub(super) fn refused(attribute: Preserve, error: Error) -> Self {
        Self { attribute: attribute.to_string(), count: 1, refused: true, error: error.to_string() }
    }
}

/// What became of attributes.
#[derive(Debug, Clone, Default, Serialize)]
pub struct AttributeReport {
    /// Files that needed nothing but a change of attributes. They also count as skipped.
    pub attributes_updated: u64,
    pub attributes_not_kept: Vec<Loss>,
}

impl AttributeReport {
    /// Counts these, and logs the first of each kind.
    pub fn add(&mut self, losses: Vec<Loss>) {
        for loss in losses {
            if !self.count_known(&loss) {
                tracing::warn!("{} not kept: {}", loss.attribute, loss.error);
                self.attributes_not_kept.push(loss);
            }
        }
    }

    /// Takes in the report on other files.
    pub fn include(&mut self, other: Self) {
        self.attributes_updated += other.attributes_updated;
        for loss in other.attributes_not_kept {
            if !self.count_known(&loss) {
                self.attributes_not_kept.push(loss);
            }
        }
    }

    fn count_known(&mut self, loss: &Loss) -> bool {
        let is_alike =
            |it: &&mut Loss| (&it.attribute, it.refused) == (&loss.attribute, loss.refused);
        let known = self.attributes_not_kept.iter_mut().find(is_alike);
        known.map(|known| known.count += loss.count).is_some()
    }
}
