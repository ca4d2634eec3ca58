//! Makes one list of the rows of several agents.

use std::collections::HashSet;

use super::Route;
use crate::falcon::failure::Failure;
use crate::falcon::parameters::{Direction, Parameters};
use crate::falcon::shape::Record;

/// Orders and pages the rows of all agents as each did its own. It also counts them all.
pub(super) fn arrange(
    route: Route,
    mut rows: Vec<Record>,
    given: &Parameters,
) -> Result<(usize, Vec<Record>), Failure> {
    let identity: &[_] = match route {
        Route::Entities | Route::Dependencies | Route::EntitySummary => &["type", "name"],
        Route::Lookup => &["feedName", "locationType", "clusterName"],
        Route::Triage => &["root"],
        Route::Listing => &["cluster", "instance"],
        Route::InstanceDependencies => {
            &["entityType", "entityName", "cluster", "instanceTime", "tags"]
        }
        _ => &[],
    };
    let mut seen = HashSet::new();
    let key = |row: &Record| Vec::from_iter(identity.iter().map(|it| row.text_of(it).to_owned()));
    rows.retain(|row| identity.is_empty() || seen.insert(key(row)));

    let (direction, order_by) = (given.direction()?, given.order_by());
    let mut sort = |field: &str, direction: Direction| {
        // A search names an instance `feed/time`.
        fn last<'a>(row: &'a Record, field: &str) -> Option<&'a str> {
            row.text_of(field).rsplit('/').next()
        }
        rows.sort_by(|a, b| direction.apply(last(a, field).cmp(&last(b, field))));
    };
    let field = ["status", "cluster", "startTime", "endTime"];
    let field = field.into_iter().find(|it| it.eq_ignore_ascii_case(&order_by));
    match route {
        Route::Entities | Route::EntitySummary if order_by == "name" => {
            sort("name", direction.unwrap_or(Direction::Ascending));
        }
        Route::Entities | Route::EntitySummary => {
            ["name", "type"].into_iter().for_each(|it| sort(it, Direction::Ascending));
        }
        Route::Instances | Route::Touched => {
            let is_oldest_first = given.get("start").is_some() && direction.is_none();
            sort(
                "instance",
                if is_oldest_first { Direction::Ascending } else { Direction::Descending },
            );
            field.zip(direction).into_iter().for_each(|(field, direction)| sort(field, direction));
        }
        Route::Search => {
            ["instance"].into_iter().chain(field).for_each(|it| sort(it, Direction::Descending));
        }
        Route::Metrics => sort("name", Direction::Descending),
        Route::InstanceSummary => {
            sort(
                "cluster",
                direction.filter(|_| order_by == "cluster").unwrap_or(Direction::Ascending),
            );
        }
        _ => {}
    }
    let is_paged = matches!(
        route,
        Route::Entities | Route::EntitySummary | Route::Instances | Route::Search | Route::Metrics
    );
    Ok((rows.len(), if is_paged { given.page()?.of(rows) } else { rows }))
}
