use tiercel_runner::*;

use crate::rig::*;

async fn count(rig: &Rig, feed: &str, status: Status) -> u64 {
    let summary = rig.agent().summary(&of(feed, -9000..=12)).await.unwrap();
    summary[0].counts.get(&status).copied().unwrap_or(0)
}

#[tokio::test(start_paused = true)]
async fn a_years_back_fill_does_not_delay_a_fresh_instance() {
    let mut rig = Rig::new(&[feed("old", -8760, &[]), feed("new", 12, &[])]);
    rig.limits.bandwidth = Some(1000);
    rig.produce("old", (-8760..=12).step_by(8), 1000);
    rig.start().await;
    rig.pass("10s").await;
    rig.produce("new", [12], 100);
    rig.pass("4s").await;
    assert!(rig.has_copy("new", 12));
    assert!(
        count(&rig, "old", Status::Succeeded).await > 5
            && count(&rig, "old", Status::Ready).await > 1000
    );
}

#[tokio::test(start_paused = true)]
async fn stores_that_hang_do_not_delay_a_fresh_instance() {
    // They accept connections and never answer.
    let hung = [(); 6].map(|()| std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let mut rig = Rig::new(&[feed("new", 12, &[])]);
    rig.limits.memory = 32 << 20;
    for (store, listener) in hung.iter().enumerate() {
        for name in (0..4).map(|it| format!("hung{store}-{it}")) {
            let url = format!(
                "webhdfs://{}/{name}/${{YEAR}}/${{MONTH}}/${{DAY}}/${{HOUR}}",
                listener.local_addr().unwrap()
            );
            let own = format!(
                r#"type="target"><locations><location type="data" path="{url}"/></locations>"#
            );
            rig.files.push((
                format!("{name}.xml"),
                feed(&name, 7, &[]).replace(r#"type="target">"#, &own),
            ));
            rig.produce(&name, 7..=12, 1);
        }
    }
    assert!(rig.start().await.is_empty());
    rig.pass("5s").await;
    assert!(rig.agent().running_jobs() >= 8, "not every slot is taken");
    rig.produce("new", [12], 1);
    rig.pass("3s").await;
    assert!(rig.has_copy("new", 12));
    assert!(!rig.stop("1s").await);
}
