//! The result of one check, and the report of them all.

use serde::Serialize;

use crate::output::{count, one_line};

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Status {
    Ok,
    Warning,
    Failed,
    Skipped,
}

#[derive(Serialize)]
pub(super) struct Finding {
    check: &'static str,
    pub status: Status,
    detail: String,
    fix: Option<&'static str>,
}

impl Finding {
    pub(super) fn ok(check: &'static str, detail: impl Into<String>) -> Self {
        Self {
            check,
            status: Status::Ok,
            detail: detail.into(),
            fix: None,
        }
    }

    pub(super) fn skipped(check: &'static str, detail: impl Into<String>) -> Self {
        Self {
            status: Status::Skipped,
            ..Self::ok(check, detail)
        }
    }

    pub(super) fn warning(
        check: &'static str,
        detail: impl Into<String>,
        fix: &'static str,
    ) -> Self {
        Self {
            status: Status::Warning,
            fix: Some(fix),
            ..Self::ok(check, detail)
        }
    }

    pub(super) fn failed(
        check: &'static str,
        detail: impl Into<String>,
        fix: &'static str,
    ) -> Self {
        Self {
            status: Status::Failed,
            ..Self::warning(check, detail, fix)
        }
    }
}

pub(super) fn report(deployment: &str, findings: &[Finding]) -> String {
    let mut report = format!("{deployment}\n\n");
    for finding in findings {
        let status = match finding.status {
            Status::Ok => "ok",
            Status::Warning => "warning",
            Status::Failed => "FAILED",
            Status::Skipped => "skipped",
        };
        let detail = one_line(&finding.detail);
        report += &format!("{status:9}{:13}{detail}\n", finding.check);
        if let Some(fix) = finding.fix {
            report += &format!("{:22}Fix: {fix}\n", "");
        }
    }
    let [ok, warnings, failed, skipped] =
        [Status::Ok, Status::Warning, Status::Failed, Status::Skipped]
            .map(|status| findings.iter().filter(|it| it.status == status).count());
    let warnings = count(warnings, "warning");
    report + &format!("\n{ok} ok, {warnings}, {failed} failed, {skipped} skipped.")
}
