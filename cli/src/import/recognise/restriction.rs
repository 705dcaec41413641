//! Says from its name whether a column that no field takes may narrow someone's access.

use super::words::{Noun, is_audit, squash, title, word_noun, words};

/// What a restriction bears on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bar {
    Disabled,
    Locked,
    AccountExpired,
    PasswordExpired,
    Deleted,
}

impl Bar {
    pub fn label(self) -> &'static str {
        match self {
            Self::Disabled => "disabled",
            Self::Locked => "locked",
            Self::AccountExpired | Self::PasswordExpired => "expired",
            Self::Deleted => "deleted",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Restriction {
    /// True, or any time, bars the row: `is_revoked`, `banned_at`.
    Bars(Bar),
    /// The same under a name that is understood only in part: `login_blocked_abroad`.
    MayBar,
    /// The row is barred until this time: `locked_until`.
    BarsUntil(Bar),
    /// False or empty bars the row: `approved`, `confirmed_at`.
    Permits,
    Starts,
    Ends(Bar),
    /// A state in a code of the system's own: `audit_status`, `effect`.
    Code,
    /// Any value is a condition that an import cannot carry over: `totp_secret`, `allowed_ips`.
    Condition,
}

/// Words that leave the meaning of the rest of a name as it is.
const NEUTRAL: &str = "is has wa be been flag yn f b user account client role login sign signin in log access at on \
    time timestamp date datetime dt ts gmt utc of";
/// Counters, notes, and the state of something other than the row.
const HARMLESS: &str = "last previou count counter attempt retry failed failure version reason by note remark comment message \
    msg desc description token code nonce link url reset forgot recovery captcha session cookie remember marital marriage \
    online presence email mail phone mobile sm notification notify newsletter subscribe sync address billing shipping avatar \
    card passport birth issued vip trial level history political";
/// What any link may carry besides its two ends.
const LINK_NOTES: &str = "sort order seq sequence index position weight default primary main revision rev operator operate \
    creator updater modifier name label title memo uuid guid added inserted joined entry";
const PASSWORDS: &str = "password passwd pwd credential";
const CONDITIONS: &str = "mfa otp totp hotp multifactor twofactor tfa whitelist allowlist blacklist denylist cidr \
    restriction restricted condition";
const DENIALS: &str = "disable disabled ban banned block blocked suspend suspended suspension freeze frozen revoke revoked \
    revocation deny denied forbid forbidden prohibited exclude excluded negate negated negative inactive deactivated \
    deactivation terminated termination retired closed cancelled canceled rejected invalid pending stopped paused resigned blacklisted \
    dismissed withdrawn \
    禁用 停用 冻结 封禁";

struct Name(Vec<String>);

impl Name {
    fn has(&self, list: &str) -> bool {
        self.0.iter().any(|word| is_among(word, list))
    }

    fn has_only(&self, lists: &[&str]) -> bool {
        self.0
            .iter()
            .all(|word| is_among(word, NEUTRAL) || lists.iter().any(|list| is_among(word, list)))
    }
}

fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|own| own == word)
}

pub fn restriction(column: &str, is_link: bool) -> Option<Restriction> {
    let name = Name(words(column));
    if is_condition(&name, column) {
        return Some(Restriction::Condition);
    }
    let is_state_code = name.has("statu state") && name.has_only(&["statu state code id"]);
    if is_state_code {
        return Some(Restriction::Code);
    }
    if name.has(PASSWORDS) && name.has("must force need require required temporary") {
        return Some(Restriction::Bars(Bar::PasswordExpired));
    }
    let is_qualifier = is_link && name.has("code level url");
    if name.has(HARMLESS) && !is_qualifier {
        return None;
    }
    let found = denial(&name)
        .or_else(|| time_limit(&name))
        .or_else(|| state(&name));
    if found.is_some() || !is_link {
        return found;
    }
    // A link has little to say besides its ends, so whatever else it says may qualify it.
    let is_stamp = name.has("at time date timestamp datetime gmt");
    if is_audit(column) || is_stamp || name.has(LINK_NOTES) || name.has_only(&["id"]) {
        None
    } else if name.has("id code key scope url") {
        Some(Restriction::Condition)
    } else {
        Some(Restriction::Code)
    }
}

