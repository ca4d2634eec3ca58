//! Which data each job made from which.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::database::{ROWS_AT_ONCE, Transaction, optional_time, time};
use crate::sql::{self, Bind, QueryBuilder, Row};
use crate::{JobKey, Result, State};

const JOB: &str = "entity_kind, entity_name, lifecycle, cluster, source, nominal_time";
const INPUT: &str = "input";
const OUTPUT: &str = "output";

/// A feed's instance, or a datasource's table.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct DataRef {
    /// Of the feed or the datasource.
    pub name: String,
    /// This and `instance` are `None` for a table.
    pub cluster: Option<String>,
    pub instance: Option<Timestamp>,
    /// The instance's URL, or the table's name.
    pub location: String,
}

/// What a job read and wrote.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Links {
    pub inputs: Vec<DataRef>,
    pub outputs: Vec<DataRef>,
}

/// A job's last success, or an eviction: its input is what went, and its output the archive's copy.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Derivation {
    pub kind: String,
    pub name: String,
    pub lifecycle: String,
    pub cluster: String,
    pub nominal_time: Timestamp,
    pub recorded: Timestamp,
    #[serde(flatten)]
    pub links: Links,
}

/// Whose derivations are wanted. What is `None` narrows nothing.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LineageFilter {
    /// A feed or a datasource among the inputs and outputs.
    pub data: Option<String>,
    pub process: Option<String>,
    pub cluster: Option<String>,
    /// That of the process's instance if one is named, and else that of an input or an output.
    pub instance: Option<Timestamp>,
}

impl State {
    /// `None` if they have more than `most` inputs and outputs in all.
    pub async fn lineage(&self, of: &LineageFilter, most: u32) -> Result<Option<Vec<Derivation>>> {
        let limit = i64::from(most) + 1;
        let mut query = QueryBuilder::new(format!(
            "SELECT * FROM lineage WHERE ({JOB}) IN (SELECT {JOB} FROM lineage WHERE 1 = 1"
        ));
        let instance = of.instance.map(Timestamp::as_millisecond);
        narrow(&mut query, "data_name", of.data.clone());
        narrow(&mut query, "data_cluster", of.cluster.clone());
        narrow(&mut query, "entity_kind", of.process.as_ref().map(|_| "process".to_owned()));
        narrow(&mut query, "entity_name", of.process.clone());
        let column = if of.process.is_some() { "nominal_time" } else { "instance_time" };
        narrow(&mut query, column, instance);
        query.push(" LIMIT ").push_bind(limit);
        query.push(format!(") ORDER BY {JOB}, number LIMIT ")).push_bind(limit);
        let links = query.build().fetch_all(&self.pool).await?;

        let mut evictions = Vec::new();
        if of.process.is_none() {
            let mut query = QueryBuilder::new(
                "SELECT entity_name, cluster, instance_time, location, archive, ended_at
                 FROM evictions
                 WHERE status = 'SUCCEEDED' AND instance_time IS NOT NULL AND cluster <> ''",
            );
            narrow(&mut query, "entity_name", of.data.clone());
            narrow(&mut query, "cluster", of.cluster.clone());
            narrow(&mut query, "instance_time", instance);
            query.push(" ORDER BY epoch, number LIMIT ").push_bind(limit);
            evictions = query.build().fetch_all(&self.pool).await?;
        }
        if links.len() + evictions.len() > most as usize {
            return Ok(None);
        }
        let jobs = links.chunk_by(|_, next| next.try_get("number").is_ok_and(|it: i64| it > 0));
        jobs.map(derivation).chain(evictions.iter().map(eviction)).collect::<Result<_>>().map(Some)
    }
}

fn narrow(query: &mut QueryBuilder, column: &str, value: Option<impl Bind>) {
    if let Some(value) = value {
        query.push(format!(" AND {column} = ")).push_bind(value);
    }
}

/// `rows` are one job's, and there is at least one.
fn derivation(rows: &[Row]) -> Result<Derivation> {
    let mut links = Links::default();
    for row in rows {
        let is_input = row.try_get::<String, _>("role")? == INPUT;
        if is_input { &mut links.inputs } else { &mut links.outputs }.push(DataRef {
            name: row.try_get("data_name")?,
            cluster: row.try_get("data_cluster")?,
            instance: optional_time(row.try_get("instance_time")?)?,
            location: row.try_get("location")?,
        });
    }
    let job = &rows[0];
    Ok(Derivation {
        kind: job.try_get("entity_kind")?,
        name: job.try_get("entity_name")?,
        lifecycle: job.try_get("lifecycle")?,
        cluster: job.try_get("cluster")?,
        nominal_time: time(job.try_get("nominal_time")?)?,
        recorded: time(job.try_get("recorded_at")?)?,
        links,
    })
}

fn eviction(row: &Row) -> Result<Derivation> {
    let (name, cluster): (String, String) = (row.try_get("entity_name")?, row.try_get("cluster")?);
    let instance = time(row.try_get("instance_time")?)?;
    let at = |location| DataRef {
        name: name.clone(),
        cluster: Some(cluster.clone()),
        instance: Some(instance),
        location,
    };
    let archive: Option<String> = row.try_get("archive")?;
    let links = Links {
        inputs: vec![at(row.try_get("location")?)],
        outputs: Vec::from_iter(archive.map(at)),
    };
    Ok(Derivation {
        kind: "feed".to_owned(),
        name,
        lifecycle: "retention".to_owned(),
        cluster,
        nominal_time: instance,
        recorded: time(row.try_get("ended_at")?)?,
        links,
    })
}

/// Replaces what an earlier success of the job recorded.
pub(crate) async fn record(
    transaction: &mut Transaction,
    key: &JobKey,
    links: &Links,
    now: Timestamp,
) -> Result<()> {
    let (series, nominal_time) = (&key.series, key.nominal_time.as_millisecond());
    let names = [
        &series.entity_kind,
        &series.entity_name,
        &series.lifecycle,
        &series.cluster,
        &series.source,
    ];
    let sql = "DELETE FROM lineage
               WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3 AND cluster = $4
                 AND source = $5 AND nominal_time = $6";
    let forgetting = names.into_iter().fold(sql::query(sql), |query, name| query.bind(name));
    forgetting.bind(nominal_time).execute(&mut **transaction).await?;

    let inputs = links.inputs.iter().map(|it| (INPUT, it));
    let all = inputs.chain(links.outputs.iter().map(|it| (OUTPUT, it)));
    for some in Vec::from_iter((0_i64..).zip(all)).chunks(ROWS_AT_ONCE) {
        let columns = "INSERT INTO lineage (entity_kind, entity_name, lifecycle, cluster, source,
            nominal_time, number, role, data_name, data_cluster, instance_time, location,
            recorded_at) ";
        QueryBuilder::new(columns)
            .push_values(some, |mut row, (number, (role, data))| {
                for name in names {
                    row.push_bind(name);
                }
                row.push_bind(nominal_time).push_bind(number).push_bind(*role);
                row.push_bind(&data.name).push_bind(&data.cluster);
                row.push_bind(data.instance.map(Timestamp::as_millisecond));
                row.push_bind(&data.location).push_bind(now.as_millisecond());
            })
            .build()
            .execute(&mut **transaction)
            .await?;
    }
    Ok(())
}
