//! What a page says when something has just happened or cannot go on.

use super::language::Language;

/// A line above a form, about its last submission.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Notice {
    /// One text for a wrong name, a wrong password and a lockout, so that it reveals none of them.
    BadCredentials,
    AccountUnavailable,
    FormExpired,
    TooManyAttempts,
    PasswordsDiffer,
    PasswordTooShort,
    PasswordTooLong,
    PasswordUnchanged,
    WrongPassword,
    PasswordChanged,
    LoginEnded,
    ApprovalWithdrawn,
    ProviderUnconfirmed,
    ProviderCancelled,
    ProviderLinked,
    ProviderUnlinked,
    ProviderTaken,
    SignInAgain,
    OtherAccountNeeded,
    NoWayBack,
    WrongCode,
    PasskeyRefused,
    FactorsChanged,
    MailOnItsWay,
    AddressNotAllowed,
    AddressVerified,
    AddressTaken,
    ChallengeFailed,
    SignInToConfirm,
    UnknownDeviceCode,
    DeviceApproved,
    DeviceDenied,
}

/// The subject of an error page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Problem {
    UnknownClient,
    BadRedirect,
    BadRequest,
    Expired,
    LinkExpired,
    UpstreamFailed,
    NotLinked,
    AccountUnavailable,
    Forbidden,
    AppForbidden,
    TooManyAttempts,
    Unavailable,
    NotFound,
    SignInNeeded,
    SiteUnavailable,
}

/// A way forward from an error page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    SignIn,
    SwitchAccount,
    TryAgain,
    Home,
}

impl Action {
    pub(super) fn label(self, language: &Language) -> &'static str {
        match self {
            Self::SignIn => language.pick("Sign in", "登录"),
            Self::SwitchAccount => language.pick("Switch account", "切换账户"),
            Self::TryAgain => language.pick("Try again", "重试"),
            Self::Home => language.pick("Go to the start page", "前往首页"),
        }
    }

    /// The sign-in page cannot be shown in a frame.
    pub(super) fn leaves_frame(self) -> bool {
        self != Self::TryAgain
    }
}

impl Notice {
    pub(super) fn is_success(self) -> bool {
        matches!(
            self,
            Self::PasswordChanged
                | Self::LoginEnded
                | Self::ApprovalWithdrawn
                | Self::ProviderLinked
                | Self::ProviderUnlinked
                | Self::FactorsChanged
                | Self::MailOnItsWay
                | Self::AddressVerified
                | Self::DeviceApproved
                | Self::DeviceDenied
        )
    }

    pub(super) fn text(self, language: &Language) -> &'static str {
        let (english, chinese) = match self {
            Self::BadCredentials => (
                "The name or password is wrong. After several failures, \
                 sign-in is paused for a while.",
                "账号或密码不正确。连续多次失败后，登录将被暂停一段时间。",
            ),
            Self::AccountUnavailable => (
                "This account cannot sign in. Ask your administrator.",
                "此账户目前无法登录，请联系管理员。",
            ),
            Self::FormExpired => (
                "This form has expired. Try again, and check that cookies are allowed.",
                "此表单已过期。请重试，并确认浏览器允许使用 Cookie。",
            ),
            Self::TooManyAttempts => (
                "Too many attempts. Wait a little and try again.",
                "尝试次数过多，请稍后再试。",
            ),
            Self::PasswordsDiffer => ("The two new passwords differ.", "两次输入的新密码不一致。"),
            Self::PasswordTooShort => (
                "The new password needs at least 8 characters.",
                "新密码至少需要 8 个字符。",
            ),
            Self::PasswordTooLong => (
                "The new password is longer than 1,024 bytes.",
                "新密码不能超过 1024 字节。",
            ),
            Self::PasswordUnchanged => (
                "The new password must differ from the old one.",
                "新密码不能与旧密码相同。",
            ),
            Self::WrongPassword => ("The current password is wrong.", "当前密码不正确。"),
            Self::ProviderUnconfirmed => (
                "The console needs a sign-in from the last hour, and your provider did not confirm \
                 one. Try it again, or sign in another way.",
                "控制台要求一小时内的登录，而第三方未能确认。请重试，或使用其他方式登录。",
            ),
            Self::ProviderCancelled => ("The sign-in was cancelled.", "登录已取消。"),
            Self::ProviderLinked => ("The account has been linked.", "账户已关联。"),
            Self::ProviderUnlinked => (
                "The account has been unlinked. Sign in again to continue.",
                "已取消关联，请重新登录。",
            ),
            Self::ProviderTaken => (
                "That account is already linked to someone else here.",
                "该第三方账户已关联其他用户。",
            ),
            Self::OtherAccountNeeded => (
                "This app needs another kind of account than the one you signed in with.",
                "此应用需要其他类型的账户，请换一个账户登录。",
            ),
            Self::SignInAgain => (
                "Sign in again before you make this change.",
                "进行此更改前，请重新登录。",
            ),
            Self::NoWayBack => (
                "The app's return address is not registered, so you will not be sent back.",
                "应用的返回地址未登记，退出后不会返回应用。",
            ),
            Self::WrongCode => (
                "The code is wrong or used. After several failures, codes are paused for a while.",
                "验证码不正确或已使用。连续多次失败后，验证将被暂停一段时间。",
            ),
            Self::PasskeyRefused => (
                "The passkey was not accepted. Try again.",
                "通行密钥未被接受，请重试。",
            ),
            Self::FactorsChanged => (
                "Your second factors have been changed.",
                "两步验证设置已更改。",
            ),
            Self::MailOnItsWay => (
                "If this address can be used, a mail is on its way.",
                "如果该地址可用，邮件将很快送达。",
            ),
            Self::AddressNotAllowed => (
                "This e-mail address cannot be used here.",
                "无法在此使用该邮箱地址。",
            ),
            Self::AddressVerified => ("Your e-mail address is confirmed.", "邮箱地址已确认。"),
            Self::AddressTaken => (
                "That address belongs to another account.",
                "该邮箱地址已属于其他账户。",
            ),
            Self::ChallengeFailed => (
                "The check against robots failed. Try again.",
                "人机验证未通过，请重试。",
            ),
            Self::SignInToConfirm => (
                "Sign in to confirm your e-mail address.",
                "请登录以确认邮箱地址。",
            ),
            Self::UnknownDeviceCode => (
                "This code is wrong, or has expired.",
                "代码不正确或已过期。",
            ),
            Self::DeviceApproved => (
                "The device is signed in. You can go back to it.",
                "设备已登录，你可以返回设备继续操作。",
            ),
            Self::DeviceDenied => ("The device was not given access.", "未向该设备授权。"),
            Self::PasswordChanged => ("Your password has been changed.", "密码已修改。"),
            Self::LoginEnded => ("That login has ended.", "该登录已结束。"),
            Self::ApprovalWithdrawn => (
                "The app's access has been withdrawn.",
                "已撤销该应用的授权。",
            ),
        };
        language.pick(english, chinese)
    }
}

