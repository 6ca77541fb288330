//! Compares the engine with libxml2, on generated documents, paths and filters.

use std::fs;
use std::process::Command;

use super::super::path::Path;
use super::generate::Generator;
use super::*;
use crate::xml::Scope;

/// For each expression, where the nodes are that libxml2's XPath 1.0 engine selects.
fn whereis(document: &str, expressions: &[String]) -> Vec<Vec<String>> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("document");
    let script = folder.path().join("script");
    let bindings = BINDINGS.map(|(prefix, urn)| format!("setns {prefix}={urn}\n")).concat();
    let queries: String = expressions.iter().map(|path| format!("whereis {path}\n")).collect();
    fs::write(&file, document).unwrap();
    fs::write(&script, bindings + &queries).unwrap();
    let mut xmllint = Command::new("xmllint");
    let output = xmllint.arg("--shell").arg(file).stdin(fs::File::open(script).unwrap()).output();
    let output = output.unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    let output = String::from_utf8(output.stdout).unwrap();
    let answers = output.split("/ > ").skip(1 + BINDINGS.len()).take(expressions.len());
    answers.map(|answer| answer.lines().map(String::from).collect()).collect()
}

#[test]
#[ignore = "needs xmllint"]
fn generated_paths_select_the_same_nodes_as_in_libxml2() {
    let mut productive = 0;
    for seed in 0..120 {
        let mut generator = Generator::new(seed);
        let document = if seed % 2 == 0 { generator.lists() } else { generator.services() };
        let mut paths = vec!["//* | //@*".to_owned()];
        paths.extend((0..250).map(|_| generator.path()));
        let answers = whereis(&document, &paths);
        let Version { index, .. } = version(&document);
        assert_eq!((answers.len(), answers[0].len()), (paths.len(), index.nodes.len() - 1));
        for (path, theirs) in paths.iter().zip(&answers).skip(1) {
            let parsed = Path::parse(path, &Scope::of(&BINDINGS)).unwrap();
            let nodes = parsed.select(&index, &mut Budget::default()).unwrap();
            let ours: Vec<_> = nodes.iter().map(|node| answers[0][node - 1].clone()).collect();
            assert_eq!(&ours, theirs, "{path} on {document}");
            productive += usize::from(path.contains('[') && !ours.is_empty());
        }
    }
    assert!(productive > 1000, "only {productive} paths with a predicate selected anything");
}

fn selection(generator: &mut Generator, name: &str) -> String {
    match generator.pick(&["", "", "", "", "", "", BINDINGS[0].1, BINDINGS[1].1, BINDINGS[4].1]) {
        "" => generator.holder(name, ""),
        namespace => format!("<{name} type='namespace'>{namespace}</{name}>"),
    }
}

#[test]
#[ignore = "needs xmllint and ../shared"]
fn filtered_lists_and_services_are_valid() {
    let documents = [Generator::lists, Generator::services];
    for (schema, document) in ["resource-lists", "rls-services"].into_iter().zip(documents) {
        let folder = tempfile::tempdir().unwrap();
        let mut generator = Generator::new(4826);
        let mut xmllint = Command::new("xmllint");
        xmllint.args(["--noout", "--schema"]).arg(shared(&format!("schemas/{schema}.xsd")));
        let mut partial = 0;
        for number in 0..1000 {
            let whole = document(&mut generator);
            let narrowing = generator.narrowing();
            let what =
                ["include", "exclude"].map(|name| generator.repeat(2, |g, _| selection(g, name)));
            let filter =
                format!("<filter id='f' {narrowing}><what>{}</what></filter>", what.concat());
            let shaped = shape(&set(&filter), &whole);
            partial += usize::from(shaped != whole && shaped.contains("uri="));
            let file = folder.path().join(number.to_string());
            fs::write(&file, shaped).unwrap();
            xmllint.arg(file);
        }
        let output = xmllint.output().unwrap();
        let report = String::from_utf8_lossy(&output.stderr);
        let faults: Vec<_> = report.lines().filter(|line| !line.ends_with(" validates")).collect();
        assert!(output.status.success(), "{faults:#?}");
        assert!(partial > 300, "only {partial} filters kept a part");
    }
}