fn is_condition(name: &Name, column: &str) -> bool {
    let is_second_factor = (name.has("two second multi") && name.has("factor"))
        || column.to_lowercase().contains("2fa");
    let is_address_list =
        name.has("ip") && name.has("allow allowed white limit bind range trusted");
    // A one-time code that was sent, or its expiry, does not say that one is demanded.
    let is_passing =
        name.has("code expiry expire expiration at time last count attempt") || name.0 == ["otp"];
    (name.has(CONDITIONS) || is_second_factor || is_address_list) && !is_passing
}

fn denial(name: &Name) -> Option<Restriction> {
    // `left_at` is a departure, and `points_left` is not.
    const DEPARTURES: &str = "left leave quit resign resignation ended";
    if name.has(DEPARTURES) && name.has("at on time date") && name.has_only(&[DEPARTURES]) {
        return Some(Restriction::Ends(Bar::AccountExpired));
    }
    let kinds = [
        ("lock locked lockout 锁定", Bar::Locked),
        ("del delete deleted removed archived 删除", Bar::Deleted),
        (DENIALS, Bar::Disabled),
    ];
    let (list, bar) = kinds.into_iter().find(|(list, _)| name.has(list))?;
    if name.has("can allow") || (name.has("lockout") && name.has("enabled")) {
        // That the row can be deleted or locked, not that it is.
        None
    } else if name.has("until till end expire expiry expiration") {
        Some(Restriction::BarsUntil(bar))
    } else if name.has("non not") {
        Some(Restriction::Permits)
    } else if name.has_only(&[list, "out"]) {
        Some(Restriction::Bars(bar))
    } else {
        Some(Restriction::MayBar)
    }
}

fn time_limit(name: &Name) -> Option<Restriction> {
    let is_password = name.has(PASSWORDS);
    // `start_page` and `front_end` are no times.
    let is_time = name.has("at on time date timestamp datetime dt")
        || name.has_only(&["start begin end valid"]);
    let is_valid = name.has("valid effective active");
    if name.has("non not never no") && name.has("expire expired") {
        Some(Restriction::Permits).filter(|_| name.has("non not"))
    } else if name.has(
        "expire expired expiry expiration expiretime until till deadline validity 过期时间 有效期",
    ) || (is_time && name.has("end"))
        || (is_valid && name.has("to thru through"))
        || name.0 == ["not", "after"]
        || name.0 == ["to", "date"]
    {
        Some(Restriction::Ends(if is_password {
            Bar::PasswordExpired
        } else {
            Bar::AccountExpired
        }))
    } else if (is_time && name.has("start begin"))
        || (name.has("valid effective") && name.has("from since at date time"))
        || name.0 == ["not", "before"]
    {
        Some(Restriction::Starts)
    } else {
        None
    }
}

fn state(name: &Name) -> Option<Restriction> {
    // `enable_dark_mode` is about a feature, and `admin_approved` about the row.
    const GENERAL: &str = "enable enabled active activated valid allow allowed can permit permitted granted grant effective";
    let is_grant_stamp = name.has("granted grant") && name.has("at on time date");
    if name.has("statu state effect") {
        Some(Restriction::Code)
    } else if name.has("approved confirmed verified accepted")
        && !name.has("term policy cookie privacy")
        || name.has(GENERAL) && name.has_only(&[GENERAL]) && !is_grant_stamp
    {
        Some(Restriction::Permits)
    } else {
        None
    }
}

/// Whether a table's name says that its rows take access away: `user_denied_permission`.
pub fn is_named_for_denial(table: &str) -> bool {
    let name = Name(words(table));
    name.has(DENIALS) || name.has("blacklist denylist lock locked lockout")
}

