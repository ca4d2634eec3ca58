use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use crate::diagnostic::{Problems, Span};
use crate::rules::neighbours::{self, Occupants};
use crate::xml::{self, Element, MAX_FILE_BYTES, Parsed};
use crate::{Catalog, Entity, FileReport, Keyword, Kind, read, rules};

/// An entity file, read by the caller.
pub struct SourceFile {
    /// What to call the file in reports.
    pub name: String,
    /// The absolute path of its folder, where endpoints such as `./data` start.
    pub folder: String,
    /// XML, or the properties of an extension's job.
    pub bytes: Vec<u8>,
}

impl SourceFile {
    fn is_properties(&self) -> bool {
        self.name.rsplit_once('.').is_some_and(|(_, it)| it.eq_ignore_ascii_case("properties"))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// Only the rules that need no other entity.
    Alone,
    /// The files are everything there is, and must agree with each other.
    Together,
}

#[derive(Debug, Clone, Copy)]
pub struct LoadOptions<'a> {
    /// See [`Catalog::new`].
    pub user: &'a str,
    pub now: Timestamp,
    pub scope: Scope,
}

#[derive(Debug)]
pub struct Loaded {
    /// The entities without errors. One that names a broken entity has an error itself.
    pub catalog: Catalog,
    /// One for each file, in order.
    pub reports: Vec<FileReport>,
}

/// Reads and checks entity files. A broken file leaves out only what depends on it.
pub fn load(files: &[SourceFile], options: &LoadOptions<'_>) -> Loaded {
    load_onto(Catalog::new(options.user), files, options)
}

/// As [`load`], beside the entities of `catalog`. A valid file takes its namesake's place, and a
/// broken one leaves it there.
pub fn load_onto(mut catalog: Catalog, files: &[SourceFile], options: &LoadOptions<'_>) -> Loaded {
    let mut drafts: Vec<_> = files.iter().map(Draft::read).collect();
    refuse_duplicates(&mut drafts);
    let declared: BTreeSet<_> =
        drafts.iter().filter_map(Draft::key).chain(catalog.names()).collect();
    // Each kind refers only to the kinds before it.
    for kind in Kind::ALL {
        for draft in drafts.iter_mut().filter(|draft| draft.kind == Some(*kind)) {
            let namesake = draft.key().and_then(|(kind, name)| catalog.remove(kind, &name));
            let (parsed, entity) = parse(draft.file, &mut Problems::default());
            if let (Some((_, root)), Scope::Together) = (&parsed.root, options.scope) {
                let problems = &mut draft.problems;
                rules::references::check(root, &catalog, &declared, problems);
                check(entity.as_ref(), root, &catalog, options.now, problems);
            }
            if let Some(entity) = entity.filter(|_| !draft.problems.has_errors()).or(namesake) {
                catalog.insert(entity);
            }
        }
    }
    let occupants = Occupants::new(&catalog);
    let reports = drafts.into_iter().map(|draft| draft.into_report(&occupants)).collect();
    Loaded { catalog, reports }
}

/// A file on its way through the checks. Each step parses it anew, since the trees of a thousand
/// files would take more memory than an agent needs for anything else.
struct Draft<'a> {
    file: &'a SourceFile,
    kind: Option<Kind>,
    name: Option<(String, Span)>,
    problems: Problems,
}

impl<'a> Draft<'a> {
    fn read(file: &'a SourceFile) -> Self {
        let mut problems = Problems::default();
        let root = parse(file, &mut problems).0.root;
        let name = |root: &Element| Some((root.string("name")?, root.span_of("name").clone()));
        let name = root.as_ref().and_then(|(_, root)| name(root));
        Self { file, kind: root.map(|(kind, _)| kind), name, problems }
    }

    fn key(&self) -> Option<(Kind, String)> {
        Some((self.kind?, self.name.as_ref()?.0.clone()))
    }

    fn into_report(mut self, occupants: &Occupants<'_>) -> FileReport {
        if self.file.bytes.len() > MAX_FILE_BYTES {
            return FileReport::too_large(&self.file.name);
        }
        let (parsed, entity) = parse(self.file, &mut Problems::default());
        if let (Some(Entity::Feed(feed)), Some((_, root))) = (&entity, &parsed.root) {
            occupants.check(feed, root, &mut self.problems);
        }
        FileReport {
            file: self.file.name.clone(),
            kind: self.kind,
            name: self.name.map(|(name, _)| name),
            diagnostics: self.problems.into_diagnostics(&parsed.text, &parsed.secrets),
        }
    }
}

fn parse(file: &SourceFile, problems: &mut Problems) -> (Parsed, Option<Entity>) {
    let parsed = match file.bytes.len() {
        ..=MAX_FILE_BYTES => xml::parse(&file.bytes, file.is_properties(), problems),
        _ => Parsed::default(),
    };
    let root = parsed.root.as_ref();
    let entity = root.and_then(|(kind, root)| read::entity(*kind, root, &file.folder, problems));
    (parsed, entity)
}

fn check(
    entity: Option<&Entity>,
    root: &Element,
    catalog: &Catalog,
    now: Timestamp,
    problems: &mut Problems,
) {
    match entity {
        Some(Entity::Feed(feed)) => {
            rules::feed::check(feed, root, catalog, problems);
            neighbours::check_groups(feed, root, catalog, problems);
        }
        Some(Entity::Process(process)) => {
            rules::process::check(process, root, catalog, now, problems);
            if let Some(mirror) = &process.mirror {
                rules::mirror::check(&process.name, mirror, root, catalog, problems);
            }
        }
        _ => {}
    }
}

/// Neither of two definitions is used: the stale one might have the shorter retention.
fn refuse_duplicates(drafts: &mut [Draft<'_>]) {
    let mut by_key: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for draft in drafts {
        if let Some(key) = draft.key() {
            by_key.entry(key).or_default().push(draft);
        }
    }
    for ((kind, name), rivals) in by_key.into_iter().filter(|(_, rivals)| rivals.len() > 1) {
        let files: Vec<_> = rivals.iter().map(|rival| rival.file).collect();
        for (index, Draft { name: named, problems, .. }) in rivals.into_iter().enumerate() {
            let Some((_, span)) = named else { continue };
            let message = format!(
                "the {kind} `{name}` is also defined in {}",
                files[usize::from(index == 0)].name
            );
            problems.error(span, message, "remove or rename one");
        }
    }
}