impl Problem {
    pub(super) fn title(self, language: &Language) -> &'static str {
        let (english, chinese) = match self {
            Self::UnknownClient => ("This app is not known here", "无法识别此应用"),
            Self::BadRedirect => ("This return address is not registered", "返回地址未登记"),
            Self::BadRequest => ("This request is not valid", "请求无效"),
            Self::Expired => ("This sign-in has expired", "登录请求已过期"),
            Self::UpstreamFailed => ("The other provider did not sign you in", "第三方登录未完成"),
            Self::LinkExpired => ("This link no longer works", "此链接已失效"),
            Self::NotLinked => ("No account is linked", "没有关联的账户"),
            Self::AccountUnavailable => ("This account cannot sign in", "此账户无法登录"),
            Self::Forbidden => ("You do not have access", "你没有访问权限"),
            Self::AppForbidden => ("You do not have access to this app", "你无权使用此应用"),
            Self::TooManyAttempts => ("Too many attempts", "尝试次数过多"),
            Self::Unavailable => ("Sign-in is unavailable", "登录服务暂时不可用"),
            Self::NotFound => ("Page not found", "页面不存在"),
            Self::SignInNeeded => ("You need to sign in", "需要登录"),
            Self::SiteUnavailable => ("This site is unavailable", "网站暂时不可用"),
        };
        language.pick(english, chinese)
    }

    pub(super) fn advice(self, language: &Language) -> &'static str {
        let (english, chinese) = match self {
            Self::UnknownClient | Self::BadRedirect => (
                "Nothing was shared with the app. If you trust it, tell the people who run it.",
                "你的信息没有提供给该应用。如果你信任它，请联系其管理员。",
            ),
            Self::BadRequest | Self::Expired | Self::UpstreamFailed => (
                "Go back to the app and start again.",
                "请返回应用重新开始。",
            ),
            Self::NotLinked => (
                "The provider knows you, but no account here belongs to that identity. \
                 Ask your administrator.",
                "第三方已确认你的身份，但该身份尚未关联此处的账户，请联系管理员。",
            ),
            Self::AccountUnavailable | Self::Forbidden | Self::AppForbidden => (
                "If you think that this is a mistake, ask your administrator.",
                "如有疑问，请联系管理员。",
            ),
            Self::LinkExpired => (
                "It has expired or been used. Ask for a new one.",
                "链接已过期或已被使用，请重新申请。",
            ),
            Self::SignInNeeded => (
                "This page is only for people who are signed in.",
                "此页面仅对已登录的用户开放。",
            ),
            Self::TooManyAttempts | Self::Unavailable | Self::SiteUnavailable => {
                ("Wait a little and try again.", "请稍后再试。")
            }
            Self::NotFound => (
                "Check the address, or go back to the app.",
                "请检查网址，或返回应用。",
            ),
        };
        language.pick(english, chinese)
    }
}
