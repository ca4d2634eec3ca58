//! Tokens are managed in the state and never over HTTP, so no token can make another.

use clap::ValueEnum;
use jiff::Timestamp;
use serde_json::json;
use tiercel_api::{Role, Token, TokenError, TokenFiles, audited, is_user_name, own_user};
use tiercel_entities::format_time;
use tiercel_state::{Change, State};

use super::Common;
use crate::outcome::{Failure, Outcome, diagnose, print, print_json};
use crate::terminal::printable;
use crate::wiring;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Make a token and print it; it cannot be shown again
    Add(Add),
    /// List the tokens, without their text
    List,
    /// Revoke a token, at once
    Remove {
        /// The name that it was added under
        name: String,
    },
}

#[derive(Debug, clap::Args)]
pub struct Add {
    /// What to call it in lists and in the audit log
    #[arg(value_parser = name)]
    name: String,
    #[arg(long, value_enum)]
    role: RoleName,
    /// The user that it acts as, for entities' ACLs [default: its name]
    #[arg(long, value_parser = name)]
    user: Option<String>,
    /// A feed that it may trigger; may be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',', required_if_eq("role", "trigger"))]
    feed: Vec<String>,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum RoleName {
    /// See entities, instances, runs and events
    ReadOnly,
    /// Start runs of the named feeds, and see those runs
    Trigger,
    /// Change what the entities' ACLs let its user change
    Admin,
}

pub async fn run(common: Common, command: Command) -> Outcome {
    let place = wiring::place_of_state(&common)?;
    let files = TokenFiles::in_folder(&place.folder);
    match (&command, &place.server) {
        (_, Some(_)) => {}
        (Command::List, None) => return list(&files.list()?, common.json),
        (_, None) => files.check_owner()?,
    }
    let state = place.open().await?;
    let outcome = match command {
        Command::Add(arguments) => add(&state, &files, arguments, common.json).await,
        Command::Remove { name } => remove(&state, &files, &name, common.json).await,
        Command::List => {
            let tokens = files.list_shared(&state).await;
            tokens.map_err(Failure::from).and_then(|it| list(&it, common.json))
        }
    };
    state.close().await;
    outcome
}

async fn add(state: &State, files: &TokenFiles, arguments: Add, as_json: bool) -> Outcome {
    let Add { name, role, user, feed } = arguments;
    let role = match role {
        RoleName::Trigger => Role::Trigger { feeds: feed },
        _ if !feed.is_empty() => return Err(Failure::usage("--feed needs --role trigger")),
        RoleName::ReadOnly => Role::ReadOnly,
        RoleName::Admin => Role::Admin,
    };
    let user = user.unwrap_or_else(|| name.clone());
    if role == Role::Admin && user == own_user() {
        diagnose(format_args!("note: {user} owns the state, so no ACL stops this token"));
    }
    let token = Token { name, user, role, created: Timestamp::now() };
    let change = change("token.add", &token.name, format!("{} as {}", token.role, token.user));
    let added = audited(state, change, files.add(state, token.clone())).await;
    let text = added.map_err(Failure::work)??;
    if !as_json {
        print(text);
        return Ok(());
    }
    let mut shown = json!(token);
    shown["token"] = text.into();
    print_json(&shown)
}

async fn remove(state: &State, files: &TokenFiles, name: &str, as_json: bool) -> Outcome {
    let change = change("token.remove", name, String::new());
    let removed = audited(state, change, files.remove(state, name)).await;
    let token = removed.map_err(Failure::work)??;
    if as_json {
        return print_json(&token);
    }
    print(format_args!("removed {}", token.name));
    Ok(())
}

fn list(tokens: &[Token], as_json: bool) -> Outcome {
    if as_json {
        return print_json(&json!({ "tokens": tokens }));
    }
    for Token { name, user, role, created } in tokens {
        print(format_args!("{name}\t{user}\t{}\t{}", format_time(*created), printable(role)));
    }
    Ok(())
}

fn change(action: &str, name: &str, detail: String) -> Change {
    Change { action: action.to_owned(), subject: format!("token/{name}"), detail }
}

fn name(text: &str) -> Result<String, &'static str> {
    is_user_name(text).then(|| text.to_owned()).ok_or("use up to 128 letters, digits and ._-@/$+")
}

impl From<TokenError> for Failure {
    fn from(error: TokenError) -> Self {
        match error {
            TokenError::Taken(_) | TokenError::Unknown(_) | TokenError::First(_) => {
                Self::usage(error)
            }
            _ => Self::work(error),
        }
    }
}
