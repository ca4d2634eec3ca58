//! The jobs that have a time for their next try or check.

use jiff::Timestamp;

use super::rows::{of_series, push_limit};
use super::{Series, Status};
use crate::database::time;
use crate::{Result, State};

#[derive(Debug, Clone, Copy)]
pub struct Appointment {
    pub nominal_time: Timestamp,
    pub status: Status,
    pub at: Timestamp,
}

impl State {
    /// The earliest, come or not. Jobs that wait for their input are left out.
    pub async fn appointments(&self, series: &Series, most: usize) -> Result<Vec<Appointment>> {
        let mut query =
            of_series("SELECT nominal_time, status, next_check_at FROM jobs job", series);
        query.push(" AND next_check_at IS NOT NULL AND status <> 'WAITING'");
        push_limit(query.push(" ORDER BY next_check_at"), most);
        let rows: Vec<(i64, String, i64)> = query.build_query_as().fetch_all(&self.pool).await?;
        let appointment = |(nominal_time, status, at): (i64, String, i64)| {
            Ok(Appointment {
                nominal_time: time(nominal_time)?,
                status: Status::parse(&status)?,
                at: time(at)?,
            })
        };
        rows.into_iter().map(appointment).collect()
    }

    /// The times of the jobs that succeeded, failed or were skipped, and are dated after `moment`.
    pub async fn jobs_ended_after(
        &self,
        series: &Series,
        moment: Timestamp,
    ) -> Result<Vec<Timestamp>> {
        let mut query = of_series("SELECT nominal_time FROM jobs job", series);
        query.push(" AND status IN ('SUCCEEDED', 'FAILED', 'SKIPPED') AND checked_at > ");
        query.push_bind(moment.as_millisecond());
        let rows: Vec<(i64,)> = query.build_query_as().fetch_all(&self.pool).await?;
        rows.into_iter().map(|(nominal_time,)| time(nominal_time)).collect()
    }
}
