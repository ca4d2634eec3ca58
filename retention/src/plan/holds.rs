use tiercel_entities::Period;
use tiercel_storage::StorePath;

use super::{Instance, Periods};

/// A reason to keep expired instances that needs no look at their files.
#[derive(Debug, Clone)]
pub struct Hold {
    pub periods: Periods,
    /// It also keeps whatever holds this path or lies inside it.
    pub path: Option<StorePath>,
    /// An operator's waiver lifts it.
    pub is_automatic: bool,
    pub reason: String,
}

impl Hold {
    pub fn automatic(periods: Periods, reason: String) -> Self {
        Self { periods, path: None, is_automatic: true, reason }
    }

    pub fn firm(periods: Periods, reason: String) -> Self {
        Self { is_automatic: false, ..Self::automatic(periods, reason) }
    }

    fn covers(&self, instance: &Instance) -> bool {
        self.periods.overlaps(instance.period)
            || self.path.as_ref().is_some_and(|path| {
                path.relative_to(&instance.path).or(instance.path.relative_to(path)).is_some()
            })
    }
}

#[derive(Debug, Clone, Default)]
pub struct Holds {
    pub standing: Vec<Hold>,
    /// Where an operator has said not to wait for targets, exports or processes.
    pub waivers: Vec<Period>,
}

impl Holds {
    pub fn on(&self, instance: &Instance) -> Option<&str> {
        self.first_on(instance).map(|hold| &*hold.reason)
    }

    pub(crate) fn is_automatic_on(&self, instance: &Instance) -> bool {
        self.first_on(instance).is_some_and(|hold| hold.is_automatic)
    }

    fn first_on(&self, instance: &Instance) -> Option<&Hold> {
        let mut covering = self.standing.iter().filter(|hold| hold.covers(instance));
        covering.find(|hold| !hold.is_automatic || !self.waives(instance))
    }

    pub fn waives(&self, instance: &Instance) -> bool {
        let Period { start, end } = instance.period;
        self.waivers.iter().any(|waiver| waiver.start <= start && end <= waiver.end)
    }
}
