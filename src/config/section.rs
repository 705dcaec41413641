//! How a table of the file is declared.

/// Declares a section in which every key is optional, with each key's default beside it.
macro_rules! section {
    ($name:ident { $($(#[$meta:meta])* $key:ident: $type:ty = $default:expr),+ $(,)? }) => {
        #[derive(serde::Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub(crate) struct $name { $($(#[$meta])* pub $key: $type,)+ }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $default,)+ }
            }
        }
    };
}
pub(super) use section;
