//! What each mail says, in English and Simplified Chinese. They are plain text, so nothing in them
//! is markup.

use crate::directory::User;

pub(crate) enum Letter {
    Invitation {
        username: String,
        url: String,
    },
    Reset {
        username: String,
        url: String,
    },
    Verification {
        username: String,
        url: String,
    },
    SignUp {
        url: String,
    },
    /// In place of a sign-up link, so that the page can answer alike.
    AlreadyRegistered {
        url: String,
    },
    Changed {
        username: String,
        changes: Vec<Change>,
    },
}

#[derive(Clone, Copy)]
pub(crate) enum Change {
    Password,
    Address,
    Factors,
    RecoveryCodes,
    Providers,
}

impl Change {
    pub(super) fn between(before: &User, after: &User) -> Vec<Self> {
        let ids =
            |user: &User| Vec::from_iter(user.factors.passkeys.iter().map(|it| it.id.clone()));
        let has_new_factors = ids(before) != ids(after)
            || before.factors.authenticator != after.factors.authenticator;
        let has_new_codes = before.factors.recovery_codes != after.factors.recovery_codes;
        let all = [
            (before.password_hash != after.password_hash, Self::Password),
            (before.email != after.email, Self::Address),
            (has_new_factors, Self::Factors),
            (has_new_codes && !has_new_factors, Self::RecoveryCodes),
            (before.links != after.links, Self::Providers),
        ];
        all.into_iter()
            .filter(|(has_changed, _)| *has_changed)
            .map(|(_, change)| change)
            .collect()
    }

    fn sentences(self) -> [&'static str; 2] {
        match self {
            Self::Password => ["The password was changed.", "密码已修改。"],
            Self::Address => ["The e-mail address was changed.", "邮箱地址已修改。"],
            Self::Factors => [
                "A passkey or an authenticator app was added or removed.",
                "添加或移除了通行密钥或身份验证器。",
            ],
            Self::RecoveryCodes => [
                "A recovery code was used, or the codes were replaced.",
                "恢复码已被使用或更换。",
            ],
            Self::Providers => [
                "An account elsewhere was linked or unlinked.",
                "关联或取消关联了第三方账户。",
            ],
        }
    }
}

impl Letter {
    /// Each kind has its own allowance, so that a stranger's requests cannot crowd out a warning.
    pub(super) fn kind(&self) -> &'static str {
        match self {
            Self::Invitation { .. } => "invitation",
            Self::Reset { .. } => "reset",
            Self::Verification { .. } => "verification",
            Self::SignUp { .. } | Self::AlreadyRegistered { .. } => "sign_up",
            Self::Changed { .. } => "notice",
        }
    }

    pub(super) fn subject(&self, service: &str, chinese: bool) -> String {
        let [english, in_chinese] = match self {
            Self::Invitation { .. } => ["Set up your account", "设置你的账户"],
            Self::Reset { .. } => ["Reset your password", "重置密码"],
            Self::Verification { .. } => ["Confirm your e-mail address", "确认邮箱地址"],
            Self::SignUp { .. } => ["Finish signing up", "完成注册"],
            Self::AlreadyRegistered { .. } => ["You already have an account", "你已有账户"],
            Self::Changed { .. } => ["Your account has changed", "你的账户已变更"],
        };
        let service = service.replace(char::is_control, " ");
        format!("{service}: {}", if chinese { in_chinese } else { english })
    }

    pub(super) fn text(&self, chinese: bool) -> String {
        let pick =
            |[english, in_chinese]: [&'static str; 2]| if chinese { in_chinese } else { english };
        let account = |name: &str| format!("{}{name}", pick(["Account: ", "账户："]));
        let unasked = pick([
            "The link works once, for an hour. If you did not ask for it, ignore this mail.",
            "此链接一小时内有效，且只能使用一次。如果不是你本人的操作，请忽略此邮件。",
        ]);
        let paragraphs: [&str; 4] = match self {
            Self::Invitation { username, url } => [
                &account(username),
                pick([
                    "Open this link to choose a password or a passkey:",
                    "请打开此链接设置密码或通行密钥：",
                ]),
                url,
                pick([
                    "The link works once, for seven days.",
                    "此链接七天内有效，且只能使用一次。",
                ]),
            ],
            Self::Reset { username, url } => [
                &account(username),
                pick([
                    "Open this link to choose a new password:",
                    "请打开此链接设置新密码：",
                ]),
                url,
                unasked,
            ],
            Self::Verification { username, url } => [
                &account(username),
                pick([
                    "Open this link to confirm this address:",
                    "请打开此链接确认此邮箱地址：",
                ]),
                url,
                unasked,
            ],
            Self::SignUp { url } => [
                "",
                pick([
                    "Open this link to create your account:",
                    "请打开此链接创建账户：",
                ]),
                url,
                unasked,
            ],
            Self::AlreadyRegistered { url } => [
                "",
                pick([
                    "Someone tried to sign up with this address, which has an account. Sign in here:",
                    "有人尝试用此邮箱注册，但该邮箱已有账户。请在此登录：",
                ]),
                url,
                "",
            ],
            Self::Changed { username, changes } => [
                &account(username),
                &Vec::from_iter(changes.iter().map(|it| pick(it.sentences()))).join("\n"),
                pick([
                    "If you did not expect this, tell your administrator at once.",
                    "如果这不是你预期的操作，请立即联系管理员。",
                ]),
                "",
            ],
        };
        let written: Vec<&str> = paragraphs.into_iter().filter(|it| !it.is_empty()).collect();
        written.join("\n\n") + "\n"
    }
}
