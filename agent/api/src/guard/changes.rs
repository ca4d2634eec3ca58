//! Changes to instances, runs and the agent itself.

use jiff::Timestamp;
use tiercel_entities::format_time;
use tiercel_runner::{Action, InstanceInfo, Selection, Trigger, Triggered};
use tiercel_state::Change;

use super::{Answer, Guard, change};
use crate::Role;

impl Guard {
    pub(crate) async fn act(&self, of: &Selection, action: Action) -> Answer<Vec<InstanceInfo>> {
        let (name, is_forced) = match action {
            Action::Kill => ("instances.kill", false),
            Action::Suspend => ("instances.suspend", false),
            Action::Resume => ("instances.resume", false),
            Action::Rerun { force } => ("instances.rerun", force),
        };
        let edge = |time: Option<Timestamp>| time.map(format_time).unwrap_or_default();
        let mut words = vec![format!("{}..{}", edge(of.start), edge(of.end))];
        words.extend(of.lifecycles.iter().map(ToString::to_string));
        words.extend(of.clusters.iter().map(|cluster| format!("on {cluster}")));
        words.extend(of.sources.iter().map(|source| format!("from {source}")));
        words.extend(is_forced.then(|| "forced".to_owned()));
        self.audited(change(name, of.kind(), &of.feed, words.join(" ")), async {
            self.require_control(of.kind(), &of.feed).await?;
            Ok(self.api.agent.act(of, action).await?)
        })
        .await
    }

    /// The run's author is the caller, whatever `trigger` says.
    pub(crate) async fn trigger(
        &self,
        trigger: Trigger,
        callback_url: Option<&str>,
    ) -> Answer<Triggered> {
        let mut words = vec![format_time(trigger.instance)];
        words.extend(trigger.lifecycle.map(|lifecycle| lifecycle.to_string()));
        words.extend(trigger.force.then(|| "forced".to_owned()));
        words.extend(trigger.retry.then(|| "as a retry".to_owned()));
        words.extend(callback_url.map(|_| "with a callback".to_owned()));
        let kind = self.api.agent.triggered_kind(&trigger);
        // A token that names a feed is not one for a process of the same name.
        let is_named =
            kind == self.api.agent.triggered_kind(&Trigger { lifecycle: None, ..trigger.clone() });
        self.audited(change("trigger", kind, &trigger.feed, words.join(" ")), async {
            match &self.caller.role {
                // Whoever made the token could have changed any ACL.
                Role::Trigger { feeds } if is_named && feeds.contains(&trigger.feed) => {}
                _ => self.require_control(kind, &trigger.feed).await?,
            }
            callback_url.map(|url| self.api.allow.check_callback(url)).transpose()?;
            let trigger = Trigger { author: self.user().to_owned(), ..trigger };
            let triggered = self.api.agent.trigger(trigger).await?;
            if let Some(url) = callback_url {
                self.api.agent.add_callback(&triggered.run.id, url).await?;
            }
            Ok(triggered)
        })
        .await
    }

    pub(crate) async fn set_safe_mode(&self, is_on: bool) -> Answer<()> {
        let action = if is_on { "safe-mode.on" } else { "safe-mode.off" }.to_owned();
        self.audited(Change { action, subject: "agent".to_owned(), detail: String::new() }, async {
            self.require_superuser().await?;
            Ok(self.api.agent.set_safe_mode(is_on).await?)
        })
        .await
    }
}
