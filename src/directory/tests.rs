use super::{
    import::{Import, Imported},
    reads::List,
    rows::OUTBOX,
};
use super::{writes::*, *};
use crate::{
    error::Kind,
    feed::{Topic, View, log::ReadFeed},
    store::{NEVER, Operation, Store, Table, format, memory::Memory, transact},
};

fn user(name: &str) -> User {
    User {
        username: name.into(),
        roles: vec!["A".into()],
        ..User::default()
    }
}

fn create(table: &Memory, id: &str, user: User) -> Record<User> {
    table.apply(0, Write::create(id, &user).unwrap()).with(user)
}

fn refusal(table: &Memory, write: Write) -> Kind {
    transact(
        table,
        0,
        crate::store::Outbox {
            prefix: OUTBOX,
            retry_after: 0,
        },
        |store| write.apply(store),
    )
    .err()
    .unwrap()
    .kind()
}

fn view(table: &Memory) -> View {
    let mut view = View::default();
    view.absorb(&table.apply(0, ReadFeed { after: 0 }), 0);
    view
}

#[test]
fn names_addresses_and_numbers_are_unique_within_a_user_type() {
    let table = Memory::default();
    create(
        &table,
        "1",
        User {
            email: Some("kim@example.com".into()),
            ..user("Kim")
        },
    );
    assert_eq!(
        refusal(&table, Write::create("2", &user("kim")).unwrap()),
        Kind::Conflict
    );
    assert_eq!(
        refusal(
            &table,
            Write::create("2", &user("KIM@example.com")).unwrap()
        ),
        Kind::Conflict
    );
    create(
        &table,
        "2",
        User {
            user_type: Some("staff".into()),
            ..user("kim")
        },
    );
}

#[test]
fn a_rename_frees_the_old_name_and_a_lost_update_is_refused() {
    let table = Memory::default();
    let before = create(&table, "1", user("old"));
    table.apply(0, Write::replace(&before, &user("new")).unwrap());
    create(&table, "2", user("old"));
    assert_eq!(
        refusal(&table, Write::replace(&before, &user("other")).unwrap()),
        Kind::PreconditionFailed
    );
}

#[test]
fn a_new_user_adds_nothing_to_the_feed_and_a_lost_role_voids_earlier_tokens_only() {
    let table = Memory::default();
    let topic = Topic::revoked("user/1");
    let before = create(&table, "1", user("kim"));
    assert_eq!(table.count("feed/"), 0);
    let stamp = view(&table).cursor();
    let after = table.apply(
        0,
        Write::replace(
            &before,
            &User {
                roles: vec![],
                ..user("kim")
            },
        )
        .unwrap(),
    );
    let view = view(&table);
    assert!(view.voids(&[topic], stamp) && !view.voids(&[topic], view.cursor()));
    assert_eq!(
        (
            view.revision_of(Topic::changed("user/1")),
            after.sessions_from
        ),
        (after.revision, before.sessions_from)
    );
}

#[test]
fn a_listing_pages_by_name_and_prefix() {
    let table = Memory::default();
    for name in ["bo", "Al", "alma", "al b"] {
        create(&table, name, user(name));
    }
    let names = |after: Option<String>| {
        let (records, next) = table.apply(
            0,
            List {
                kind: "user".into(),
                prefix: "al".into(),
                after,
                limit: 2,
            },
        );
        (
            records
                .iter()
                .map(|text| format::decode::<Record<User>>(text).unwrap().id)
                .collect::<Vec<_>>(),
            next,
        )
    };
    let (first, next) = names(None);
    assert_eq!(
        (first, names(next)),
        (
            vec!["Al".into(), "al b".into()],
            (vec!["alma".into()], None)
        )
    );
}

#[test]
fn an_import_never_overwrites() {
    let table = Memory::default();
    create(
        &table,
        "1",
        User {
            phone: Some("123".into()),
            ..user("kim")
        },
    );
    let writes = [("2", "KIM"), ("3", "123"), ("4", "lee")]
        .map(|(id, name)| Write::create(id, &user(name)).unwrap());
    assert!(matches!(
        table.apply(0, Import(writes.into()))[..],
        [Imported::Exists, Imported::Failed(_), Imported::Created]
    ));
}

#[test]
fn a_record_of_a_newer_format_is_never_overwritten() {
    let table = Memory::default();
    let newer = r#"{"format":2,"data":{}}"#;
    let before = create(&table, "1", user("kim"));
    table.put("record/user/1", newer, NEVER).unwrap();
    assert_eq!(
        refusal(&table, Write::delete(&before).unwrap()),
        Kind::Misconfigured
    );
    assert_eq!(
        Store::new(&table, 0)
            .get_text("record/user/1")
            .unwrap()
            .as_deref(),
        Some(newer)
    );
}
