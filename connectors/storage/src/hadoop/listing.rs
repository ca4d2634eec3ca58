use async_trait::async_trait;
use tiercel_core::Result;

use super::names;
use super::namespace::{Namespace, missing};
use crate::{Entry, Lister, StorePath};

pub(super) struct Listing {
    namespace: Namespace,
    directory: StorePath,
    pages: Box<dyn Lister>,
}

impl Listing {
    pub(super) fn new(namespace: &Namespace, directory: &StorePath) -> Self {
        let pages = namespace.protocol.list(directory);
        Self { namespace: namespace.clone(), directory: directory.clone(), pages }
    }
}

#[async_trait]
impl Lister for Listing {
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        let Self { namespace, directory, pages } = self;
        let page =
            if names::is_addressable(directory) { pages.next_page().await } else { Err(missing()) };
        match page {
            Err(error) if namespace.means_absent(&error, directory).await => Err(missing()),
            page => page,
        }
        .map_err(namespace.during("list", directory))
    }
}
