//! The file that `edgewarden export` writes, which is restored as it is instead of being
//! interpreted.

use serde_json::value::RawValue;

use super::report::Place;
use super::value::Object;

/// The member that marks a backup and holds its format version.
pub const MARKER: &str = "edgewarden_export";
pub const VERSION: u32 = edgewarden::store::format::VERSION;
/// In the order in which they must be restored: users name roles.
pub const COLLECTIONS: [&str; 3] = ["roles", "clients", "users"];

/// The list that keeps the old server's revoked tokens dead. The first release wrote none.
pub const REVOCATIONS: &str = "revocations";

#[derive(Debug)]
pub struct Backup {
    pub place: Place,
    pub revocations: Vec<String>,
    /// The records of each of [`COLLECTIONS`].
    collections: Vec<(&'static str, Vec<Box<RawValue>>)>,
}

impl Backup {
    /// `None` if the object is not a backup at all.
    pub(super) fn recognise(object: &Object, place: &Place) -> Option<Result<Self, String>> {
        object
            .get(MARKER)
            .map(|version| Self::read(version, object, place))
    }

    /// The JSON text of each record of one collection.
    pub fn records<'a>(&'a self, collection: &'a str) -> impl Iterator<Item = &'a str> {
        self.collections
            .iter()
            .filter(move |(name, _)| *name == collection)
            .flat_map(|(_, records)| records)
            .map(|record| record.get())
    }

    fn read(version: &RawValue, object: &Object, place: &Place) -> Result<Self, String> {
        match version.get().parse::<u32>() {
            Ok(1..=VERSION) => {}
            Ok(newer) if newer > VERSION => {
                return Err(format!(
                    "is an export of format {newer}, newer than format {VERSION}; upgrade Edgewarden to restore it"
                ));
            }
            _ => {
                return Err(format!(
                    "is an export whose {MARKER} is not a format version"
                ));
            }
        }
        let records = |name: &'static str| {
            let records = object
                .get(name)
                .and_then(|raw| serde_json::from_str(raw.get()).ok());
            records
                .map(|records| (name, records))
                .ok_or(format!("is an export without its list of {name}"))
        };
        let revocations = match object.get(REVOCATIONS) {
            Some(raw) => serde_json::from_str(raw.get())
                .map_err(|_| format!("is an export whose {REVOCATIONS} are damaged"))?,
            None => Vec::new(),
        };
        Ok(Self {
            place: place.clone(),
            revocations,
            collections: COLLECTIONS
                .into_iter()
                .map(records)
                .collect::<Result<_, _>>()?,
        })
    }
}
