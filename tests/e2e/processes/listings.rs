//! What waiting costs.

use std::time::Instant;

use super::{FLAG, READS, Works};
use crate::support::{Kind, Site, wait_until};

const PROCESSES: usize = 1000;
const FEEDS: [&str; 2] = ["raw", "more"];

#[test]
#[ignore = "needs S3"]
fn a_thousand_processes_waiting_on_24_inputs_cost_one_listing_per_feed_and_poll() {
    let (works, site) = (Works::new(), Site::proxied(Kind::S3));
    works.configure(
        "",
        &format!(
            "[scheduler]\npoll = '1s'\npolls_per_second = 5000\nsurvey = '24h'\n{}",
            site.table
        ),
    );
    works.cluster("main", &site.url, "");
    works.feed("more", FLAG, "");
    for (feed, hour) in FEEDS.into_iter().flat_map(|feed| (77..100).map(move |hour| (feed, hour))) {
        site.put(&format!("{}/_DONE", works.dated(feed, hour)), "");
    }
    for number in 0..PROCESSES {
        let day = READS.replace(r#"start="now(0,0)""#, r#"start="now(-23,0)""#);
        let name = format!("p{number}");
        let children =
            day.replace("raw", FEEDS[number % 2]) + r#"<workflow engine="command" path="/none"/>"#;
        works.define(&name, &works.process_xml(&name, 100..101, &children));
    }

    let began = Instant::now();
    let agent = works.start();
    for number in (0..PROCESSES).step_by(37) {
        wait_until("it has looked", || {
            let instance = works.instances(&agent, &format!("p{number}")).remove(0);
            instance["reason"].as_str().unwrap().contains("does not exist yet")
        });
    }
    let mut requests = site.proxy().take_log();
    let so_far = requests.len();
    wait_until("it has polled three more times", || {
        requests.extend(site.proxy().take_log());
        requests.len() >= so_far + 3 * FEEDS.len()
    });
    // An answer is believed for nine tenths of a poll.
    let polls = (began.elapsed().as_secs_f64() / 0.9) as usize + 1;
    assert!(requests.iter().all(|it| it.is_listing()), "{requests:#?}");
    assert!(requests.len() <= polls * FEEDS.len(), "{} requests in {polls} polls", requests.len());
}
