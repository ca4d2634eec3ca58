//! One JDBC connection, in a Java process of its own.

use std::sync::Arc;

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};

use super::failure::classify;
use super::process::Process;
use super::product::{Product, Vendor};
use super::types::{self, Reported};
use super::wire::{Reply, Request, Status};
use crate::backend::{Cell, TableName, misuse};
use crate::session::{Endpoint, Parameter, Session, TextRow, failure};
use crate::{Kind, LoadError, mysql};

const DEFAULT_PROPERTIES: [(&str, (&str, &str)); 6] = [
    // Otherwise text cannot be written to an enum, JSON or UUID.
    ("jdbc:postgresql:", ("stringtype", "unspecified")),
    // Otherwise the last commits are not saved when Java exits.
    ("jdbc:hsqldb:file:", ("shutdown", "true")),
    // Otherwise a 2 in a TINYINT(1) is read as true, and a year as its first day.
    ("jdbc:mysql:", ("tinyInt1isBit", "false")),
    ("jdbc:mysql:", ("yearIsDateType", "false")),
    ("jdbc:mariadb:", ("tinyInt1isBit", "false")),
    ("jdbc:mariadb:", ("yearIsDateType", "false")),
];

pub struct Connection {
    process: Process,
    pub endpoint: Arc<Endpoint>,
    pub product: Product,
}

impl Connection {
    pub async fn open(endpoint: &Arc<Endpoint>) -> Result<Self> {
        Self::log_in(endpoint).await.map_err(|error| {
            endpoint.error(error.kind(), &error).during("connect to", &endpoint.location)
        })
    }

    async fn log_in(endpoint: &Arc<Endpoint>) -> Result<Self> {
        let login = login(endpoint)?;
        let (vendor, fold) = (Vendor::Generic, str::to_owned);
        let product = Product { vendor, quote_mark: '"', has_transactions: false, fold };
        let process = endpoint.in_time(Process::start()).await??;
        let mut connection = Self { process, endpoint: endpoint.clone(), product };
        let reply = connection.call(login).await.map_err(failure)?;
        let mut about = reply.items();
        connection.product = Product {
            vendor: Vendor::named(&about.text()?),
            quote_mark: if about.text()? == "`" { '`' } else { '"' },
            has_transactions: about.flag()?,
            fold: match (about.flag()?, about.flag()?) {
                (true, _) => str::to_uppercase,
                (_, true) => str::to_lowercase,
                _ => str::to_owned,
            },
        };
        for statement in &endpoint.options.setup {
            connection.run(statement).await?;
        }
        Ok(connection)
    }

    /// Sends a request, and gives its first reply.
    pub async fn call(&mut self, request: Request) -> Result<Reply, LoadError> {
        let sent = self.endpoint.in_time(self.process.send(request)).await?;
        sent.map_err(|error| self.endpoint.error(error.kind(), error))?;
        self.next_reply().await
    }

    pub async fn next_reply(&mut self) -> Result<Reply, LoadError> {
        let reply = self.endpoint.in_time(self.process.receive()).await?;
        let reply = reply.map_err(|error| self.endpoint.error(error.kind(), error))?;
        if reply.status == Status::Failed {
            return Err(classify(&self.endpoint, self.product.vendor, reply.items())?);
        }
        Ok(reply)
    }

    pub async fn order(&mut self, operation: &str) -> Result<()> {
        self.call(Request::new(operation)).await.map(drop).map_err(failure)
    }

