//! Trying the mail server, and the addresses of the entities' notifications. No mail is sent.

use std::collections::{BTreeMap, BTreeSet};

use tiercel_notify::{MailSettings, Mailer, Refusal};

use super::{Area, Doctor, Finding, Health, Trial, Workload, label};

/// Each address, with the entities that name it.
type Readers = BTreeMap<String, BTreeSet<String>>;

impl Doctor {
    pub fn trials_of_mail(
        &self,
        settings: Option<&MailSettings>,
        workload: &Workload<'_>,
    ) -> Vec<Trial> {
        let (mut readers, mut trials) = (Readers::new(), Vec::new());
        for entity in workload.entities {
            let came_over_api = workload.catalog.is_confined(entity.kind(), entity.name());
            for address in entity.notification().into_iter().flat_map(|it| &it.to) {
                let (subject, detail, fix) = match settings {
                    None => (
                        "[mail]",
                        "there is no mail server, so <notification> sends nothing",
                        "add a [mail] table",
                    ),
                    Some(settings) if came_over_api && !settings.allows(address) => (
                        address.as_str(),
                        "an entity that came over the API may not write to it",
                        "add it to `allow` in the [mail] table",
                    ),
                    Some(_) => {
                        readers.entry(address.clone()).or_default().insert(label(entity));
                        continue;
                    }
                };
                let warning = Finding::warning(Area::Mail, subject, detail, fix);
                trials.push(Trial::from(warning).needed_by([label(entity)]));
            }
        }
        trials.extend(settings.map(|settings| self.mail_server(settings, readers)));
        trials
    }

    fn mail_server(&self, settings: &MailSettings, readers: Readers) -> Trial {
        let (doctor, server, mailer) =
            (self.clone(), settings.address(), Mailer::new(settings.clone()));
        Trial::new(async move {
            let addresses = Vec::from_iter(readers.keys().cloned());
            let refused = |Refusal { address, reason, is_temporary }| Finding {
                status: if is_temporary { Health::Warning } else { Health::Failed },
                needed_by: readers.get(&address).cloned().unwrap_or_default(),
                ..Finding::failed(
                    Area::Mail,
                    &address,
                    format_args!("the server refuses it: {reason}"),
                    "correct the <notification>, or have the server relay to it",
                )
            };
            match doctor.in_time(mailer.probe(&addresses)).await {
                Ok(refusals) => {
                    let taken = Finding::ok(Area::Mail, server, "it takes mail from us");
                    [taken].into_iter().chain(refusals.into_iter().map(refused)).collect()
                }
                Err(error) => vec![Finding::of_error(Area::Mail, server, &error)],
            }
        })
    }
}
