//! The contract of `Database`, run on every back end, and then what is peculiar to each.

// Helpers outside `#[test]` functions may panic too.
#![allow(clippy::unwrap_used)]

mod incremental;
mod jdbc;
mod loading;
mod postgres;
mod reading;
mod scene;
mod sqlite;
mod values;

/// Makes a module with a test for each case. The attributes go on every test.
macro_rules! suite {
    ($(#[$attribute:meta])* $name:ident: $subject:expr) => {
        mod $name {
            use super::*;

            suite!(@cases [$(#[$attribute])*] $subject;
                reading::the_catalog_gives_the_columns_and_key,
                reading::a_missing_table_or_column_is_named,
                reading::columns_and_rows_can_be_chosen,
                reading::a_query_is_read_with_or_without_sqoop_s_conditions,
                reading::null_split_keys_are_read,
                reading::more_splits_than_keys_give_each_row_once,
                reading::a_text_split_key_gives_each_row_once,
                reading::a_row_that_moves_between_splits_is_read_once,
                reading::tables_and_views_are_split_whole,
                reading::batches_are_bounded_in_bytes,
                reading::awkward_names_are_quoted,
                reading::setup_runs_on_every_connection,
                values::every_type_is_read_exactly,
                values::every_type_is_loaded_exactly,
                values::null_and_text_that_looks_like_it_stay_apart,
                values::a_column_can_be_read_as_text,
                incremental::append_goes_on_from_its_watermark,
                incremental::a_null_cursor_is_read_only_at_first,
                incremental::last_modified_delivers_no_row_twice,
                incremental::rows_within_the_lag_wait,
                incremental::ties_can_be_read_again,
                incremental::a_last_value_is_never_sql,
                loading::nothing_shows_before_the_commit,
                loading::a_rehearsal_changes_nothing,
                loading::a_late_bad_row_is_placed_and_changes_nothing,
                loading::a_null_in_a_required_column_is_placed,
                loading::long_text_is_refused_not_cut,
                loading::absent_columns_get_their_defaults,
                loading::update_only_counts_unmatched_rows,
                loading::the_last_row_with_a_key_wins_at_any_batch_size,
                loading::an_upsert_matches_by_its_key_alone,
                loading::a_load_lands_once_unless_forced,
                loading::an_abandoned_load_leaves_no_ledger_row,
            );
        }
    };
    (@cases $attributes:tt $subject:expr; $($module:ident::$case:ident,)*) => {
        $(suite!(@case $attributes $subject; $module::$case);)*
    };
    (@case [$(#[$attribute:meta])*] $subject:expr; $module:ident::$case:ident) => {
        #[tokio::test]
        $(#[$attribute])*
        async fn $case() {
            $module::$case(scene::Scene::new($subject)).await;
        }
    };
}

// After the macro, which it uses.
mod mysql;

suite!(#[ignore = "needs PostgreSQL"] on_postgres: postgres::subject());
suite!(#[ignore = "needs MariaDB"] on_mariadb: mysql::mariadb());
suite!(#[ignore = "needs MySQL"] on_mysql: mysql::mysql());
suite!(on_sqlite: sqlite::subject());
suite!(#[ignore = "needs HSQLDB"] on_jdbc_hsqldb: jdbc::hsqldb());
suite!(#[ignore = "needs PostgreSQL and its JDBC driver"] on_jdbc_postgres: jdbc::postgres());
