//! The contract of `Store`, as small cases that every back end runs under a throwaway directory.

#![allow(clippy::unwrap_used)]

/// Declares every case as a test of the back end that `$fixture` opens.
macro_rules! conformance {
    ($fixture:path $(, ignore = $reason:literal)?) => {
        conformance!(@cases $fixture, ($($reason)?),
            listing::missing_differs_from_empty,
            listing::one_level_shows_files_and_directories,
            listing::a_long_listing_is_complete,
            listing::a_walk_is_in_key_order,
            listing::stat_tells_files_directories_and_neighbours_apart,
            files::a_file_reads_back_whole_and_by_range,
            files::an_empty_file_is_a_file,
            files::odd_names_are_exact,
            files::a_name_is_held_exactly_or_refused,
            files::a_same_size_rewrite_changes_the_version,
            files::a_replaced_or_removed_file_is_not_read_as_the_old_one,
            files::metadata_and_checksums_are_kept_as_declared,
            files::a_directory_is_never_replaced_by_a_file,
            files::rename_and_server_copy_work_as_declared,
            files::delete_is_exact_and_repeatable,
            uploads::an_upload_shows_only_once_committed,
            uploads::an_upload_may_learn_its_size_last,
            uploads::an_upload_resumes_in_another_client,
            uploads::an_aborted_upload_leaves_nothing,
            uploads::a_foreign_upload_id_touches_nothing,
            uploads::a_failing_body_fails_the_part_with_its_own_error,
            uploads::parts_are_copied_on_the_server_as_declared,
        );
    };
    (@cases $fixture:path, $ignore:tt, $($module:ident :: $case:ident,)*) => {
        $(conformance!(@case $fixture, $ignore, $module, $case);)*
    };
    (@case $fixture:path, ($($reason:literal)?), $module:ident, $case:ident) => {
        #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
        $(#[ignore = $reason])?
        async fn $case() {
            crate::$module::$case($fixture()).await;
        }
    };
}

mod files;
mod fixture;
mod listing;
mod objects;
mod relay;
mod uploads;

mod azure;
mod hdfs;
#[cfg(feature = "libhdfs")]
mod libhdfs;
mod local;
mod s3;
mod secure;
mod webhdfs;