    /// Runs a query. [`Self::fetch`] or the order `discard` must follow.
    pub async fn query(&mut self, sql: &str, values: &[Parameter<'_>]) -> Result<Vec<Reported>> {
        let reply = self.call(statement("query", sql, values)).await.map_err(failure)?;
        Reported::all(reply.items(), self.product.vendor)
    }

    /// Gives the first reply. More follow as long as their status is `Rows`.
    pub async fn fetch(
        &mut self,
        columns: &[Reported],
        kinds: &[Kind],
        bytes: usize,
    ) -> Result<Reply> {
        let request = Request::new("fetch").count(bytes.min(1 << 20)).count(columns.len());
        let announced =
            columns.iter().zip(kinds).fold(request, |r, (column, &kind)| column.announce(kind, r));
        self.call(announced).await.map_err(failure)
    }

    /// The columns of a table or a subquery.
    pub async fn columns(&mut self, relation: &str) -> Result<Vec<Reported>> {
        let columns = self.query(&format!("SELECT * FROM {relation} WHERE 1 = 0"), &[]).await?;
        self.order("discard").await.map(|()| columns)
    }

    /// The table's name as the database has it, and its columns.
    pub async fn find(&mut self, name: &TableName) -> Result<(TableName, Vec<Reported>)> {
        let mut first_refusal = None;
        for spelling in self.product.spellings(name) {
            match self.columns(&spelling.quoted(self.product.quote_mark)).await {
                Ok(columns) => return Ok((spelling, columns)),
                // Drivers agree on no code for a missing table, but this query has no other fault.
                Err(error) if error.is(ErrorKind::Config) => first_refusal.get_or_insert(error),
                Err(error) => return Err(error),
            };
        }
        let cause = first_refusal.map(|error| error.to_string()).unwrap_or_default();
        Err(Error::new(ErrorKind::NotFound, format!("there is no such table: {cause}")))
    }
}

fn statement(operation: &str, sql: &str, values: &[Parameter<'_>]) -> Request {
    let mut request = Request::new(operation).text(sql);
    values.iter().for_each(|&(kind, cell)| types::push(&mut request, kind, cell));
    request
}

fn login(endpoint: &Endpoint) -> Result<Request> {
    let options = &endpoint.options;
    let url = format!("jdbc:{}", options.url.trim().trim_start_matches("jdbc:"));
    let mut jars = Vec::new();
    for path in &options.jars {
        let unreadable = |error| misuse(format!("cannot read the jar {}: {error}", path.display()));
        jars.push(path.canonicalize().map_err(unreadable)?);
    }
    let request = Request::new("connect").text(options.driver.as_deref()).text(&*url);
    let request = request.count(jars.len());
    let request = jars.iter().fold(request, |request, jar| request.text(&*jar.to_string_lossy()));

    // Some drivers would let a property win over the URL.
    let default = DEFAULT_PROPERTIES.iter().filter(|(scheme, (name, _))| {
        url.starts_with(scheme) && !url.contains(&format!("{name}="))
    });
    let given = options.properties.iter().map(|(name, value)| (&**name, &**value));
    let user = options.username.as_deref().map(|user| ("user", user));
    let password = options.password.as_deref().map(|password| ("password", password));
    let properties =
        default.map(|(_, property)| *property).chain(given).chain(user).chain(password);
    Ok(properties.fold(request, |request, (name, value)| request.text(name).text(value)))
}

#[async_trait]
impl Session for Connection {
    async fn execute(&mut self, sql: &str, values: &[Parameter<'_>]) -> Result<u64, LoadError> {
        Ok(self.call(statement("execute", sql, values)).await?.items().number()? as u64)
    }

    /// In tiercel's own text for each kind, since drivers differ in theirs.
    async fn rows(&mut self, sql: &str, values: &[Parameter<'_>]) -> Result<Vec<TextRow>> {
        let columns = self.query(sql, values).await?;
        let kinds: Vec<Kind> =
            columns.iter().map(|column| column.kind(self.product.vendor)).collect();
        let (mut reply, mut rows) = (self.fetch(&columns, &kinds, usize::MAX).await?, Vec::new());
        while reply.status == Status::Rows {
            let mut items = reply.items();
            while !items.is_empty() {
                let texts = kinds.iter().map(|&kind| {
                    let item = items.item()?;
                    Ok(match types::cell(kind, item) {
                        Some(Cell::Null) => None,
                        Some(cell) => Some(cell.text(kind)),
                        None => Some(types::shown(kind, item)),
                    })
                });
                rows.push(texts.collect::<Result<_>>()?);
            }
            reply = self.next_reply().await.map_err(failure)?;
        }
        Ok(rows)
    }

    async fn begin(&mut self) -> Result<()> {
        self.order("begin").await
    }

    async fn commit(&mut self) -> Result<()> {
        self.order("commit").await
    }

    async fn rollback(&mut self) -> Result<()> {
        self.order("rollback").await
    }

    async fn writable(&mut self, name: &TableName) -> Result<Option<String>> {
        match self.find(name).await {
            Ok((name, _)) if self.product.vendor == Vendor::MySql => {
                mysql::writable(self, &name).await
            }
            Ok((name, _)) => Ok(Some(name.quoted(self.product.quote_mark))),
            Err(error) if error.is(ErrorKind::NotFound) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn create_ledger(&self, name: &TableName) -> String {
        self.product.create_ledger(name)
    }
}
