//! Other identity servers' exports, reshaped into the tables that the rest of the importer reads.

mod auth0;
mod firebase;
mod hosted;
pub mod keycloak;

pub use hosted::{adapt, is_user_member};

use super::options::Options;
use super::report::{Place, Report};

/// No flag could make such a hash work, so its user is imported without it.
fn report_unusable_password(
    place: &Place,
    user: &str,
    problem: &str,
    options: &Options,
    report: &mut Report,
) {
    let subject = format!("user {user}");
    let message = format!("imported without a password: {problem}");
    if options.drop_bad_passwords {
        report.warn(place, &subject, message);
    } else {
        report.lose(place, &subject, message);
    }
}
