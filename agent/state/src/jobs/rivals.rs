//! The jobs of a series that any agent of a shared state is running.

use jiff::Timestamp;

use super::rows::of_series;
use super::{JobKey, Series};
use crate::database::time;
use crate::sql::Executor;
use crate::{Result, State};

impl State {
    /// Nothing on SQLite, whose one agent knows its own jobs.
    pub async fn running_anywhere(&self, series: &Series) -> Result<Vec<Timestamp>> {
        if self.is_shared() { running(&self.pool, series).await } else { Ok(Vec::new()) }
    }
}

pub(super) async fn running(on: impl Executor, series: &Series) -> Result<Vec<Timestamp>> {
    let select = "SELECT job.nominal_time, leases.purpose FROM jobs job
                  JOIN leases ON leases.resource = job.resource
                  JOIN holders ON holders.id = leases.holder";
    let mut query = of_series(select, series);
    query.push(" AND job.status = 'RUNNING' AND holders.expires_at > ").push(crate::shared::NOW);
    let mut times = Vec::new();
    for (at, purpose) in query.build_query_as::<(i64, String)>().fetch_all(on).await? {
        let key = JobKey { series: series.clone(), nominal_time: time(at)? };
        times.extend((key.to_string() == purpose).then_some(key.nominal_time));
    }
    Ok(times)
}
