//! The pages' labels and sentences, in English and Simplified Chinese side by side.

use super::language::Language;
use crate::token::ADMIN_SCOPE;

/// Makes each phrase a method, so that a template that names a missing one does not compile.
macro_rules! phrases {
    ($($name:ident: $english:literal, $chinese:literal;)*) => {
        impl Language {
            $(pub(super) fn $name(self) -> &'static str {
                self.pick($english, $chinese)
            })*
        }
    };
}

phrases! {
    sign_in: "Sign in", "登录";
    to_continue_to: "to continue to ", "以继续使用 ";
    login_name: "Username, e-mail or phone", "用户名、邮箱或手机号";
    password: "Password", "密码";
    remember_me: "Remember me", "记住我";
    or: "or", "或";
    before_provider: "Continue with ", "使用 ";
    after_provider: "", " 登录";

    allow_access: "Allow access", "授权访问";
    wants_access: " wants to use your account", " 请求访问你的账户";
    signed_in_as: "Signed in as ", "当前账户：";
    allow_it_to: "Allow it to", "允许此应用";
    no_scopes: "It asks only to act in your name.", "此应用仅请求以你的名义进行操作。";
    allow: "Allow", "允许";
    deny: "Deny", "拒绝";
    next_stop: "Either way, you go next to ", "无论如何选择，你都将前往 ";
    withdraw_later:
        "You can withdraw access on your account page.",
        "你可以随时在账户页面撤销授权。";

    choose_password: "Choose a new password", "设置新密码";
    password_expired:
        "Your password has expired. Replace it to finish signing in.",
        "你的密码已过期，请更换后继续登录。";
    username: "Username", "用户名";
    current_password: "Current password", "当前密码";
    new_password: "New password", "新密码";
    confirm_password: "New password again", "确认新密码";
    password_rule:
        "At least 8 characters. A few unrelated words work well.",
        "至少 8 个字符，建议使用不易猜到的长密码。";
    change_password: "Change password", "修改密码";
    change_and_continue: "Change password and continue", "修改密码并继续";

    sign_out: "Sign out", "退出登录";
    sign_out_question: "Sign out?", "要退出登录吗？";
    sign_out_everywhere: "Sign out everywhere", "在所有设备上退出";
    stay_signed_in: "Stay signed in", "保持登录";
    signed_out: "You are signed out", "你已退出登录";
    close_window: "You can close this window.", "现在可以关闭此窗口。";
    not_signed_in: "This browser is not signed in", "此浏览器未登录";
    others_may_remain:
        "Apps and other devices may still be. Sign in to see them, or to sign out everywhere.",
        "应用和其他设备可能仍处于登录状态。登录后可查看，或在所有设备上退出。";
    return_to: "Return to\u{a0}", "返回\u{a0}";
    sign_in_again: "Sign in again", "重新登录";

    detail: "Detail", "详细信息";
    request_id: "Request ID", "请求编号";
    returning: "Returning to the app", "正在返回应用";
    press_continue: "If nothing happens, press Continue.", "如果页面没有跳转，请点击“继续”。";
    proceed: "Continue", "继续";

    your_account: "Your account", "你的账户";
    where_signed_in: "Where you are signed in", "登录的设备和应用";
    no_logins: "You are not signed in anywhere else.", "你没有在其他地方登录。";
    this_browser: "This browser", "当前浏览器";
    unknown_device: "Unknown device", "未知设备";
    last_used: "Last used ", "上次使用：";
    end_login: "End login", "结束登录";
    approved_apps: "Apps that you approved", "已授权的应用";
    no_approvals: "You have not approved any app.", "你尚未授权任何应用。";
    until: "Until ", "有效期至 ";
    withdraw: "Withdraw", "撤销授权";
    linked_accounts: "Accounts elsewhere", "第三方账户";
    linked: "You can sign in with it.", "可用于登录。";
    not_linked: "Not linked", "未关联";
    link: "Link", "关联";
    unlink: "Unlink", "取消关联";
    second_step: "Confirm that it is you", "确认是你本人";
    use_passkey: "Use a passkey", "使用通行密钥";
    passkey: "Passkey", "通行密钥";
    passkey_failed:
        "The passkey was not used. Try again, or choose another way.",
        "未能使用通行密钥。请重试，或选择其他方式。";
    passkey_only:
        "You need a browser that supports passkeys, with JavaScript on.",
        "需要支持通行密钥并启用 JavaScript 的浏览器。";
    code_or_recovery:
        "Code from your authenticator app, or a recovery code",
        "身份验证器中的验证码，或恢复码";
    recovery_code: "Recovery code", "恢复码";
    lost_factor:
        "If you have none of these, ask your administrator.",
        "如果以上方式都无法使用，请联系管理员。";
    set_up_factor: "Set up a second factor", "设置两步验证";
    passkey_name: "Name for the passkey (optional)", "通行密钥名称（可选）";
    add_passkey: "Create a passkey", "创建通行密钥";
    authenticator_app: "Authenticator app", "身份验证器";
    scan_code:
        "Scan this with the app, or type in the key below it.",
        "请用身份验证器扫描二维码，或输入下方的密钥。";
    replaces_app: "It replaces the app that you have set up.", "这将替换已设置的身份验证器。";
    qr_code: "QR code", "二维码";
    app_code: "Code from the app", "身份验证器中的验证码";
    add_app: "Add the app", "添加身份验证器";
    recovery_codes: "Recovery codes", "恢复码";
    keep_codes:
        "Each works once, in place of your second factor. Keep them safe: they are not shown again.",
        "每个恢复码可代替两步验证使用一次。请妥善保存，它们不会再次显示。";
    set_up_account: "Set up your account", "设置你的账户";
    set_password: "Set the password", "设置密码";
    confirm_address: "Confirm your e-mail address", "确认邮箱地址";
    address_will_be: "Your address will be ", "你的邮箱地址将是 ";
    confirm: "Confirm", "确认";
    sign_up: "Create an account", "注册账户";
    forgot_password: "Forgot your password?", "忘记密码？";
    we_mail_a_link: "You will get a link by e-mail.", "你将通过邮件收到一个链接。";
    email_address: "E-mail address", "邮箱地址";
    send_link: "Send the link", "发送链接";
    back_to_sign_in: "Back to sign-in", "返回登录";
    factors: "Passkeys and second factors", "通行密钥和两步验证";
    no_factors: "You have none yet.", "你尚未设置。";
    add_factor: "Add a passkey or an app", "添加通行密钥或身份验证器";
    rename: "Rename", "重命名";
    remove: "Remove", "移除";
    codes_left: "Unused: ", "未使用：";
    new_codes: "Make new codes", "生成新的恢复码";
    change_address:
        "To change it, confirm the new one by a link",
        "如需更改，请通过链接确认新地址";
    unverified_address: "No address is confirmed yet", "尚未确认邮箱地址";
    connect_device: "Connect a device", "连接设备";
    device_code: "The code that the device shows", "设备上显示的代码";
    own_device_only:
        "Allow this only if you began it yourself, on a device that shows ",
        "仅当这是你本人发起的操作，且设备上显示以下代码时才允许：";
    unvouched:
        "Nobody has vouched for this app, and it chose its own name.",
        "此应用未经任何人核实，其名称由它自己填写。";
    access_goes_to: "Your access goes to ", "你的访问权限将交给 ";
    described_by: "It is described by ", "其信息来自 ";
    no_password:
        "You have no password here.",
        "你在此没有密码。";
}

impl Language {
    /// The operator's description of a scope, or else ours for a scope that OpenID Connect defines.
    pub(super) fn scope<'a>(self, name: &str, description: &'a Option<String>) -> Option<&'a str> {
        description.as_deref().or(match name {
            "openid" => Some(self.pick("Know who you are", "确认你的身份")),
            "profile" => Some(self.pick("See your name and profile", "查看你的姓名和个人资料")),
            "email" => Some(self.pick("See your e-mail address", "查看你的邮箱地址")),
            "phone" => Some(self.pick("See your phone number", "查看你的手机号")),
            "groups" | "roles" => Some(self.pick("See your roles", "查看你的角色")),
            ADMIN_SCOPE => Some(self.pick(
                "Manage all users, clients and keys",
                "管理所有用户、客户端和密钥",
            )),
            "offline_access" => {
                Some(self.pick("Keep access while you are away", "在你离开后保持访问权限"))
            }
            _ => None,
        })
    }
}
