use std::ops::{Deref, DerefMut};

use tokio::sync::watch;

use crate::shared::note_changed;
use crate::sql::Connection;
use crate::{Result, Series, State};

/// The one transaction that is writing, among all the processes of the state.
pub(crate) struct Transaction {
    connection: Connection,
    /// The series whose jobs it has changed, for the other agents.
    changed: Vec<Series>,
    signal: Option<watch::Sender<()>>,
}

impl State {
    pub(crate) async fn begin(&self) -> Result<Transaction> {
        Ok(Transaction { connection: self.pool.begin().await?, changed: Vec::new(), signal: None })
    }
}

impl Transaction {
    pub fn changes_jobs_of(&mut self, series: &Series) {
        if self.is_shared() && !self.changed.contains(series) {
            self.changed.push(series.clone());
        }
    }

    /// SQLite has one connection, so a read that is prompted now still waits for the commit.
    pub fn signal_with_commit(&mut self, signal: &watch::Sender<()>) {
        match self.is_shared() {
            true => self.signal = Some(signal.clone()),
            false => signal.send_replace(()),
        }
    }

    pub async fn commit(mut self) -> sqlx::Result<()> {
        for series in &self.changed {
            Box::pin(note_changed(&mut self.connection, series)).await?;
        }
        self.connection.commit().await?;
        if let Some(signal) = self.signal {
            signal.send_replace(());
        }
        Ok(())
    }
}

impl Deref for Transaction {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}

impl DerefMut for Transaction {
    fn deref_mut(&mut self) -> &mut Connection {
        &mut self.connection
    }
}
