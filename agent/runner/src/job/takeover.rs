//! What a job does about losing its lease to another process, or winning it from one.

use tiercel_copy::{Context, Rivals};
use tiercel_core::Error;
use tiercel_state::{Claimed, JobRecord, Status};

use super::Job;
use crate::LifecycleKind;
use crate::lifecycle::{Moved, Outcome};

impl Job {
    /// Work whose lease lapses is dropped as in a crash, so that no request of it is sent again.
    /// A workflow is only cancelled, since it has to be ended.
    pub(super) async fn perform_under(
        &mut self,
        claimed: &Claimed,
        obstacle: Option<Error>,
    ) -> Outcome {
        let context =
            self.runner.context(&claimed.key.to_string(), &claimed.lease, &claimed.journal);
        let rivals = if claimed.is_taken_over { Rivals::Displaced } else { context.rivals };
        let lapse = claimed.lease.lapse().filter(|_| self.duty.kind != LifecycleKind::Execution);
        let work = self.perform(Context { rivals, ..context }, claimed.attempt, obstacle);
        let lapse = lapse.unwrap_or_default();
        tokio::select! {
            biased;
            () = lapse.cancelled() => {
                Outcome { verdict: Err(Error::cancelled()), moved: Moved::default() }
            }
            outcome = work => outcome,
        }
    }

    /// A copy that was taken over is compared again, once its last holder's writes have had time to
    /// land. Its receipt has the source hold it until then.
    pub(super) fn plan_verification(&self, claimed: &Claimed, job: &mut JobRecord) {
        let is_copied =
            self.duty.kind == LifecycleKind::Replication && job.status == Status::Succeeded;
        let pause = self.runner.state.lease_time().filter(|_| claimed.is_taken_over && is_copied);
        let at = pause.and_then(|pause| (self.clock)().checked_add(pause).ok());
        job.next_check_at = job.next_check_at.into_iter().chain(at).min();
    }
}
