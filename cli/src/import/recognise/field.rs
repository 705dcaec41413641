//! The fields that the importer looks for, each with the column names that systems use for it, the
//! likeliest first.

#[derive(Debug)]
pub struct Field {
    /// As `--column` spells it.
    pub name: &'static str,
    /// Without case and separators, parted by spaces.
    pub(super) columns: &'static str,
}

macro_rules! fields {
    ($($constant:ident $name:literal: $columns:literal;)*) => {
        $(pub const $constant: Field = Field { name: $name, columns: $columns };)*
        pub const ALL: &[Field] = &[$($constant),*];
    };
}

fields! {
    CLIENT_ID "client_id": "clientid appid appkey clientkey 客户端id";
    CLIENT_SECRET "client_secret": "clientsecret appsecret secret secretkey clientpassword clientsecrethash secrethash hashedsecret 客户端密钥";
    CLIENT_NAME "client_name": "clientname appname applicationname name";
    RESOURCE_IDS "resource_ids": "resourceids resourcesids resourceid resources";
    SCOPES "scopes": "scope scopes clientscope clientscopes";
    GRANT_TYPES "grant_types": "authorizedgranttypes authorizationgranttypes granttypes granttype authorizedgranttype grants";
    REDIRECT_URIS "redirect_uris": "webserverredirecturi webserverredirecturis redirecturis redirecturi registeredredirecturi \
        registeredredirecturis redirecturl redirecturls webserverredirecturl callbackurl";
    LOGOUT_URIS "post_logout_redirect_uris": "postlogoutredirecturis";
    ACCESS_TTL "access_token_ttl": "accesstokenvalidity accesstokenvalidityseconds accesstokenttl accesstokenvaliditysecond \
        accesstokenlifetime accesstokenlifespan accesstokentimetolive";
    REFRESH_TTL "refresh_token_ttl": "refreshtokenvalidity refreshtokenvalidityseconds refreshtokenttl refreshtokenvaliditysecond \
        refreshtokenlifetime refreshtokenlifespan refreshtokentimetolive";
    REFRESH_IDLE_TTL "refresh_idle_ttl": "refreshidlettl";
    AUTH_METHODS "authentication_methods": "clientauthenticationmethods clientauthenticationmethod authenticationmethods \
        tokenendpointauthmethod clientauthenticatortype clientauthmethods clientauthmethod authmethods authmethod";
    SECRET_EXPIRES_AT "secret_expires_at": "clientsecretexpiresat secretexpiresat clientsecretexpiration secretexpiration";
    CLIENT_SETTINGS "client_settings": "clientsettings";
    TOKEN_SETTINGS "token_settings": "tokensettings";
    REQUIRE_PKCE "require_pkce": "requirepkce requireproofkey pkcerequired";
    INFORMATION "additional_information": "additionalinformation additioninformation additionalinfo";
    AUTO_APPROVE "auto_approve": "autoapprove autoapprovescopes autoapprovescope isautoapprove";
    AUTHORITIES "authorities": "authorities authority permissions permission perms";

    USER_ID "user_id": "id userid uid accountid adminid memberid iduser idusuario uuid localid";
    USERNAME "username": "loginname loginaccount useraccount username login account accountname loginid logincode uname usercode \
        usuario 用户名 登录名 账号 帐号";
    PASSWORD "password": "password passwordhash passwd pwd userpassword encryptedpassword encrytedpassword hashedpassword \
        encodedpassword passworddigest userpwd userpass loginpassword loginpwd pass passhash pswd senha contrasena 密码";
    SALT "salt": "salt passwordsalt pwdsalt credentialssalt 盐";
    EMAIL "email": "email emailaddress mail useremail emailid 邮箱";
    EMAIL_VERIFIED "email_verified": "emailverified isemailverified emailconfirmed";
    PHONE "phone": "mobile mobilephone mobilenumber mobileno phone phonenumber phoneno cellphone telephone tel userphone 手机号 手机";
    USER_TYPE "user_type": "usertype";
    FULL_NAME "name": "fullname realname displayname truename name 姓名";
    GIVEN_NAME "given_name": "firstname givenname";
    FAMILY_NAME "family_name": "lastname familyname surname";
    NICKNAME "nickname": "nickname 昵称";
    IDENTITIES "identities": "identities provideruserinfo providerdata federatedidentities";
    ROLES "roles": "roles role roleids roleid rolecodes rolecode rolenames rolename userrole userroles 角色";

    ROLE_ID "role_id": "id roleid rid idrole groupid authorityid uuid codigo";
    ROLE_NAME "role_name": "rolecode rolekey code enname rolealias rolesign authority role rolename authorityname groupname name nombre nome";
    DESCRIPTION "description": "description roledesc roledescription remark descr";
    PERMISSION_ID "permission_id": "id permissionid menuid resourceid privilegeid authorityid permid functionid uuid codigo";
    PERMISSION "permission": "perms permission permissions permissioncode permissionkey permissionvalue permcode permkey perm \
        authority authoritycode privilege enname code menucode resourcecode value";
    PERMISSION_NAME "permission_name": "permissionname privilegename authorityname permname name nombre nome descricao";

    STATUS "status": "status state userstatus accountstatus rolestatus userstate 状态";
    ENABLED "enabled": "enabled isenabled enable isenable active isactive activated isactivated valid isvalid available \
        enabledflag enableflag useable ativo activo 启用";
    DISABLED "disabled": "disabled isdisabled disable isdisable banned isbanned blocked isblocked suspended frozen";
    LOCKED "locked": "locked islocked lockflag accountlocked islock lockstatus";
    NOT_LOCKED "not_locked": "accountnonlocked isaccountnonlocked nonlocked isnonlocked isnotlocked accountnotlocked";
    EXPIRED "account_expired": "accountexpired isaccountexpired expired isexpired";
    NOT_EXPIRED "account_not_expired": "accountnonexpired isaccountnonexpired accountnotexpired nonexpired";
    PASSWORD_EXPIRED "password_expired": "credentialsexpired iscredentialsexpired passwordexpired credentialexpired";
    PASSWORD_NOT_EXPIRED "password_not_expired": "credentialsnonexpired iscredentialsnonexpired credentialnonexpired credentialsnotexpired";
    DELETED "deleted": "delflag deleted isdeleted isdel isdelete deleteflag deletedflag del delstatus deletestatus removed archived";
    DELETED_AT "deleted_at": "deletedat deletetime deletedtime deleteddate deletedon";
}
