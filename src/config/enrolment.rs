//! `create_users`, with the settings that describe the new users.

use super::values::Name;

/// The user to make for an outside identity that is linked to nobody.
pub(crate) struct Enrolment {
    pub roles: Vec<String>,
    pub user_type: Option<String>,
}

impl Enrolment {
    pub(super) fn new(
        create_users: bool,
        roles: Vec<String>,
        user_type: Option<Name>,
    ) -> Result<Option<Self>, String> {
        if create_users {
            return Ok(Some(Self {
                roles,
                user_type: user_type.map(|name| name.0),
            }));
        }
        if !roles.is_empty() || user_type.is_some() {
            return Err(
                "`roles` and `user_type` describe new users, so they need create_users = true"
                    .into(),
            );
        }
        Ok(None)
    }
}
