//! `tiercel doctor`: tries what the configuration and the entities need.

mod jobs;
mod machine;
mod report;

use std::num::NonZeroU16;
use std::time::Duration;

use tiercel_runner::{Health, Trial, Workload};
use tokio_util::sync::CancellationToken;

use self::jobs::Jobs;
use super::Common;
use super::definitions::Definitions;
use crate::outcome::{Failure, Outcome, counted};
use crate::wiring::Wiring;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Run it as the agent's user. It changes no data: it writes and deletes one \
    hidden file of its own where jobs write, commits no row, and sends no event or mail."
)]
pub struct Arguments {
    #[command(flatten)]
    definitions: Definitions,
    /// Of the entities, only this feed or process
    #[arg(long, visible_alias = "process", value_name = "NAME")]
    feed: Option<String>,
    /// How long to wait for each answer
    #[arg(long, value_name = "SECONDS", default_value = "30")]
    timeout: NonZeroU16,
}

pub async fn run(common: Common, arguments: Arguments, cancel: CancellationToken) -> Outcome {
    let mut wiring = Wiring::impatient(&common)?;
    let config = &mut wiring.config;
    (config.cluster, config.entities) = arguments.definitions.or_configured(config);
    let doctor = wiring.doctor(cancel.clone(), Duration::from_secs(arguments.timeout.get().into()));

    let (state, sent) = machine::state(&wiring, &doctor).await;
    let (api, rules) = machine::api(&wiring, &common).await;
    let jobs = Jobs::find(&wiring.config, sent, rules.as_ref(), arguments.feed.as_deref())?;
    let Jobs { catalog, entities, findings, broken_files, with_brokers } = jobs;
    let workload =
        Workload { catalog: &catalog, clusters: &wiring.config.cluster, entities: &entities };
    let with_brokers =
        Vec::from_iter(with_brokers.iter().filter_map(|it| catalog.cluster(it).ok()));

    let mut trials = Vec::from_iter(findings.into_iter().chain([state, api]).map(Trial::from));
    trials.extend(machine::trials_of_kerberos(&wiring, &doctor));
    trials.extend(doctor.trials_of_jobs(&workload));
    trials.extend(doctor.trials_of_sinks(&wiring.config.sinks(), &with_brokers));
    trials.extend(doctor.trials_of_mail(wiring.config.mail.as_ref(), &workload));
    trials.extend(doctor.trials_of_peers(&catalog));
    let findings = doctor.run(trials).await;
    if cancel.is_cancelled() {
        return Err(Failure::work("cancelled"));
    }
    report::show(&findings, common.json)?;
    match findings.iter().filter(|it| it.status == Health::Failed).count() as u64 {
        0 => Ok(()),
        _ if broken_files > 0 => Err(Failure::usage(format_args!(
            "left out {} with errors",
            counted(broken_files, "entity file")
        ))),
        failed => Err(Failure::work(format_args!("{} failed", counted(failed, "check")))),
    }
}
