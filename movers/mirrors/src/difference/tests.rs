//! Random changes to a model of HDFS, applied to a real directory and cut short at random.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tiercel_core::{Budget, Error, Limits};
use tiercel_storage::{Change, Location};

use super::plan::lineage;
use super::*;

const NAMES: [&str; 4] = ["a", "b", "c", OWN_DIRECTORY];

#[derive(Debug, Clone, PartialEq)]
struct Node {
    id: usize,
    /// `None` for a directory.
    content: Option<String>,
}

type Tree = BTreeMap<StorePath, Node>;
/// What to do, to which entry, into which directory and under which name.
type Edit = (u8, usize, usize, usize);

fn edit(tree: &mut Tree, id: usize, (action, which, into, name): Edit) {
    let subject = tree.keys().nth(1 + which % tree.len()).cloned();
    let directories: Vec<_> = tree.iter().filter(|(_, it)| it.content.is_none()).collect();
    let new = directories[into % directories.len()].0.join(NAMES[name]);
    let is_free = !tree.contains_key(&new);
    let take = |tree: &mut Tree, root: &StorePath| {
        Vec::from_iter(tree.extract_if(.., |path, _| path.relative_to(root).is_some()))
    };
    let put = |tree: &mut Tree, taken: Vec<(StorePath, Node)>, from: &StorePath, to: &StorePath| {
        tree.extend(
            taken.into_iter().map(|(it, node)| (to.join(it.relative_to(from).unwrap()), node)),
        );
    };
    match (action, subject) {
        (0 | 1, _) if is_free => drop(tree.insert(new, Node { id, content: None })),
        (2 | 3, _) if is_free => drop(tree.insert(new, Node { id, content: Some(id.to_string()) })),
        (4, Some(path)) => {
            tree.get_mut(&path).unwrap().content.iter_mut().for_each(|it| *it += "+")
        }
        (5, Some(path)) => drop(take(tree, &path)),
        // A rename onto a name that is taken is a swap.
        (6.., Some(old)) if new.relative_to(&old).is_none() && old.relative_to(&new).is_none() => {
            let (ours, theirs) = (take(tree, &old), take(tree, &new));
            put(tree, ours, &old, &new);
            put(tree, theirs, &new, &old);
        }
        _ => {}
    }
}

/// As the NameNode makes it: by a walk of the older tree that does not enter what was deleted.
fn report(old: &Tree, new: &Tree) -> Vec<Change> {
    let new_names: BTreeMap<_, _> = new.iter().map(|(path, node)| (node.id, path)).collect();
    let is_walked = |path: &StorePath| lineage(path).all(|it| new_names.contains_key(&old[&it].id));
    let place = |tree: &Tree, path: &StorePath| {
        (path.parent().map(|parent| tree[&parent].id), path.name().to_owned())
    };
    let mut changes = Vec::new();
    let mut walked = BTreeMap::new();
    for (path, node) in old.iter().filter(|(path, _)| path.parent().is_none_or(|it| is_walked(&it)))
    {
        let Some(&now) = new_names.get(&node.id) else {
            changes.push(Change::Deleted(path.clone()));
            continue;
        };
        walked.insert(node.id, path);
        if place(old, path) != place(new, now) {
            changes.push(Change::Renamed { from: path.clone(), to: now.clone() });
        }
        if new[now].content != node.content {
            changes.push(Change::Modified(path.clone()));
        }
    }
    for (path, _) in new.iter().filter(|(_, node)| !walked.contains_key(&node.id)) {
        if let (Some(parent), name) = place(new, path)
            && let Some(&above) = walked.get(&parent)
        {
            changes.extend([Change::Created(above.join(name)), Change::Modified(above.clone())]);
        }
    }
    changes
}

fn visible(tree: &Tree) -> Tree {
    let shown = tree.iter().filter(|(path, _)| path.segments().all(|it| it != OWN_DIRECTORY));
    shown.map(|(path, node)| (path.clone(), node.clone())).collect()
}

fn write(root: &Path, tree: &Tree) {
    for (path, node) in tree {
        match &node.content {
            Some(content) => fs::write(root.join(path.as_str()), content).unwrap(),
            None => fs::create_dir(root.join(path.as_str())).unwrap(),
        }
    }
}

/// With inode numbers for ids.
fn read(root: &Path, path: StorePath, tree: &mut Tree) {
    let whole = root.join(path.as_str());
    for entry in fs::read_dir(&whole).into_iter().flatten() {
        read(root, path.join(entry.unwrap().file_name().to_str().unwrap()), tree);
    }
    let id = fs::metadata(&whole).unwrap().ino() as usize;
    tree.insert(path, Node { id, content: fs::read_to_string(&whole).ok() });
}

