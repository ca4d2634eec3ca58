use std::sync::Arc;

use tiercel_core::Result;

use crate::{HadoopConfig, Store, StoreSettings, StoreUrl};

pub(crate) fn open(_: &StoreUrl, _: &StoreSettings, _: &HadoopConfig) -> Result<Arc<dyn Store>> {
    Err(crate::store::unsupported("be opened"))
}
