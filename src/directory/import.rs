//! Creating many records at once.

use serde::{Deserialize, Serialize};

use super::writes::Write;
use crate::{
    error::{Error, Result},
    feed::log,
    store::{Operation, Store},
};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Imported {
    Created,
    Exists,
    Failed(Error),
}

/// Creates whichever of the records are absent. A user is present if one has the same login name.
#[derive(Serialize, Deserialize)]
pub(crate) struct Import(pub Vec<Write>);

impl Operation for Import {
    const NAME: &'static str = "import";
    type Reply = Vec<Imported>;

    fn apply(self, store: &Store<'_>) -> Result<Vec<Imported>> {
        if self.0.iter().any(|write| write.created_at.is_some()) {
            log::pass_earlier_deployments(store)?;
        }
        let import = |write: Write| {
            if write.finds_namesake(store)? {
                return Ok(Imported::Exists);
            }
            match write.check(store) {
                Ok(current) => {
                    write.commit(store, current)?;
                    Ok(Imported::Created)
                }
                Err(refusal) => Ok(Imported::Failed(refusal)),
            }
        };
        self.0.into_iter().map(import).collect()
    }
}
