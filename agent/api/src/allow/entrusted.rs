//! Drivers and workflows, which run as the agent, and datasources' secrets. They may lie in an
//! allowed place, but what is sent over the API must neither overwrite nor copy them.

use std::collections::{BTreeMap, BTreeSet};

use tiercel_entities::{Access, Catalog, Datasource};
use tiercel_storage::StoreUrl;

use super::databases::{path_on_cluster, secret_files};
use super::{AllowList, Extent, NotAllowed, Verdict, place};

/// Each file with what it is.
pub(super) struct Entrusted(Vec<(StoreUrl, String)>);

impl AllowList {
    /// A jar on the list counts before any datasource names it, or it could be planted first.
    pub(super) fn entrusted(&self, catalog: &Catalog) -> Entrusted {
        let mut all = Entrusted::by(catalog, catalog.datasources());
        let jars = self.places.iter().filter(|it| it.path.as_str().ends_with(".jar"));
        all.0.extend(jars.map(|jar| (jar.clone(), "a driver in [api] allow".to_owned())));
        for (url, process) in BTreeMap::from_iter(super::processes::code(catalog)) {
            all.0
                .extend(StoreUrl::parse(&url).map(|it| (it, format!("the workflow of {process}"))));
        }
        all
    }
}

impl Entrusted {
    /// A plain path counts on local disk and on every cluster, since it is looked for on both.
    pub(super) fn by<'a>(
        catalog: &Catalog,
        datasources: impl IntoIterator<Item = &'a Datasource>,
    ) -> Self {
        let endpoints = catalog.clusters().filter_map(|it| it.storage_endpoint(Access::Write));
        let endpoints: BTreeSet<_> = endpoints.map(|it| it.trim_end_matches('/')).collect();
        let mut all = Vec::new();
        for datasource in datasources {
            let jars = datasource.driver.iter().flat_map(|it| &it.jars);
            let secrets = secret_files(datasource);
            let files =
                jars.map(|it| (it, "driver")).chain(secrets.iter().map(|it| (it, "password")));
            for (file, what) in files {
                let on_clusters = path_on_cluster(file).into_iter().flat_map(|path| {
                    endpoints.iter().map(move |endpoint| format!("{endpoint}{path}"))
                });
                let urls =
                    on_clusters.chain([file.clone()]).filter_map(|it| StoreUrl::parse(&it).ok());
                all.extend(urls.map(|url| (url, format!("the {what} of {}", datasource.name))));
            }
        }
        Self(all)
    }

    pub(super) fn check_apart(&self, what: &str, text: &str, extent: Extent) -> Verdict {
        // The allow list itself refuses what cannot be read.
        let Ok(url) = place(text) else { return Ok(()) };
        match self.0.iter().find(|(file, _)| extent.touches(&url, file)) {
            Some((_, file)) => Err(NotAllowed(format!(
                "{what}, {text}, is not allowed over the API, since it holds {file}; keep the two apart"
            ))),
            None => Ok(()),
        }
    }
}
