//! Carries out one command line, as a copy for each source.

use std::collections::HashSet;
use std::sync::Arc;

use futures::{StreamExt, TryFutureExt, stream};
use tiercel_copy::{
    Comparison, Context, Deletion, Extras, Filter, Report, Request, Selection, is_own,
    remove_extras,
};
use tiercel_core::{Error, ErrorKind};
use tiercel_runner::Runner;
use tiercel_storage::{EntryKind, Location, Owner, Preserve, Walk};

use super::arguments::Arguments;
use super::filters::{Others, Patterns, Share};
use super::landing::Landing;
use crate::commands::trees::{leave_out_state, refuse_state_as_tree};
use crate::outcome::{Failure, Outcome};
use crate::wiring::Wiring;

const SOURCES_AT_ONCE: usize = 16;

pub struct Job<'a> {
    pub arguments: &'a Arguments,
    pub wiring: &'a Wiring,
    pub context: Context,
    pub landings: Vec<Landing>,
    /// Of all the sources, even those that the patterns leave out.
    pub counterparts: Vec<Location>,
    pub patterns: Arc<Patterns>,
    pub comparison: Comparison,
    pub preserve: Preserve,
    pub file_bandwidth: Option<u64>,
}

impl Job<'_> {
    /// With several sources, nothing is deleted until all of them are copied.
    pub async fn copy(&self, runner: &Runner, target: &Location, deletes: bool) -> Outcome<Report> {
        let deletion = if deletes { Deletion::Delete { most: None } } else { Deletion::Keep };
        let mut requests = Vec::new();
        for landing in &self.landings {
            requests.push((landing, self.request(landing, target).await?));
        }
        if matches!(&self.landings[..], [only] if only.has_whole_target()) {
            return Ok(self.each(runner, requests, deletion).await?.0);
        }
        let mut sources = self.landings.iter().map(|it| &it.source.at);
        if let Some(source) = sources.find(|it| deletes && it.relative_to(target).is_some()) {
            let problem = format!("the source {source} is inside the target {target}");
            return Err(Failure::usage(format_args!("{problem}, so -delete would remove it")));
        }
        let dry_run = self.arguments.has("dry-run");
        let at_first = if dry_run { deletion } else { Deletion::Keep };
        let (mut report, hollow) = self.each(runner, requests.clone(), at_first).await?;
        if !deletes || !report.is_success() || requests.is_empty() {
            return Ok(report);
        }
        // It may only be unmounted, and then its copy is among the unclaimed.
        let unclaimed = self.unclaimed(target).await?;
        if let Some(source) =
            hollow.filter(|_| self.arguments.has("delete") && unclaimed.files() > 0)
        {
            let problem = format!("deleted nothing in {target}: {source} has no files to copy");
            return Ok(Report { error: Some(Error::new(ErrorKind::Other, problem)), ..report });
        }
        requests.retain(|(landing, _)| landing.source.found.is_directory() && !dry_run);
        requests.iter_mut().for_each(|(_, request)| request.comparison = Comparison::ONLY_NEW);
        let (Report { files_deleted, files_failed, failures, error, .. }, _) =
            self.each(runner, requests, deletion).await?;
        report.include(Report {
            files_deleted,
            files_failed,
            failures,
            error,
            ..Report::default()
        });
        if report.is_success() {
            report.error =
                remove_extras(&self.context, target, unclaimed, dry_run, &mut report).await.err();
        }
        Ok(report)
    }

    /// Copies to a hidden directory, which then takes the target's name. Its own name is the same
    /// each time, so a rerun goes on with it.
    pub async fn copy_atomically(
        &self,
        runner: &Runner,
        target: &Location,
        inside: Option<Location>,
    ) -> Outcome<Report> {
        let is_one_file = matches!(&self.landings[..], [it] if it.has_whole_target() && it.source.found.is_file());
        if is_one_file || self.landings.is_empty() || self.arguments.has("dry-run") {
            return self.copy(runner, target, false).await;
        }
        if !target.store.capabilities().atomic_rename {
            let fix = "leave out -atomic; a _SUCCESS file is copied last in any case";
            return Err(Failure::usage(format_args!("{target} cannot rename a directory; {fix}")));
        }
        let inside = inside.unwrap_or_else(|| target.at(target.path.parent().unwrap_or_default()));
        if inside.store.identity().place != target.store.identity().place {
            return Err(Failure::usage(format_args!(
                "-tmp must be on the file system of {target}"
            )));
        }
        let places = self.landings.iter().map(|it| it.source.at.place()).chain([target.place()]);
        let tag = Owner::new(&Vec::from_iter(places).join("\n"));
        let work = target.at(inside.path.join(format!("._WIP_tiercel-{tag}")));
        let commit = async |context: Context| -> Outcome<Report> {
            let mut report = self.copy(runner, &work, true).await?;
            if report.is_success() {
                context.may_change()?;
                target.store.move_directory(&work.path, &target.path).await?;
                target.store.sync().await?;
            }
            // Those were only an earlier attempt's.
            report.files_deleted = 0;
            Ok(report)
        };
        runner.copying(&Request::unchecked(work.clone(), target.clone()), commit).await?
    }

    /// `to` is a snapshot, or `.` for the source as it is.
    pub async fn apply_difference(
        &self,
        runner: &Runner,
        target: &Location,
        [from, to]: [&str; 2],
    ) -> Outcome<Report> {
        let [landing] = &self.landings[..] else {
            return Err(Failure::usage("-diff takes one source, a directory with snapshots"));
        };
        let (request, to) =
            (self.request(landing, target).await?, Some(to).filter(|to| *to != "."));
        let snapshots = request.source.store.snapshots(&request.source.path).await?;
        let position = |name| snapshots.iter().position(|it| it.name == name);
        if let (Some(to), Some(from_at)) = (to, position(from))
            && position(to).is_some_and(|to_at| to_at < from_at)
        {
            return Err(Failure::usage(format_args!(
                "{to} is older than {from}; name the older first"
            )));
        }
        let apply = async |context: Context| {
            tiercel_mirrors::apply_difference(&context, &request, from, to).await
        };
        Ok(runner.copying(&request, apply).await?)
    }

    /// Also gives a source that turned out to have no files, if there is one.
    async fn each(
        &self,
        runner: &Runner,
        requests: Vec<(&Landing, Request)>,
        deletion: Deletion,
    ) -> Outcome<(Report, Option<Location>)> {
        let stop = self.context.cancel.child_token();
        let copies = requests.iter().map(|(landing, request)| {
            runner
                .copy(request, landing.source.found.clone(), deletion, None)
                .map_ok(|it| (it, &request.source))
        });
        let copies = stream::iter(Vec::from_iter(copies)).take_until(stop.cancelled());
        let mut reports = copies.buffer_unordered(SOURCES_AT_ONCE).boxed();
        let (mut total, mut hollow) = (Report::default(), None);
        while let Some((report, source)) = reports.next().await.transpose()? {
            if report.files_copied + report.files_skipped == 0 {
                hollow = Some(source.clone());
            }
            total.include(report);
            if !total.is_success() && !self.arguments.has("i") {
                stop.cancel();
            }
        }
        total.error = total.error.or(self.context.may_change().err());
        Ok((total, hollow))
    }

    async fn request(&self, landing: &Landing, target: &Location) -> Outcome<Request> {
        let (arguments, source) = (self.arguments, &landing.source);
        let (to, mut filter) = (target.join(&landing.name), Filter::default());
        refuse_state_as_tree(self.wiring, [&source.at, &to])?;
        if source.found.is_directory() {
            leave_out_state(self.wiring, [&source.at, &to], &mut filter).await;
        }
        let others = landing.tops.clone().map_or(Others::These(HashSet::new()), Others::AllBut);
        let share = Share {
            patterns: self.patterns.clone(),
            root: source.at.clone(),
            other_roots: vec![to.clone()],
            filter,
            others,
        };
        Ok(Request {
            selection: Arc::new(share),
            comparison: self.comparison,
            dry_run: arguments.has("dry-run"),
            stop_on_failure: !arguments.has("i") && !arguments.has("delete"),
            file_bandwidth: self.file_bandwidth,
            preserve: self.preserve,
            preserves_root: !arguments.merges() || arguments.has("updateRoot"),
            own_base: (!landing.name.is_empty()).then(|| target.clone()),
            ..Request::new(source.at.clone(), to)?
        })
    }

    /// What the target has under names that are no source's.
    async fn unclaimed(&self, target: &Location) -> Outcome<Extras> {
        let mut filter = Filter::default();
        leave_out_state(self.wiring, [target, target], &mut filter).await;
        let claimed = self.landings.iter().flat_map(Landing::names).cloned().collect();
        let (patterns, others) = (self.patterns.clone(), Others::These(claimed));
        let share = Arc::new(Share {
            patterns,
            root: target.clone(),
            other_roots: self.counterparts.clone(),
            filter,
            others,
        });
        let (entered, mut extras) = (share.clone(), Extras::default());
        let mut walk =
            Walk::by_level(target.clone(), Arc::new(move |path| entered.may_contain(path)));
        if walk.peek().await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
            return Ok(extras);
        }
        while let Some(entry) = walk.next().await? {
            match &entry.kind {
                _ if is_own(&entry)
                    || !share.includes(&entry.path)
                    || !share.may_delete(&entry.path) => {}
                EntryKind::Unusable(why) => return Err(Failure::work(why)),
                _ => extras.push(entry).await?,
            }
        }
        Ok(extras)
    }
}
