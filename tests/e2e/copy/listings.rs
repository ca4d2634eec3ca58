//! Listings that fail halfway, come in the wrong order, or name what no disk can hold.

use super::Route;
use crate::support::Kind::{Local, S3};
use crate::support::{Exchange, Fault, Site, Tree};

fn is_first_page(request: &Exchange) -> bool {
    request.is_listing() && !request.head.contains("max-keys") && !is_second_page(request)
}

fn is_second_page(request: &Exchange) -> bool {
    request.is("GET", "continuation-token=second")
}

/// An S3 listing of these names, with the real sizes and ETags of those that exist.
fn page(site: &Site, names: &[&str], has_more: bool) -> Fault {
    let (real, root) = (site.names(), site.url.trim_start_matches("s3://one/"));
    let object = |name: &&str| {
        let file = real.iter().find(|it| it == name).and_then(|name| site.stat(name));
        let (size, etag) = file.map_or((1, "e".to_owned()), |file| (file.size, file.version.0));
        format!(
            "<Contents><Key>{root}/{name}</Key><Size>{size}</Size><ETag>{etag}</ETag></Contents>"
        )
    };
    let objects: String = names.iter().map(object).collect();
    let token = if has_more { "<NextContinuationToken>second</NextContinuationToken>" } else { "" };
    Fault::Answer(format!(
        "<ListBucketResult>{objects}<IsTruncated>{has_more}</IsTruncated>{token}</ListBucketResult>"
    ))
}

fn list_as(site: &Site, first: &[&str], second: Fault) {
    site.proxy().inject(page(site, first, true), .., is_first_page);
    site.proxy().inject(second, .., is_second_page);
}

#[test]
#[ignore = "needs MinIO"]
fn a_source_listing_that_fails_on_its_second_page_deletes_nothing() {
    for (status, code) in [(504, "GatewayTimeout"), (404, "NoSuchKey"), (403, "AccessDenied")] {
        let route = Route::proxied(S3, Local);
        route.from.put("b", "b");
        route.to.write(&Tree::of(&["a-extra", "b", "c"]));
        list_as(&route.from, &["b"], Fault::Fail(status, code));
        route.copy(&["--delete"]).exits(1).complains_of(&route.from.url);
        assert_eq!(route.to.names(), ["a-extra", "b", "c"]);
        route.verify(&[]).exits(1);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_target_listing_that_fails_is_not_taken_for_an_empty_one() {
    let route = Route::proxied(Local, S3);
    route.from.put("a", "a");
    route.to.proxy().inject(Fault::Fail(504, "GatewayTimeout"), .., Exchange::is_listing);
    route.copy(&[]).exits(1).complains_of(&route.to.url);
    assert_eq!(route.to.names(), [""; 0]);
}

#[test]
#[ignore = "needs MinIO"]
fn a_source_that_lists_out_of_order_loses_the_target_no_file() {
    let route = Route::proxied(S3, Local);
    let tree = Tree::of(&["a-1", "a.txt", "a/x", "b"]);
    route.from.write(&tree);
    route.to.write(&Tree::of(&["a-1", "a.txt", "extra"]));
    list_as(&route.from, &["b", "a/x"], page(&route.from, &["a.txt", "a-1"], false));
    route.copy(&["--delete", "--dry-run"]).counts([2, 2, 1, 0]);
    route.copy_gives(&["--delete"], &tree).counts([2, 2, 1, 0]);
    route.copy(&["--delete"]).counts([0, 4, 0, 0]);
    route.verify(&[]).exits(0);
}

#[test]
#[ignore = "needs MinIO"]
fn a_target_that_lists_out_of_order_loses_only_its_extras() {
    let route = Route::proxied(Local, S3);
    let tree = Tree::of(&["a-1", "a/x", "b"]);
    route.from.write(&tree);
    route.to.write(&tree.clone().with("a.txt", "extra"));
    list_as(&route.to, &["b", "a/x"], page(&route.to, &["a.txt", "a-1"], false));
    assert_eq!(route.copy_gives(&["--delete"], &tree).count("files_deleted"), 1);
}

#[test]
#[ignore = "needs MinIO"]
fn keys_that_no_disk_can_hold_are_named_and_written_nowhere() {
    let route = Route::proxied(S3, Local);
    route.from.put("good", "good");
    list_as(&route.from, &["../outside", "/rooted", "good"], page(&route.from, &["p//x"], false));
    route.copy(&[]).counts([1, 0, 0, 3]).complains_of("p//x").complains_of("../outside");
    assert_eq!(Tree::load(&route.to.path("..")), Tree::default().with("site/good", "good"));
}
