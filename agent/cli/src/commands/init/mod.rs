//! `tiercel init`: definitions for one folder, from a look at it. It changes no data.

mod configuration;
mod entities;
mod feed;
mod pattern;
mod place;
mod project;
mod report;
mod survey;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use tiercel_entities::{Frequency, Interval, Zone, parse_time};

use self::feed::FeedPlan;
use self::place::Place;
use self::project::Project;
use self::survey::Survey;
use super::Common;
use super::lengths::{parse_frequency, parse_limit};
use crate::outcome::{Failure, Outcome};
use crate::terminal::printable;

const LONGEST_NAME: usize = 64;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "It writes ./tiercel.toml, or the file that --config names, and a folder of \
    entities beside it. A configuration that exists is added to."
)]
pub struct Arguments {
    /// The folder or URL to copy. Dated folders in it are found, or say where they are, in single
    /// quotes: 'logs/${DAY}.${MONTH}.${YEAR}'
    #[arg(value_name = "SRC")]
    source: String,
    /// The folder or URL to copy it to. With date variables of its own, the copy is laid out by them
    #[arg(value_name = "DST")]
    target: String,
    /// How often: 15min, 1h, 1d, 1w, 1mo [default: as the folders are dated, or else 1d]
    #[arg(long, value_name = "STEP", value_parser = parse_frequency)]
    every: Option<Frequency>,
    /// Delete dated folders from SRC at this age, once copied or past --keep-target: 36h, 30d, 6mo, 1y [default: never]
    #[arg(long, value_name = "LIMIT", value_parser = parse_limit)]
    keep_source: Option<Interval>,
    /// Delete dated folders from DST at this age, and copy no older ones [default: never]
    #[arg(long, value_name = "LIMIT", value_parser = parse_limit)]
    keep_target: Option<Interval>,
    /// What to call it [default: SRC's last name]
    #[arg(long, value_parser = parse_name)]
    name: Option<String>,
    /// The file that marks a dated folder as complete [default: _SUCCESS, if recent ones have it]
    #[arg(long, value_name = "NAME", value_parser = parse_flag)]
    flag: Option<String>,
    /// Leave dated folders before this time alone [default: the oldest one's]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    start: Option<Timestamp>,
    /// The zone in which the folders' names spell their dates
    #[arg(long, value_name = "ZONE", default_value = "UTC", value_parser = parse_zone)]
    timezone: Zone,
    /// Copy SRC as a whole, whatever its folders are called
    #[arg(long, conflicts_with_all = ["keep_source", "keep_target", "flag", "start"])]
    undated: bool,
    /// When a file is removed from a folder of SRC, remove it from DST too
    #[arg(long)]
    delete: bool,
    /// Show the files, and write none
    #[arg(long)]
    dry_run: bool,
}

/// What is to be defined.
struct Plan {
    name: String,
    source: Place,
    target: Place,
    deletes: bool,
    job: Job,
    /// What the user may not expect.
    warnings: Vec<String>,
}

enum Job {
    Feed(FeedPlan),
    Mirror { every: Frequency, start: Timestamp },
}

pub async fn run(common: Common, arguments: Arguments) -> Outcome {
    let (project, now) = (Project::open(&common)?, Timestamp::now());
    let source = Place::parse(&arguments.source, project.stores())?;
    let target = Place::parse(&arguments.target, project.stores())?;
    source.check_apart(&target)?;
    if arguments.undated && !source.levels.is_empty() {
        return Err(Failure::usage("SRC has date variables; leave them or --undated out"));
    }
    let survey = Survey::of(&source, &arguments, now).await?;
    let mut plan = Plan::new(&arguments, (source, target), survey, now).await?;
    let files = project.files_for(&mut plan, now)?;
    if !arguments.dry_run {
        project::write(&files)?;
    }
    report::show(&plan, &files, arguments.dry_run, common.json)
}

impl Plan {
    async fn new(
        arguments: &Arguments,
        (mut source, mut target): (Place, Place),
        mut survey: Survey,
        now: Timestamp,
    ) -> Outcome<Self> {
        let mut warnings = std::mem::take(&mut survey.warnings);
        source.levels = survey.levels.clone();
        let job = if !source.levels.is_empty() {
            Job::Feed(FeedPlan::new(arguments, &source, &survey, now, &mut warnings).await?)
        } else if target.levels.is_empty() {
            warnings.extend(unused_options(arguments));
            let every = arguments.every.map_or_else(|| parse_frequency("1d"), Ok);
            Job::Mirror { every: every.map_err(Failure::usage)?, start: now }
        } else {
            return Err(Failure::usage(
                "DST has date variables, but SRC has no dated folders; leave them out",
            ));
        };
        if target.levels.is_empty() {
            target.levels = source.levels.clone();
        }
        let name = arguments.name.clone().unwrap_or_else(|| name_after(source.last_name()));
        Ok(Self { name, source, target, deletes: arguments.delete, job, warnings })
    }

    /// The source's and the target's.
    fn clusters(&self) -> [String; 2] {
        ["source", "target"].map(|side| format!("{}-{side}", self.name))
    }
}

impl Arguments {
    fn flag_name(&self) -> &str {
        self.flag.as_deref().unwrap_or("_SUCCESS")
    }

    fn zone(&self) -> TimeZone {
        self.timezone.rules().cloned().unwrap_or(TimeZone::UTC)
    }
}

fn unused_options(arguments: &Arguments) -> Option<String> {
    let options = [
        ("--keep-source", arguments.keep_source.is_some()),
        ("--keep-target", arguments.keep_target.is_some()),
        ("--flag", arguments.flag.is_some()),
        ("--start", arguments.start.is_some()),
    ];
    let given =
        Vec::from_iter(options.into_iter().filter_map(|(name, is_given)| is_given.then_some(name)));
    (!given.is_empty()).then(|| {
        format!(
            "SRC has no dated folders, so nothing in it ever expires, and these have no effect: {}. \
             If it has, or will have, say where: 'SRC/${{YEAR}}/${{MONTH}}/${{DAY}}'",
            given.join(", ")
        )
    })
}

fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || "-_".contains(character)
}

fn name_after(folder: &str) -> String {
    let words = folder.split(|it| !is_name_character(it)).filter(|word| !word.is_empty());
    let name = Vec::from_iter(words).join("-");
    let name = name.trim_start_matches(|it: char| !it.is_ascii_alphabetic());
    if name.is_empty() { "data".to_owned() } else { name.chars().take(LONGEST_NAME).collect() }
}

fn parse_name(text: &str) -> Result<String, String> {
    match name_after(text) {
        name if name == text => Ok(name),
        name => Err(format!(
            "start with a letter, and use up to {LONGEST_NAME} letters a to z, digits, - and _, as \
             in `{name}`"
        )),
    }
}

fn parse_flag(text: &str) -> Result<String, &'static str> {
    let is_name = |name: &str| !["", ".", ".."].contains(&name) && name.trim() == name;
    match text.split('/').all(is_name) && !text.contains(char::is_control) {
        true => Ok(text.to_owned()),
        false => Err("name a file inside each dated folder, such as _SUCCESS"),
    }
}

fn parse_zone(text: &str) -> Result<Zone, String> {
    let zone = Zone::new(text);
    zone.rules().map_err(printable)?;
    Ok(zone)
}
