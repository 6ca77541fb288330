use super::*;
use crate::filter::budget::OverBudget;

fn team(size: usize, name: &str) -> Version {
    let entry = |n| format!("<entry uri='sip:{n}@h'><display-name>{name}</display-name></entry>");
    version(&lists(&format!("<list name='t'>{}</list>", (0..size).map(entry).collect::<String>())))
}

fn work(
    set: &FilterSet,
    previous: &Version,
    current: &Version,
    budget: &mut Budget,
) -> Result<(), OverBudget> {
    set.evaluate(Event::Edited { previous, current }, &Baseline::default(), &as_contact, budget)?;
    set.shape(current, &as_contact, budget).map(drop)
}

#[test]
fn ten_times_the_document_takes_at_most_ten_times_the_steps() {
    let versions = [200, 2000].map(|size| (team(size, "old"), team(size, "new")));
    for path in [
        "//*//*//*",
        "//rl:entry[../rl:entry/@uri='none']",
        "//*[..='x' or ../..>1]",
        "//*[..//*='none']//@*",
    ] {
        let set = set(&format!(
            "<filter id='a' domain='h'><what><include>{path}</include><exclude>{path}</exclude></what>\
             <trigger><changed>{path}</changed><added>{path}</added></trigger></filter>\
             <filter id='b'><what/></filter>"
        ));
        let [small, large] = versions.each_ref().map(|(previous, current)| {
            let mut budget = Budget::default();
            work(&set, previous, current, &mut budget).unwrap();
            budget.spent()
        });
        assert!(large > 5 * small && large <= 10 * small, "{path}: {small} and {large}");
    }
}

#[test]
fn work_stops_soon_after_the_budget_is_spent() {
    let greedy = filter(&format!("<what>{}</what>", "<include>//*[.//*=1]</include>".repeat(1000)));
    let document = team(200, "a");
    let mut budget = Budget::new(100_000);
    assert_eq!(
        work(&greedy, &document, &document, &mut budget),
        Err(OverBudget { limit: 100_000 })
    );
    assert!(budget.spent() < 102_000);
}
