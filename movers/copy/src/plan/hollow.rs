//! Finds the source's directories that hold links and nothing that is copied.

use tiercel_storage::StorePath;

/// The directories that the walk is in, outermost first, that neither the target has nor any step
/// so far makes; and whether each holds a link.
#[derive(Default)]
pub(super) struct Hollows(Vec<(StorePath, bool)>);

impl Hollows {
    pub(super) fn enter(&mut self, directory: StorePath) {
        self.0.push((directory, false));
    }

    pub(super) fn note_link(&mut self) {
        if let Some((_, holds_link)) = self.0.last_mut() {
            *holds_link = true;
        }
    }

    /// A step makes something here, and so every directory above it.
    pub(super) fn fill(&mut self) {
        self.0.clear();
    }

    /// Moves on to `next`, or to the end. Returns a directory left behind that must be created.
    pub(super) fn advance_to(&mut self, next: Option<&StorePath>) -> Option<StorePath> {
        let is_left = |(directory, _): &mut (StorePath, bool)| {
            next.is_none_or(|next| next.relative_to(directory).is_none())
        };
        while let Some((directory, holds_link)) = self.0.pop_if(is_left) {
            if holds_link {
                self.fill();
                return Some(directory);
            }
        }
        None
    }
}
