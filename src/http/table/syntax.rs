//! The macro that turns the route table into plain `match` statements.

/// Expands to five functions, each one `match` over the rows. Nothing is allocated or boxed unless
/// a row says so. The first line names the arguments that the rows may use.
macro_rules! route_table {
    (
        |$request:ident, $access:ident, $context:ident|
        public {$(
            $($public_path:literal)|+ : $public_route:pat => {
                $(before { $($public_before:tt)* })?
                $($public_method:literal => $public_handler:expr,)*
            }
        )*}
        signed_in {$(
            $($path:literal)|+ : $route:pat => {
                $(before { $($before:tt)* })?
                $($method:literal => $handler:expr,)*
                $(page => $page:expr, $(form $form:pat => $action:expr,)*)?
            }
        )*}
    ) => {
        /// Whether the route is answered without signing the caller in.
        #[allow(unused_variables)]
        pub fn is_public(route: &Route<'_>) -> bool {
            $(matches!(route, $public_route))||*
        }

        /// Calls the handler for the route and the method. A public route needs no caller.
        #[allow(unused_variables, clippy::match_single_binding)]
        pub async fn answer(
            $request: &Request<'_>,
            access: Option<&Access>,
            route: &Route<'_>,
        ) -> Answer {
            match (route, access) {
                $(($public_route, _) => {
                    $($($public_before)*)?
                    match $request.method() {
                        $($public_method => $public_handler,)*
                        _ => Err(unsupported(&[$($public_method),*])),
                    }
                })*
                $(($route, Some($access)) => {
                    $($($before)*)?
                    match $request.method() {
                        $($method => $handler,)*
                        _ => Err(unsupported(&[$($method),*])),
                    }
                })*
                (_, None) => Err(Problem::internal("a route that needs a caller got none")),
            }
        }

        #[allow(unused_variables)]
        pub fn has_page(route: &Route<'_>) -> bool {
            match route {
                $($route => { $(let _ = stringify!($page); return true;)? })*
                _ => {}
            }
            false
        }

        #[allow(unused_variables)]
        async fn show_page($context: &PageContext<'_>, route: &Route<'_>) -> Answer {
            match route {
                $($route => { $(return $page;)? })*
                _ => {}
            }
            Err(Problem::no_page())
        }

        #[allow(unused_variables, unreachable_patterns, clippy::match_single_binding)]
        async fn submit_form($context: &PageContext<'_>, route: &Route<'_>) -> Outcome {
            match route {
                $($route => {$(
                    return match $context.form.get("do") {
                        $($form => $action,)*
                        _ => Err(Problem::bad_request("this page has no such form").into()),
                    };
                )?})*
                _ => {}
            }
            Err(Problem::no_page().into())
        }

        /// Each path of the table, with a test for the route that its row names.
        #[cfg(test)]
        #[allow(unused_variables)]
        const PATHS: &[(&[&str], tests::IsRoute)] = &[
            $((&[$($public_path),+], |route| matches!(route, $public_route)),)*
            $((&[$($path),+], |route| matches!(route, $route)),)*
        ];
    };
}

pub(super) use route_table;
