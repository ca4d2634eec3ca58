use axum::body::Body;
use tiercel_runner::Traffic;

use super::{Answer, Guard};

impl Guard {
    pub(crate) fn traffic(&self) -> Answer<Traffic> {
        Ok(self.reader()?.traffic())
    }

    pub(crate) async fn metrics(&self) -> Answer<Body> {
        self.api.exporter.text(self.reader()?).await
    }
}
