//! `tiercel distcp`. Its arguments are DistCp's, which clap only passes on.

mod arguments;
mod filters;
mod job;
mod landing;
mod lines;
mod sources;

use std::num::NonZeroU16;
use std::sync::Arc;
use std::time::Instant;

use tiercel_copy::{Comparison, Context, Doubt, Progress, Report};
use tiercel_core::MIB;
use tiercel_runner::Runner;
use tokio_util::sync::CancellationToken;

use self::arguments::Arguments;
pub use self::arguments::HELP;
use self::filters::Patterns;
use self::job::Job;
use self::sources::{Paths, Source};
use super::Common;
use super::copy::{Ending, observer};
use crate::outcome::{Failure, Outcome, print};
use crate::terminal::with_progress;
use crate::wiring::{LimitFlags, StateUse, Wiring};

/// DistCp's default for `-m`.
const USUAL_MAPS: u16 = 20;
/// Flags that promise files which we do not write, or that we cannot honour.
const UNHEEDED: [(&str, &str); 3] = [
    ("log", "use --verbose or --json"),
    ("xtrack", "use -delete with --dry-run"),
    ("tokenCacheFile", "set `delegation_token` in a [[store]]"),
];

#[derive(Debug, clap::Args)]
pub struct Words {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    words: Vec<String>,
}

impl Words {
    pub fn is_verbose(&self) -> bool {
        self.words.iter().any(|word| word == "--verbose" || word == "-v")
    }
}

pub async fn run(mut common: Common, words: Words, cancel: CancellationToken) -> Outcome {
    let (started, arguments) = (Instant::now(), Arguments::parse(words.words)?);
    if arguments.has("help") || arguments.has("h") {
        print(HELP);
        return Ok(());
    }
    arguments.check()?;
    // Clap sees the common options only before the first of DistCp's.
    common.json |= arguments.has("json");
    common.config = arguments.path("config").or(common.config.take());
    common.state = arguments.path("state").or(common.state.take());
    for (flag, advice) in UNHEEDED.iter().filter(|(flag, _)| arguments.has(flag)) {
        tracing::warn!("-{flag} has no effect; {advice}");
    }
    let (limits, file_bandwidth) = limits(&arguments)?;
    let (wiring, dry_run) = (Wiring::new(&common, &limits)?, arguments.has("dry-run"));
    let progress = Arc::new(Progress::observed_by(observer(&common, dry_run)));
    let context = wiring.context(cancel, progress.clone());
    let outcome = with_progress(progress, work(&arguments, &wiring, context, file_bandwidth)).await;
    Ending { common: &common, started, dry_run, deletes: arguments.has("delete") }.show(outcome)
}

async fn work(
    arguments: &Arguments,
    wiring: &Wiring,
    context: Context,
    file_bandwidth: Option<u64>,
) -> Outcome<Report> {
    let (paths, preserve) = (
        Paths::new(&wiring.stores, &arguments.properties()?, arguments.has("delete"))?,
        arguments.preserve()?,
    );
    if paths.hadoop.get("distcp.copy.listing.class").is_some() {
        return Err(Failure::usage(
            "distcp.copy.listing.class cannot run here; list the sources with -f",
        ));
    }
    let (target, typed) =
        arguments.paths.split_last().ok_or(Failure::usage("there is no target"))?;
    let target = paths.locate(target)?;
    let patterns = Arc::new(Patterns::read(&context, arguments, &paths.hadoop).await?);
    let sources = sources(arguments, typed, &paths, &context).await?;
    let mut counterparts = Vec::from_iter(sources.iter().map(Source::counterpart));
    counterparts.dedup_by_key(|it| it.place());
    let existing = target.stat().await?;
    if arguments.has("atomic") && existing.is_some() {
        return Err(Failure::usage(format_args!(
            "{target} exists, and -atomic only makes a new target"
        )));
    }
    let ends = (&target, existing.as_ref());
    let landings = landing::landings(sources, ends, arguments.merges(), &patterns).await?;
    let comparison = comparison(arguments, &paths, existing.is_some_and(|it| it.is_file()));
    let work_place = arguments.value("tmp").map(|text| paths.locate(text)).transpose()?;
    let (cancel, progress) = (context.cancel.clone(), context.progress.clone());
    let job = Job {
        arguments,
        wiring,
        context,
        landings,
        counterparts,
        patterns,
        comparison,
        preserve,
        file_bandwidth,
    };
    let (job, target) = (&job, &target);
    let carry_out = |runner: Runner| async move {
        match arguments.values("diff") {
            Some([from, to]) => job.apply_difference(&runner, target, [from, to]).await,
            _ if arguments.has("atomic") => job.copy_atomically(&runner, target, work_place).await,
            _ => job.copy(&runner, target, arguments.has("delete")).await,
        }
    };
    let state_use = if arguments.has("dry-run") { StateUse::IfPresent } else { StateUse::Helpful };
    wiring.with_runner(state_use, cancel, progress, carry_out).await?
}

async fn sources(
    arguments: &Arguments,
    typed: &[String],
    paths: &Paths<'_>,
    context: &Context,
) -> Outcome<Vec<Source>> {
    let mut sources = Vec::new();
    for pattern in typed {
        sources.extend(paths.expand(pattern).await?);
    }
    if let Some(list) = arguments.value("f") {
        for (number, pattern) in lines::read(context, &paths.locate(list)?).await? {
            let found = paths.expand(&pattern).await;
            sources.extend(found.map_err(|failure| failure.at(format_args!("{list}:{number}")))?);
        }
        if sources.is_empty() {
            return Err(Failure::usage(format_args!("{list} names no source")));
        }
    }
    Ok(sources)
}

fn comparison(arguments: &Arguments, paths: &Paths<'_>, target_is_file: bool) -> Comparison {
    let by_time = paths.hadoop.get("distcp.update.modification.time");
    let trusting = match by_time.is_some_and(|it| it.eq_ignore_ascii_case("false")) {
        true => Doubt::TrustSize,
        false => Doubt::TrustSizeUnlessNewer,
    };
    // DistCp always replaces a target that is a file, and an earlier -atomic may have left old ones.
    let must_be_equal = target_is_file || arguments.has("atomic") || arguments.has("diff");
    match (arguments.has("update"), arguments.has("skipcrccheck")) {
        _ if arguments.has("overwrite") => Comparison::OVERWRITE,
        _ if must_be_equal => Comparison::VERSIONS,
        (false, _) => Comparison::ONLY_NEW,
        (true, false) => Comparison::VERSIONS,
        (true, true) => Comparison { trust_records: true, doubt: trusting },
    }
}

/// The limits of the whole copy, and the bytes a second for each file.
fn limits(arguments: &Arguments) -> Outcome<(LimitFlags, Option<u64>)> {
    let maps = arguments.number::<i64>("m")?.map(|maps| maps.clamp(1, u16::MAX.into()) as u16);
    let per_map = match arguments.number::<f64>("bandwidth")? {
        Some(rate) if rate > 0.0 => Some(((rate * MIB as f64) as u64).max(1)),
        Some(_) => return Err(Failure::usage("-bandwidth must be more than 0")),
        None => None,
    };
    let bandwidth = per_map.map(|rate| rate.saturating_mul(maps.unwrap_or(USUAL_MAPS).into()));
    Ok((
        LimitFlags { concurrency: maps.and_then(NonZeroU16::new), bandwidth, memory: None },
        per_map,
    ))
}