/// Whether a table's name says that it bars whom it names: `user_ban`, `blacklist`, `locked_accounts`.
pub fn is_named_for_bans(table: &str) -> bool {
    const PLAINLY: [&str; 9] = [
        "banned",
        "userban",
        "blacklist",
        "blocklist",
        "denylist",
        "suspen",
        "lockout",
        "封禁",
        "黑名单",
    ];
    const RECORDS: &str = "list record log history entry info detail email phone";
    let name = Name(words(table));
    if name.has("token jwt jti") {
        return false;
    }
    let key = squash(table);
    let is_plain = name.has("ban") || PLAINLY.iter().any(|word| key.contains(word));
    // A link that is pending or revoked gives nothing, but one that denies overrides a role.
    if title(table).is_some_and(|title| !matches!(title.noun, Noun::User | Noun::Client)) {
        return is_plain
            || name.has(
                "deny denied forbid forbidden prohibited exclude excluded negated negative blocked",
            );
    }
    // `cancelled_orders` is about orders.
    let is_about_bans = name.0.last().is_some_and(|last| {
        is_named_for_denial(last) || is_among(last, RECORDS) || word_noun(last).is_some()
    });
    is_plain || (is_named_for_denial(table) && is_about_bans)
}

/// Whether a table's name says that it holds the state of accounts: `user_status` does, and
/// `user_online_status` does not.
pub fn is_named_for_states(table: &str) -> bool {
    matches!(
        words(table).as_slice(),
        [.., owner, last] if is_among(last, "statu statuse state") && word_noun(owner) == Some(Noun::User)
    )
}

/// The kind of tenant that a table lists: `sys_tenant` does, `tenant_plan` and `user_tenant` do not.
pub fn listed_tenants(table: &str) -> Option<&'static str> {
    let mut words = words(table);
    words.retain(|word| !is_among(word, "info list table master data"));
    let last = words.pop()?;
    if words.last().is_some_and(|word| word_noun(word).is_some()) {
        return None;
    }
    tenant_word(&last)
}

/// The kind of tenant that a column names, in one spelling.
pub fn tenant_word(column: &str) -> Option<&'static str> {
    tenant(column)?;
    let key = squash(column);
    ["tenant", "realm", "workspace", "org", "company", "租户"]
        .into_iter()
        .find(|word| key.contains(word))
}

/// Whether a table's name says that its rows are not in force: `deleted_user_role`.
pub fn is_named_for_inactive_rows(table: &str) -> bool {
    let words = "deleted removed archived history old former expired bak backup request requested invitation invited";
    Name(self::words(table)).has(words)
}

/// Whether the column bounds the life of a client's tokens, and if so, whether of refresh tokens.
pub fn token_lifetime(column: &str) -> Option<bool> {
    let name = Name(words(column));
    let is_lifetime = name.has("timeout ttl lifetime lifespan")
        || (name.has("expire") && name.has("in second"))
        || (name.has("token") && name.has("expire expiry expiration validity valid duration"));
    if is_lifetime && !name.has("code id identity device consent connect read request") {
        Some(name.has("refresh"))
    } else {
        None
    }
}

/// How surely a column names a tenant.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub enum Tenant {
    Surely,
    /// An organisation, which may as well be a department or an employer.
    Perhaps,
}

pub fn tenant(column: &str) -> Option<Tenant> {
    const SURE: &str = "tenant tenantid realm realmid workspace 租户 租户id";
    const UNSURE: &str = "org orgid organization organisation company companyid";
    let name = Name(words(column));
    let is_named = |list| name.has(list) && name.has_only(&[list, "id code key no uuid name slug"]);
    if is_named(SURE) {
        Some(Tenant::Surely)
    } else if is_named(UNSURE) && !name.has("name") {
        Some(Tenant::Perhaps)
    } else {
        None
    }
}
