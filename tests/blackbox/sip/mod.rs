//! Working beside Kamailio and OpenSIPS.

/// Makes a module of three tests out of a function that takes an empty [`database::Database`].
macro_rules! on_every_engine {
    ($promise:ident) => {
        on_every_engine!($promise, "needs Kamailio, PostgreSQL, MariaDB and sqlite3");
    };
    ($promise:ident, $reason:literal) => {
        mod $promise {
            on_every_engine!($promise, $reason: postgres mariadb sqlite);
        }
    };
    ($promise:ident, $reason:literal: $($engine:ident)*) => {$(
        #[test]
        #[ignore = $reason]
        fn $engine() {
            super::$promise(crate::sip::database::Database::$engine());
        }
    )*};
}

pub mod database;
mod import;
mod mirror;
mod openxcap;
mod peer;
pub mod phone;
mod presence;
pub mod servers;
