//! Backups, restores and moves.

use super::*;

const FORCED: Replacing = Replacing { is_forced: true, in_safe_mode: false };

on_both!(
    a_restore_goes_back_and_reuses_no_event_id,
    a_restore_that_may_undo_an_update_turns_safe_mode_on,
    a_damaged_backup_changes_nothing,
    a_state_moves_to_sqlite_and_its_old_place_is_refused,
);

/// More rows than a page of the copy.
async fn filled(site: &Site) -> State {
    let state = site.open().await;
    define(&state, "clicks", "one", Some("clicks.xml")).await;
    let ending = Ending { events: vec![success().events.remove(0); 450], ..success() };
    state.finish(&*granted(&state).await, &ending, NOW).await.unwrap();
    state
}

async fn events(state: &State) -> Vec<Event> {
    state.events_after(0, 1000).await.unwrap()
}

async fn a_restore_goes_back_and_reuses_no_event_id(site: Site) {
    let (state, file) = (filled(&site).await, site.file("backup"));
    assert_eq!(site.place.back_up(&file, false).await.unwrap().events, 450);
    assert!(matches!(site.place.back_up(&file, false).await, Err(Error::Refused(_))));
    state.announce(&key("").series, &success().events, NOW).await.unwrap();
    let before = events(&state).await;
    assert!(matches!(
        site.place.restore(&file, Replacing::default()).await,
        Err(Error::Refused(_))
    ));

    let stand_aside = async {
        state.recalled().await;
        state.close().await;
    };
    let (restored, ()) = tokio::join!(site.place.restore(&file, FORCED), stand_aside);
    assert!(!restored.unwrap().safe_mode);
    let state = site.open().await;
    state.announce(&key("").series, &success().events, NOW).await.unwrap();
    let after = events(&state).await;
    assert_eq!((&after[..450], after[450].number), (&before[..450], 451));
    assert_ne!(after[450].id, before[450].id);
}

async fn a_restore_that_may_undo_an_update_turns_safe_mode_on(site: Site) {
    let (state, file) = (site.open().await, site.file("backup"));
    define(&state, "clicks", "keeps a day", None).await;
    site.place.back_up(&file, false).await.unwrap();
    define(&state, "clicks", "keeps a year", None).await;
    state.close().await;
    for _ in ["the first time", "and when it is repeated"] {
        assert!(site.place.restore(&file, FORCED).await.unwrap().safe_mode);
    }
    let state = site.open().await;
    state.set_safe_mode(false).await.unwrap();
    state.close().await;
    assert!(!site.place.restore(&file, FORCED).await.unwrap().safe_mode);
}

async fn a_damaged_backup_changes_nothing(site: Site) {
    let (state, file) = (filled(&site).await, site.file("backup"));
    site.place.back_up(&file, false).await.unwrap();
    let whole = std::fs::read(&file).unwrap();
    for bytes in [&whole[..whole.len() / 2], b"", b"some text"] {
        std::fs::write(&file, bytes).unwrap();
        assert!(matches!(site.place.restore(&file, FORCED).await, Err(Error::Refused(_))));
    }
    assert_eq!(events(&state).await.len(), 450);
}

async fn a_state_moves_to_sqlite_and_its_old_place_is_refused(site: Site) {
    moves(&site, &Site::sqlite()).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_state_moves_to_postgres() {
    moves(&Site::sqlite(), &Site::postgres().await).await;
}

async fn moves(from: &Site, to: &Site) {
    let state = filled(from).await;
    let (before, mark) = (events(&state).await, state.mark().to_owned());
    state.close().await;
    assert!(matches!(from.place.migrate_to(&from.place, FORCED).await, Err(Error::Refused(_))));
    from.place.migrate_to(&to.place, Replacing::default()).await.unwrap();
    assert!(matches!(from.place.open().await, Err(Error::Moved { .. })));
    let twice = from.place.migrate_to(&Site::sqlite().place, Replacing::default()).await;
    assert!(matches!(twice, Err(Error::Refused(_))));
    assert!(matches!(from.place.migrate_to(&to.place, FORCED).await, Err(Error::Refused(_))));
    let file = to.file("backup");
    assert!(matches!(from.place.back_up(&file, true).await, Err(Error::Moved { .. })));
    to.place.back_up(&file, false).await.unwrap();
    let revived = from.place.restore(&file, Replacing::default()).await;
    assert!(matches!(revived, Err(Error::Refused(_))));

    let state = to.open().await;
    assert_eq!((events(&state).await, state.mark()), (before, &*mark));
    assert_eq!(state.entities().await.unwrap()[0].versions[0].definition, b"\xff\xfe<\0");
    assert!(matches!(claim(&state, "east").await, Claim::Changed(Some(_))));
    state.close().await;
    to.place.migrate_to(&from.place, Replacing::default()).await.unwrap();
    assert_eq!(events(&from.open().await).await.len(), 450);
}
