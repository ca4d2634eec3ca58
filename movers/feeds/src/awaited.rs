//! What a source asks before it evicts an instance: does the target have all of this?

use std::sync::Arc;

use jiff::Timestamp;
use tiercel_copy::{Context, Selection};
use tiercel_core::Result;
use tiercel_entities::{Order, Period};
use tiercel_storage::{Entry, StorePath};

use crate::flags::Flags;
use crate::own::OwnFiles;
use crate::receipt::Listed;
use crate::{CarriedFlag, Receipt, ReceiptStatus, Replica, RestoreMarker, Route};

pub(crate) const NEVER_SENT: &str = "is never sent it, since a clock change makes the two calendars \
                                     miss each other; copy it yourself, and release it with --force";

impl Route {
    /// What the target still lacks of the source's directory for `period`, if anything.
    ///
    /// `files` gives that directory's files in key order, anew on each call. Fewer than the receipt
    /// names will do, since an eviction may have been interrupted.
    pub async fn lack<I: Iterator<Item = Result<Entry>>>(
        self: &Arc<Self>,
        context: &Context,
        period: Period,
        now: Timestamp,
        files: impl Fn() -> I + Sync,
    ) -> Result<Option<String>> {
        if self.passes_over(period, now) {
            return Ok(Some(NEVER_SENT.to_owned()));
        }
        for instance in self.wanting(period, now) {
            let replica = Replica::new(self.clone(), instance);
            let Some(lack) = replica.lack(context, &files).await? else { continue };
            let mut is_flagged = !self.source_has_flag;
            for file in files() {
                is_flagged |= file?.path.as_str() == self.flag;
            }
            return Ok(Some(match is_flagged {
                true if replica.instance.nominal_time > now => format!("{lack}; it is not due yet"),
                true => lack,
                false => format!("{lack}, and copies nothing until {} is written", self.flag),
            }));
        }
        Ok(None)
    }
}

impl Replica {
    /// Why the target does not have this source's part whole, if it does not. The source is not asked.
    pub async fn lack_of_part(&self, context: &Context) -> Result<Option<String>> {
        let (route, directory) = (&self.route, &self.route.part.flag_directory);
        // A flag that several sources share may be waiting for another, or be older than this one.
        if route.other_parts(&self.instance).iter().any(|other| other.is_under(directory)) {
            let is_whole = match Receipt::open(context, &self.receipt()).await? {
                Some(receipt) => receipt.holds_in(&self.target_part()).await?,
                None => false,
            };
            if !is_whole {
                return Ok(Some(format!(
                    "{} lacks the part of `{}`",
                    self.target, route.part.source
                )));
            }
        } else {
            let flag = self.target.join(directory.join(&route.flag));
            if flag.stat().await?.is_none() {
                return Ok(Some(format!("{flag} does not exist yet")));
            }
        }
        RestoreMarker::new(&route.target.base, &route.feed, &self.instance.label).awaited().await
    }

    /// Names a file that the receipt has, and the target no longer has at that size.
    pub async fn loss(&self, context: &Context) -> Result<Option<String>> {
        let Some(mut receipt) = Receipt::open(context, &self.receipt()).await? else {
            return Ok(None);
        };
        let part = self.target_part();
        let mut listed = Listed::under(&part);
        while let Some(pair) = receipt.next_pair().await? {
            if listed.find(&pair.path).await?.is_none_or(|copy| copy.size != pair.size) {
                let file = part.join(&pair.path);
                return Ok(Some(format!(
                    "{file} was removed or changed after its copy; `tiercel run --recheck` mends it"
                )));
            }
        }
        Ok(None)
    }

