mod connecting;
mod loading;
mod reading;
mod samples;

use tiercel_database::ConnectOptions;

use crate::scene::{Scene, Subject, variable};

const RESPELLINGS: &[(&str, &str)] = &[("\"", "`"), ("TIMESTAMP(6)", "DATETIME(6)")];
const SETUP: (&str, &str) = ("SET @mark = 'set'", "@mark = 'set'");

macro_rules! peculiarities {
    ($(#[$attribute:meta])* $name:ident: $subject:expr) => {
        mod $name {
            use super::*;
            use crate::scene;

            suite!(@cases [$(#[$attribute])*] $subject;
                reading::a_zero_date_follows_the_policy,
                reading::text_forms_lose_nothing,
                reading::a_querys_expressions_have_exact_types,
                reading::a_sessions_settings_cannot_change_what_is_read,
                reading::each_kind_of_stamp_is_compared_with_its_own_clock,
                reading::a_large_table_is_split_unasked_if_it_can_be_locked,
                reading::an_open_write_leaves_one_split,
                reading::a_lock_whose_holder_is_cut_off_lapses,
                reading::a_killed_read_is_an_error_and_not_a_short_result,
                reading::a_silent_server_times_out,
                reading::a_row_longer_than_a_packet_is_whole,
                loading::what_a_lax_server_would_change_is_refused,
                loading::generated_columns_are_left_out_and_an_id_of_zero_stays,
                loading::keys_are_compared_by_the_tables_collation,
                loading::a_long_key_is_matched_whole_or_refused,
                loading::a_table_that_cannot_roll_back_is_refused,
                loading::a_ledger_that_cannot_be_made_comes_with_its_statement,
                loading::statements_stay_within_the_packet_limit,
                loading::of_two_loads_at_once_only_one_lands,
            );
        }
    };
}

peculiarities!(#[ignore = "needs MariaDB"] on_mariadb: mariadb());
peculiarities!(#[ignore = "needs MySQL"] on_mysql: mysql());

pub fn mysql() -> Subject {
    Subject {
        options: ConnectOptions::new(variable("TIERCEL_TEST_MYSQL")),
        respellings: RESPELLINGS,
        shares_snapshot: true,
        setup: SETUP,
        samples: samples::of_mysql(),
    }
}

pub fn mariadb() -> Subject {
    let mut options = ConnectOptions::new(variable("TIERCEL_TEST_MARIADB"));
    options.username = Some(variable("TIERCEL_TEST_MARIADB_USER"));
    options.password = Some(variable("TIERCEL_TEST_MARIADB_PASSWORD"));
    let samples = samples::of_mariadb();
    Subject { options, respellings: RESPELLINGS, shares_snapshot: true, setup: SETUP, samples }
}

/// Goes on as a new user called `$t`, who has only these privileges on the table.
async fn demote(scene: &mut Scene, privileges: &str) {
    scene
        .run(&format!("CREATE USER $t IDENTIFIED BY 'dummy'; GRANT {privileges} ON $t TO $t"))
        .await;
    let user = scene.table.clone();
    scene.reconnect(|options| {
        (options.username, options.password) = (Some(user), Some("dummy".into()))
    });
}