fn on_disk(root: &Path) -> Tree {
    let mut tree = Tree::new();
    read(root, StorePath::root(), &mut tree);
    tree
}

async fn check(old: &Tree, new: &Tree, crashes: &[usize]) {
    let scratch = tempfile::tempdir().unwrap();
    let [source, target] = ["source", "target"].map(|name| scratch.path().join(name));
    write(&source, new);
    write(&target, &visible(old));
    let before = on_disk(&target);
    // An open file keeps its inode number from being used again.
    let open = |path: &StorePath| fs::File::open(target.join(path.as_str())).unwrap();
    let _pinned: Vec<_> = before.keys().map(open).collect();
    let [from, to] = [&source, &target].map(|path| Location::on_disk(path).unwrap());
    let request = Request::new(from, to).unwrap();
    let plan = |old, new| Difference::new(&report(old, new), |path| is_hidden(&request, path));
    let difference = plan(old, new);

    let context = Context::unleased(Budget::new(Limits::default()), Arc::new(jiff::Timestamp::now));
    for &changes_allowed in crashes.iter().chain(&[usize::MAX]) {
        let asked = AtomicUsize::new(0);
        let fence = Arc::new(move || match asked.fetch_add(1, Relaxed) < changes_allowed {
            true => Ok(()),
            false => Err(Error::cancelled()),
        });
        let context = Context { fence, ..context.clone() };
        let done = carry_out(&context, &request, &difference, Vec::new()).await;
        assert!(done.is_success() || changes_allowed < usize::MAX, "{:?}", done.problem());
    }
    tidy(&context, &request).await.unwrap();

    let after = on_disk(&target);
    let contents =
        |tree: &Tree| Vec::from_iter(tree.iter().map(|(at, it)| (at.clone(), it.content.clone())));
    assert_eq!(contents(&after), contents(&visible(new)), "{difference:#?}");
    for (from, to) in difference.moves.iter().filter(|it| !difference.modified.contains_key(it.0)) {
        assert_eq!(before[from].id, after[to].id, "{from} was copied to {to}");
    }
    let seen = Difference::new(&report(&before, &after), |path| is_hidden(&request, path));
    let mut foreign = difference.unexplained(&seen);
    foreign.retain(|(path, what)| *what != plan::MODIFIED || before[*path].content.is_some());
    assert_eq!(foreign, [], "{difference:#?}");
}

fn edits(actions: std::ops::Range<u8>, most: usize) -> impl Strategy<Value = Vec<Edit>> {
    let name = prop_oneof![9 => 0..3usize, 1 => Just(3usize)];
    prop::collection::vec((actions, 0..64usize, 0..64usize, name), most / 2..most)
}

proptest! {
    #![proptest_config(Config {
        cases: 200, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn any_difference_gives_the_newer_tree_wherever_it_is_cut_short(
        growth in edits(0..4, 24),
        changes in edits(0..11, 12),
        crashes in prop::collection::vec(0..12usize, 0..3),
    ) {
        let mut old = Tree::from([(StorePath::root(), Node { id: 0, content: None })]);
        growth.into_iter().zip(1..).for_each(|(it, id)| edit(&mut old, id, it));
        let mut new = old.clone();
        changes.into_iter().zip(100..).for_each(|(it, id)| edit(&mut new, id, it));
        // A file of that name is data, which a report cannot tell.
        for tree in [&mut old, &mut new] {
            tree.retain(|path, node| path.name() != OWN_DIRECTORY || node.content.is_none());
        }
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(check(&old, &new, &crashes));
    }
}

#[test]
fn only_what_a_difference_touches_is_explained_by_it() {
    let of = |changes: &[Change]| Difference::new(changes, |_| false);
    let renamed = |from: &str, to: &str| Change::Renamed { from: from.into(), to: to.into() };
    let ours =
        of(&[renamed("a", "b"), Change::Created("a/new".into()), Change::Deleted("c".into())]);
    let seen = of(&[
        renamed("a", "b"),
        renamed("d", "e"),
        Change::Created("a/new".into()),
        Change::Created("a/stray".into()),
        Change::Deleted("c/half".into()),
        Change::Deleted("cc".into()),
    ]);
    let found: Vec<_> = ours.unexplained(&seen).iter().map(|(it, _)| it.as_str()).collect();
    assert_eq!(found, ["d", "cc", "b/stray"]);
}
