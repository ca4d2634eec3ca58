//! A path template and a partition. The lines are the template, a zone, a time, a path to match
//! and the partition.

use tiercel_entities::{Partition, PathTemplate, Zone, parse_time};

use super::{as_seeds, lines};
use crate::Target;

pub const TARGET: Target = Target { name: "templates", run, seeds, words };

fn run(input: &[u8]) -> bool {
    let Some([template, zone, time, path, partition]) = lines(input) else { return false };
    let has_partition = Partition::new(partition).is_ok_and(|partition| {
        assert!(!partition.matches(path) || partition.may_contain(path));
        assert!(partition.listing_root().starts_with(&partition.flag_directory()));
        partition.to_string().starts_with(&partition.listing_root())
    });
    let (template, zone) = (PathTemplate::new(template), Zone::new(zone));
    let (Ok(zone), Ok(time)) = (zone.rules(), parse_time(time)) else { return false };
    template.seems_to_share_store(&PathTemplate::new(path));
    template.levels().iter().for_each(|level| _ = level.may_match(path));
    template.date_of_label(path);

    // Eviction goes by this: a path is dated only if the template would spell it so.
    if let Some(period) = template.period_of(path, zone).filter(|_| template.check().is_ok()) {
        let spelt = template.render(period.start, zone).expect("it has been checked");
        assert_eq!(template.period_of(&spelt, zone), Some(period), "{spelt}");
    }
    let Ok(rendered) = template.render(time, zone) else { return false };
    assert!(rendered.ends_with(&template.below_base(time, zone).expect("it has rendered")));
    if let Some(period) = template.period_of(&rendered, zone) {
        assert!(period.contains(time), "{rendered} is dated {period:?}");
        assert_eq!(template.date_at(time, zone).and_then(|it| it.period(zone)), Some(period));
    }
    template.period_sharing(1, time, zone);
    has_partition
}

fn seeds() -> Vec<Vec<u8>> {
    as_seeds(&[
        "s3://b/a/${YEAR}/${MONTH}/${DAY}\nUTC\n2024-02-29T00:00Z\ns3://b/a/2024/02/29\nUS",
        "/a/../dt=${YEAR}${MONTH}${DAY}-${HOUR}\nPST\n2024-11-03 09:30\n/dt=20240310-02\n*/x",
        "${YEAR}-${MONTH}-${DAY}/${HOUR}${MINUTE}\nAustralia/Lord_Howe\n2024-04-06T15:10Z\na/b\n",
        "hdfs://nn:8020/${YEAR}\nGMT+05:30\n1999/12/31\nwebhdfs://nn/1999\n{a,b}/[0-9]?",
    ])
}

fn words() -> String {
    "${ } ${YEAR} ${MONTH} ${DAY} ${HOUR} ${MINUTE} :// /.. /./ wasb://a@b [::1] 9999-12-31 0001
    Pacific/Apia 2011-12-30 America/Sao_Paulo 2018-11-04 America/St_Johns Antarctica/Troll
    Africa/Monrovia America/Havana Asia/Amman GMT-23:59 T23:59:60 +14:00 UTC ** [! {, é"
        .into()
}
