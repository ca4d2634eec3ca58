mod connecting;
mod loading;
mod reading;
mod samples;

use tiercel_database::ConnectOptions;

use crate::scene::{Scene, Subject, variable};

pub fn subject() -> Subject {
    Subject {
        options: ConnectOptions::new(variable("TIERCEL_TEST_POSTGRES")),
        respellings: &[],
        shares_snapshot: true,
        setup: ("SET my.mark = 'set'", "current_setting('my.mark') = 'set'"),
        samples: samples::all(),
    }
}

fn scene() -> Scene {
    Scene::new(subject())
}

/// Goes on as a new user called `$t`, who has only these privileges on the table.
async fn demote(scene: &mut Scene, privileges: &str) {
    scene
        .run(&format!("CREATE ROLE $t LOGIN PASSWORD 'dummy'; GRANT {privileges} ON $t TO $t"))
        .await;
    let user = scene.table.clone();
    scene.reconnect(|options| {
        (options.username, options.password) = (Some(user), Some("dummy".into()))
    });
}

/// Waits until `count` of the server's connections meet the condition.
async fn await_connections(scene: &Scene, condition: &str, count: usize) {
    let others = "SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()";
    let request = scene.query(&format!("{others} AND {condition}"));
    let waiting = async { while scene.read(&request).await.len() != count {} };
    tokio::time::timeout(std::time::Duration::from_secs(60), waiting).await.unwrap();
}
