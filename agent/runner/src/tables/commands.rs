//! `tiercel import` and `tiercel export`.

use std::sync::Arc;

use tiercel_copy::Context;
use tiercel_core::Result;
use tiercel_tables::{
    ExportReport, ExportRequest, ImportReport, ImportRequest, Lookup, TableProgress,
};

use crate::{Runner, state_error};

impl Runner {
    /// Another job in the same directory is waited for.
    pub async fn import(
        &self,
        request: &ImportRequest,
        progress: Arc<TableProgress>,
    ) -> Result<ImportReport> {
        let lookup = self.lookup();
        if request.dry_run {
            return tiercel_tables::import(&self.reading_context(), &lookup, request, progress)
                .await;
        }
        let finding = tiercel_tables::directory_of(&lookup, request);
        let place = self.reading_context().unless_cancelled(finding).await?.place();
        let scope = format!("import to {place}");
        let lease = self.wait_for_lease(&place, &scope, "is at work in this directory").await?;
        let journal = self.state.journal(&lease, &scope, (self.clock)()).await;
        let context = self.context(&scope, &lease, &journal.map_err(state_error)?);
        let report = Box::pin(tiercel_tables::import(&context, &lookup, request, progress)).await;
        self.let_go(&lease).await;
        report
    }

    /// It changes no store, and the database keeps two exports apart, so it takes no lease.
    pub async fn export(
        &self,
        request: &ExportRequest,
        progress: Arc<TableProgress>,
    ) -> Result<ExportReport> {
        let context = Context { fence: Arc::new(|| Ok(())), ..self.reading_context() };
        let lookup = self.lookup();
        Box::pin(tiercel_tables::export(&context, &lookup, request, progress)).await
    }

    /// The watermark that the request's directory has for it.
    pub async fn last_value(&self, request: &ImportRequest) -> Result<Option<String>> {
        let lookup = self.lookup();
        tiercel_tables::last_value(&self.reading_context(), &lookup, request).await
    }

    fn lookup(&self) -> Lookup {
        Lookup::new(self.stores.clone()).with_metastores(self.metastores.clone())
    }
}
