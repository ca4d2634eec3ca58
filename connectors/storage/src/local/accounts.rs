//! This machine's users and groups. An id that has no name goes by its digits.

use tiercel_core::{Error, ErrorKind, Result};

pub(super) fn user_name(id: u32) -> String {
    let name = uzers::get_user_by_uid(id).and_then(|user| Some(user.name().to_str()?.to_owned()));
    name.unwrap_or_else(|| id.to_string())
}

pub(super) fn group_name(id: u32) -> String {
    let name = uzers::get_group_by_gid(id).and_then(|it| Some(it.name().to_str()?.to_owned()));
    name.unwrap_or_else(|| id.to_string())
}

pub(super) fn user_id(name: &str) -> Result<u32> {
    id_of("user", name, uzers::get_user_by_name(name).map(|user| user.uid()))
}

pub(super) fn group_id(name: &str) -> Result<u32> {
    id_of("group", name, uzers::get_group_by_name(name).map(|group| group.gid()))
}

fn id_of(kind: &str, name: &str, known: Option<u32>) -> Result<u32> {
    // To the kernel, the largest id means "leave it as it is".
    known.or_else(|| name.parse().ok().filter(|&id| id != u32::MAX)).ok_or_else(|| {
        Error::new(ErrorKind::Config, format!("this machine has no {kind} called `{name}`"))
    })
}
