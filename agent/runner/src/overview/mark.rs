use tiercel_state::Status;

/// How one instance of a strip stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    /// Or for an export or a process, succeeded.
    Available,
    Running,
    Waiting,
    Failed,
    TimedOut,
    Stopped,
    Skipped,
    Expired,
    Missing,
    Unknown,
}

impl Mark {
    pub fn letter(self) -> char {
        match self {
            Self::Available => 'A',
            Self::Running => 'R',
            Self::Waiting => 'W',
            Self::Failed => 'F',
            Self::TimedOut => 'T',
            Self::Stopped => 'K',
            Self::Skipped => 'S',
            Self::Expired => 'E',
            Self::Missing => 'M',
            Self::Unknown => '?',
        }
    }

    /// What a job's status makes of the mark that its instance has without one.
    pub(super) fn given(self, status: Option<Status>, has_timeline: bool) -> Self {
        match (self, status) {
            (Self::Expired, _) | (_, None) => self,
            (_, Some(Status::Ready | Status::Running)) => Self::Running,
            (_, Some(Status::Failed)) => Self::Failed,
            (Self::Available, _) | (Self::Unknown, Some(Status::Succeeded)) => self,
            (_, Some(Status::Succeeded)) if has_timeline => Self::Missing,
            (_, Some(Status::Succeeded)) => Self::Available,
            (_, Some(Status::Waiting)) => Self::Waiting,
            (_, Some(Status::TimedOut)) => Self::TimedOut,
            (_, Some(Status::Killed | Status::Suspended)) => Self::Stopped,
            (_, Some(Status::Skipped)) => Self::Skipped,
        }
    }
}