    async fn lack<I: Iterator<Item = Result<Entry>>>(
        &self,
        context: &Context,
        files: &(impl Fn() -> I + Sync),
    ) -> Result<Option<String>> {
        let Some(mut receipt) = Receipt::open(context, &self.receipt()).await? else {
            return self.lack_without_receipt(files());
        };
        if receipt.header.status == ReceiptStatus::Declined {
            let still_declines = self.route.options.order == Some(Order::LastOnly);
            return if still_declines { Ok(None) } else { self.lack_without_receipt(files()) };
        }
        self.check_apart()?;
        let ours = self.instance.source_path.join(&self.route.part.root);
        if !receipt.header.source.ends_with(ours.as_str()) {
            let lack = self.lack_without_receipt(files())?;
            return Ok(lack.map(|_| format!("has {} in its place", receipt.header.source)));
        }

        let flag = files().find_map(|file| file.map(|file| self.carried_flag(file)).transpose());
        if let Some(flag) = flag.transpose()?
            && (receipt.header.flag.as_ref() != Some(&flag)
                || !Flags::of(self).carries(&flag).await?)
        {
            return Ok(Some(format!("lacks the content of {}", self.route.flag)));
        }

        let mut sent = files().filter_map(|file| file.map(|file| self.sent(file)).transpose());
        let mut next = sent.next().transpose()?;
        let (mut listed, mut pairs) = (Listed::under(&self.target_part()), 0);
        let mut looks_the_same = true;
        while let Some(pair) = receipt.next_pair().await? {
            pairs += 1;
            looks_the_same &= pair.source == pair.target;
            if let Some(file) = next.take_if(|file| file.path == pair.path) {
                if (file.size, &file.version) != (pair.size, &pair.source) {
                    return Ok(Some(format!("has an older {}", file.path)));
                }
                next = sent.next().transpose()?;
            }
            let copy = listed.find(&pair.path).await?;
            if !copy.is_some_and(|copy| copy.size == pair.size && copy.version == pair.target) {
                return Ok(Some(format!("has lost or changed its copy of {}", pair.path)));
            }
        }
        Ok(match next {
            Some(file) => Some(format!("lacks {}", file.path)),
            None if pairs != receipt.header.files => Some("has a damaged receipt".to_owned()),
            None if receipt.header.taken_over => {
                Some("has yet to verify it again, since another agent took it over".to_owned())
            }
            None if looks_the_same && self.is_the_source().await? => {
                Some("is this very directory under another name; give it a place of its own".into())
            }
            None if !self.is_vouched_for().await? => Some("has not published it".to_owned()),
            None => None,
        })
    }

    /// Two names of one server or bucket show in this: the target's receipt lies at the source too.
    async fn is_the_source(&self) -> Result<bool> {
        let (route, instance) = (&self.route, &self.instance);
        let own = OwnFiles::new(&route.source.base, &route.feed);
        Ok(instance.source_path == instance.target_path
            && own.receipt(&route.source.cluster, &instance.label).stat().await?.is_some())
    }

    /// A flagged instance is wanted even if it is empty.
    fn lack_without_receipt(
        &self,
        files: impl Iterator<Item = Result<Entry>>,
    ) -> Result<Option<String>> {
        for file in files {
            let file = file?;
            if file.path.as_str() == self.route.flag
                || self.carried_flag(file.clone()).is_some()
                || self.sent(file).is_some()
            {
                return Ok(Some("has no receipt for it".to_owned()));
            }
        }
        Ok(None)
    }

    /// The file as a receipt names it, if it is part of what this route sends.
    fn sent(&self, file: Entry) -> Option<Entry> {
        let part = &self.route.part;
        self.in_part(file).filter(|file| part.includes(&file.path) && !part.is_mere_flag(file))
    }

    fn carried_flag(&self, file: Entry) -> Option<CarriedFlag> {
        self.route.part.carried_flag(&self.in_part(file)?)
    }

    fn in_part(&self, file: Entry) -> Option<Entry> {
        let path = StorePath::new(file.path.relative_to(&self.route.part.root)?);
        Some(Entry { path, ..file })
    }

    /// The receipt is written before the flag, and only a ready source makes the target add that.
    /// A flag that waits for other sources is theirs to write.
    async fn is_vouched_for(&self) -> Result<bool> {
        let directory = &self.route.part.flag_directory;
        let others = self.route.other_parts(&self.instance);
        Ok(others.iter().any(|other| other.is_under(directory))
            || self.target.join(directory.join(&self.route.flag)).stat().await?.is_some())
    }
}
