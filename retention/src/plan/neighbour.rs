use tiercel_entities::Segment;
use tiercel_storage::StorePath;

/// Somebody else's path template, as far as it lies below our base.
#[derive(Debug, Clone)]
pub struct Neighbour {
    /// Such as ``feed `clicks` ``.
    pub owner: String,
    names: Vec<String>,
    levels: Vec<Segment>,
}

impl Neighbour {
    /// For a template with `levels` below `base`, in the store of `our_base`. `None` if none of its
    /// paths can lie below that.
    pub fn new(
        owner: String,
        base: &StorePath,
        levels: &[Segment],
        our_base: &StorePath,
    ) -> Option<Self> {
        if let Some(below) = base.relative_to(our_base) {
            let names = StorePath::new(below).segments().map(str::to_owned).collect();
            let neighbour = Self { owner, names, levels: levels.to_vec() };
            return (neighbour.depth() > 0).then_some(neighbour);
        }
        let above = StorePath::new(our_base.relative_to(base)?);
        let (passed, rest) = levels.split_at_checked(above.segments().count())?;
        let leads_here = passed.iter().zip(above.segments()).all(|(it, name)| it.may_match(name));
        (leads_here && !rest.is_empty()).then(|| Self {
            owner,
            names: Vec::new(),
            levels: rest.to_vec(),
        })
    }

    /// How many levels below our base its instances lie.
    pub fn depth(&self) -> usize {
        self.names.len() + self.levels.len()
    }

    /// False if it is rather our instances, at `our_depth`, that lie inside its own.
    pub(super) fn is_nested(&self, our_depth: usize) -> bool {
        self.depth() >= our_depth || !self.names.is_empty()
    }

    /// Whether `path` is one of its instances or lies inside one.
    pub(super) fn owns(&self, path: &StorePath) -> bool {
        self.may_lie_in(path) && path.segments().count() >= self.depth()
    }

    /// Whether `path` matches as far as both go.
    pub(super) fn may_lie_in(&self, path: &StorePath) -> bool {
        let mut names = path.segments();
        self.names.iter().zip(&mut names).all(|(theirs, name)| theirs == name)
            && self.levels.iter().zip(names).all(|(level, name)| level.may_match(name))
    }
}
