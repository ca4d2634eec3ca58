use tiercel_runner::Traffic;

use super::{Answer, Guard};
use crate::metrics;

impl Guard {
    pub(crate) fn traffic(&self) -> Answer<Traffic> {
        Ok(self.reader()?.traffic())
    }

    pub(crate) async fn metrics(&self) -> Answer<String> {
        metrics::text(self.reader()?).await
    }
}
