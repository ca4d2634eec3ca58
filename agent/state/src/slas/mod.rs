//! Missed SLAs. A miss opens and closes in one transaction with its event, so each is announced
//! once, however many processes judge it.

mod changes;

use std::cmp::Reverse;
use std::collections::HashMap;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use crate::database::{ROWS_AT_ONCE, time};
use crate::sql::{self, QueryBuilder};
use crate::{Error, Result, Series, State};

/// In the order in which an instance passes them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sla {
    Low,
    High,
    Start,
    End,
}

impl Sla {
    pub const ALL: [Self; 4] = [Self::Low, Self::High, Self::Start, Self::End];

    /// The attribute that sets it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Low => "slaLow",
            Self::High => "slaHigh",
            Self::Start => "shouldStartIn",
            Self::End => "shouldEndIn",
        }
    }

    /// Falcon's word for a miss.
    pub fn tag(self) -> &'static str {
        match self {
            Self::Low | Self::Start => "Missed-SLA-Low",
            Self::High | Self::End => "Missed-SLA-High",
        }
    }

    fn parse(text: &str) -> Result<Self> {
        let known = Self::ALL.into_iter().find(|it| it.as_str() == text);
        known.ok_or_else(|| Error::Unreadable(format!("the SLA {text}")))
    }
}

impl Serialize for Sla {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct SlaMiss {
    pub kind: String,
    pub name: String,
    pub cluster: String,
    pub sla: Sla,
    pub instance_time: Timestamp,
    pub due_at: Timestamp,
    /// When it was announced.
    pub missed_at: Timestamp,
}

/// The open misses of one SLA.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct SlaCount {
    pub kind: String,
    pub name: String,
    pub cluster: String,
    pub sla: Sla,
    pub open: u64,
    pub oldest_due_at: Timestamp,
}

/// An SLA that has been judged.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SlaWatch {
    pub kind: String,
    pub name: String,
    pub cluster: String,
    pub sla: Sla,
    /// An agent has had the entity, and has it no more.
    pub is_deleted: bool,
}

type MissRow = (String, String, String, String, i64, i64, i64);

impl State {
    /// The newest open misses of some entities, each given as its kind, its name and a cluster.
    pub async fn sla_misses(&self, of: &[[&str; 3]], most: u32) -> Result<Vec<SlaMiss>> {
        let mut newest = Vec::new();
        for some in of.chunks(ROWS_AT_ONCE) {
            let mut query = QueryBuilder::new(
                "SELECT entity_kind, entity_name, cluster, sla, instance_time, due_at, missed_at
                 FROM sla_misses WHERE (entity_kind, entity_name, cluster) IN (",
            );
            query.push_values(some, |mut row, [kind, name, cluster]| {
                row.push_bind(kind).push_bind(name).push_bind(cluster);
            });
            query.push(") ORDER BY instance_time DESC, due_at DESC, entity_name LIMIT ");
            for row in query.push_bind(most).build_query_as().fetch_all(&self.pool).await? {
                newest.push(miss(row)?);
            }
            newest.sort_by_key(|it| Reverse((it.instance_time, it.due_at)));
            newest.truncate(most as usize);
        }
        Ok(newest)
    }

    /// As [`sla_misses`](Self::sla_misses), for the entity and the cluster of `series`.
    pub async fn sla_misses_on(&self, series: &Series, most: u32) -> Result<Vec<SlaMiss>> {
        let sql = "SELECT entity_kind, entity_name, cluster, sla, instance_time, due_at, missed_at
                   FROM sla_misses WHERE entity_kind = $1 AND entity_name = $2 AND cluster = $3
                   ORDER BY instance_time DESC LIMIT $4";
        let query = sql::query_as(sql).bind(&series.entity_kind).bind(&series.entity_name);
        let query = query.bind(&series.cluster).bind(i64::from(most));
        query.fetch_all(&self.pool).await?.into_iter().map(miss).collect()
    }

    /// As [`sla_misses_on`](Self::sla_misses_on), but oldest first, from the instance `from` on.
    pub async fn sla_misses_from(
        &self,
        series: &Series,
        from: Timestamp,
        most: u32,
    ) -> Result<Vec<SlaMiss>> {
        let sql = "SELECT entity_kind, entity_name, cluster, sla, instance_time, due_at, missed_at
                   FROM sla_misses
                   WHERE entity_kind = $1 AND entity_name = $2 AND cluster = $3
                     AND instance_time >= $4
                   ORDER BY instance_time LIMIT $5";
        let query = sql::query_as(sql).bind(&series.entity_kind).bind(&series.entity_name);
        let query = query.bind(&series.cluster).bind(from.as_millisecond()).bind(i64::from(most));
        query.fetch_all(&self.pool).await?.into_iter().map(miss).collect()
    }

    /// By an entity's kind and name, and a cluster: the instances that are past any SLA.
    pub async fn late_instances(&self) -> Result<HashMap<(String, String, String), u64>> {
        let sql = "SELECT entity_kind, entity_name, cluster, COUNT(DISTINCT instance_time)
                   FROM sla_misses GROUP BY entity_kind, entity_name, cluster";
        let rows = sql::query_as(sql).fetch_all(&self.pool).await?;
        let entry = |(kind, name, cluster, late): (_, _, _, i64)| {
            ((kind, name, cluster), late.cast_unsigned())
        };
        Ok(rows.into_iter().map(entry).collect())
    }

    pub async fn sla_counts(&self) -> Result<Vec<SlaCount>> {
        let sql = "SELECT entity_kind, entity_name, cluster, sla, COUNT(*), MIN(due_at)
                   FROM sla_misses GROUP BY entity_kind, entity_name, cluster, sla
                   ORDER BY entity_kind, entity_name, cluster, sla";
        let rows = sql::query_as(sql).fetch_all(&self.pool).await?;
        let count = |(kind, name, cluster, sla, open, due): (_, _, _, String, i64, i64)| {
            let (sla, open, oldest_due_at) = (Sla::parse(&sla)?, open.cast_unsigned(), time(due)?);
            Ok(SlaCount { kind, name, cluster, sla, open, oldest_due_at })
        };
        rows.into_iter().map(count).collect()
    }

    pub async fn sla_watches(&self) -> Result<Vec<SlaWatch>> {
        let sql = "SELECT entity_kind, entity_name, cluster, sla,
                       CAST(CASE WHEN EXISTS (SELECT 1 FROM entity_versions
                                              WHERE kind = entity_kind AND name = entity_name)
                             AND NOT EXISTS (SELECT 1 FROM entities
                                             WHERE kind = entity_kind AND name = entity_name)
                            THEN 1 ELSE 0 END AS BIGINT)
                   FROM sla_watches";
        let rows = sql::query_as(sql).fetch_all(&self.pool).await?;
        let watch = |(kind, name, cluster, sla, deleted): (_, _, _, String, i64)| {
            Ok(SlaWatch { kind, name, cluster, sla: Sla::parse(&sla)?, is_deleted: deleted == 1 })
        };
        rows.into_iter().map(watch).collect()
    }
}

fn miss((kind, name, cluster, sla, instance, due, missed): MissRow) -> Result<SlaMiss> {
    let (instance_time, due_at, missed_at) = (time(instance)?, time(due)?, time(missed)?);
    Ok(SlaMiss { kind, name, cluster, sla: Sla::parse(&sla)?, instance_time, due_at, missed_at })
}
