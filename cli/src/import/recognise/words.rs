//! Reads the names of tables and columns as words, whatever their case, separators and prefixes.

/// What a table holds or a column refers to. A link runs from an earlier noun to a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Noun {
    User,
    Group,
    Role,
    Authority,
    Permission,
    /// Admin frameworks hang permissions on the entries of their menus.
    Menu,
    Resource,
    Client,
}

/// Within a noun, the likelier words come first.
#[rustfmt::skip]
const NOUNS: [(Noun, &[&str]); 8] = [
    (Noun::User, &[
        "user", "usuario", "utilisateur", "benutzer", "usr", "account", "admin", "member", "credential", "employee", "staff",
        "person", "customer", "operator", "manager", "login", "principal", "用户", "membership", "profile",
    ]),
    (Noun::Group, &["group", "grupo"]),
    (Noun::Role, &["role", "rol", "perfil", "角色"]),
    (Noun::Authority, &["authority"]),
    (Noun::Permission, &["permission", "privilege", "perm", "permissao", "permiso", "right", "权限"]),
    (Noun::Menu, &["menu"]),
    (Noun::Resource, &["resource", "function"]),
    (Noun::Client, &["client"]),
];

/// Words that say nothing about what a table holds.
#[rustfmt::skip]
const FILLERS: [&str; 30] = [
    "info", "detail", "relation", "relationship", "rel", "rela", "map", "mapping", "ref", "xref", "link", "has", "to", "and", "tbl",
    "table", "tb", "t", "r", "base", "entity", "data", "list", "master", "mst", "export", "dump", "assignment", "join", "copy",
];
/// Prefixes that are often written without a separator: `sysuser`, `tbluser`.
const GLUED_PREFIXES: [&str; 7] = ["sys", "app", "tbl", "tb", "t", "oauth", "auth"];

/// A name without case and separators, so that `CLIENT_ID`, `clientId` and `Client ID` are one.
pub fn squash(name: &str) -> String {
    name.chars()
        .filter(|letter| letter.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// The words of a name, in lower case and in the singular.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for letter in name.chars().take(256) {
        if letter.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.extend(if letter.is_alphabetic() { letter } else { ' ' }.to_lowercase());
        previous = letter;
    }
    spaced.split_whitespace().map(singular).collect()
}

fn singular(word: &str) -> String {
    match (word.strip_suffix("ies"), word.strip_suffix('s')) {
        (Some(stem), _) => format!("{stem}y"),
        (_, Some(stem))
            if stem.len() > 1 && !matches!(word, "sys" | "has") && !stem.ends_with('s') =>
        {
            stem.into()
        }
        _ => word.into(),
    }
}

/// The noun that a word is, and its rank among that noun's words.
fn noun(word: &str) -> Option<(Noun, usize)> {
    let exact = |word: &str| {
        NOUNS
            .iter()
            .find_map(|(noun, words)| Some((*noun, words.iter().position(|own| *own == word)?)))
    };
    exact(word).or_else(|| {
        GLUED_PREFIXES
            .iter()
            .find_map(|prefix| exact(word.strip_prefix(prefix)?))
    })
}

pub fn word_noun(word: &str) -> Option<Noun> {
    noun(word).map(|(noun, _)| noun)
}

/// The last noun in a run-together word such as `userrole` or `clientdetail`, and what stands
/// before it.
fn split_noun(word: &str) -> Option<((Noun, usize), String)> {
    let word = ["detail", "info"]
        .iter()
        .find_map(|filler| word.strip_suffix(filler))
        .map_or(word.into(), singular);
    noun(&word).map(|found| (found, String::new())).or_else(|| {
        let mut splits = word
            .char_indices()
            .filter_map(|(at, _)| word.split_at_checked(at));
        splits.find_map(|(head, tail)| {
            Some((
                noun(tail)?,
                Some(singular(head)).filter(|head| noun(head).is_some())?,
            ))
        })
    })
}

/// What a table's name ends in: `sys_user_role_rel` is a `Role` with the owner `User`.
#[derive(Clone, Copy, Debug)]
pub struct Title {
    pub noun: Noun,
    pub rank: usize,
    pub owner: Option<Noun>,
}

pub fn title(name: &str) -> Option<Title> {
    let mut words = words(name);
    words.retain(|word| !FILLERS.contains(&word.as_str()));
    let ((noun, rank), head) = split_noun(&words.pop()?)?;
    words.push(head);
    let owner = words
        .iter()
        .rev()
        .find_map(|word| self::noun(word))
        .map(|(owner, _)| owner)
        .filter(|&owner| owner != noun);
    Some(Title { noun, rank, owner })
}

/// Whether the word is the noun itself in some language, where `employee` or `menu` is one sort of
/// it, which may have a table of its own.
pub fn is_generic(word: &str) -> bool {
    noun(word).is_some_and(|(noun, rank)| noun != Noun::User || rank <= 4 || word == "用户")
}

/// Whether the name has this word, alone or after a prefix: `sys_user`, `sysuser`, `userrole`.
pub fn has_word(name: &str, word: &str) -> bool {
    words(name)
        .iter()
        .any(|own| own == word || (word.len() > 3 && own.contains(word)))
}

/// A column such as `created_by` names whoever wrote the row, not whom the row is about.
pub fn is_audit(column: &str) -> bool {
    let key = squash(column);
    ["creat", "updat", "modif", "parent", "grant", "assign"]
        .iter()
        .any(|word| key.starts_with(word))
        || words(column).last().is_some_and(|word| word == "by")
}

/// How a column names the row that it refers to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum By {
    Id,
    Name,
    /// The name does not say: a column `role` may hold either.
    Either,
}

/// What a column such as `user_id`, `ROLES_ID`, `id_usuario` or `authority_name` refers to.
pub fn reference(column: &str) -> Option<(Noun, By)> {
    referent(column).map(|(noun, by, _)| (noun, by))
}

/// The same, with the word that says so.
pub fn referent(column: &str) -> Option<(Noun, By, &'static str)> {
    let key = squash(column);
    match key.as_str() {
        "uid" => return Some((Noun::User, By::Id, "user")),
        "rid" => return Some((Noun::Role, By::Id, "role")),
        "login" | "loginname" | "email" => return Some((Noun::User, By::Name, "user")),
        _ if is_audit(column) => return None,
        _ => {}
    }
    let suffixed = |suffixes: &[&str], by| {
        suffixes
            .iter()
            .filter_map(|suffix| Some((key.strip_suffix(suffix)?, by)))
            .collect::<Vec<_>>()
    };
    let prefixed = ["id", "fk", "codigo"]
        .iter()
        .filter_map(|prefix| Some((key.strip_prefix(prefix)?, By::Id)));
    let stems = suffixed(&["uuid", "ids", "id", "fk", "no"], By::Id)
        .into_iter()
        .chain(prefixed);
    let stems = stems
        .chain(suffixed(
            &["name", "code", "key", "login", "email"],
            By::Name,
        ))
        .chain([(key.as_str(), By::Either)]);
    let ending = |stem: &str| {
        let stem = singular(stem);
        let stem = ["info", "entity"]
            .iter()
            .find_map(|filler| stem.strip_suffix(filler))
            .unwrap_or(&stem);
        NOUNS.iter().find_map(|(noun, words)| {
            let fits = |word: &&&str| stem == **word || (word.len() > 3 && stem.ends_with(**word));
            Some((*noun, *words.iter().find(fits)?))
        })
    };
    stems.into_iter().find_map(|(stem, by)| {
        let (noun, word) = ending(stem)?;
        Some((noun, by, word))
    })
}
