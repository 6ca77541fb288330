use clap::Parser;

use super::{PATHS, Route};
use crate::gateway::Settings;

pub type IsRoute = fn(&Route<'_>) -> bool;

#[derive(Parser)]
struct Defaults {
    #[command(flatten)]
    settings: Settings,
}

#[test]
fn each_path_in_the_table_leads_to_its_own_row() {
    let settings = Defaults::parse_from(["rosterpub"]).settings;
    let examples = [
        ("{user}", "alice@example.com"),
        ("{id}", "6f1c7a52-9d0e-4b8a-8a57-3c2f5e1d9b40"),
        ("{auid}", "resource-lists"),
        ("{revision}", "7"),
        ("{", ""),
        ("}", ""),
    ];
    for (paths, is_route) in PATHS {
        for template in *paths {
            let fill = |path: String, (name, value)| str::replace(&path, name, value);
            let path = examples.into_iter().fold(template.to_string(), fill);
            let route = Route::of(&path, "/xcap-root", &settings);
            let is_inside_ui = matches!(&route, Route::Ui(inner) if is_route(inner));
            assert!(is_route(&route) || is_inside_ui, "{template}");
        }
    }
}
