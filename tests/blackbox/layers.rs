//! Imports point down the layers in docs/architecture.md, and never go round in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use syn::visit::{self, Visit};

use crate::harness::repository;

/// The path of a module or an item, from the crate's root.
type ItemPath = Vec<String>;

/// What one file names with `use`, or with a path in its code.
#[derive(Default)]
struct Imports {
    /// Each path as it is written, with the name that a `use` gives it.
    paths: Vec<(ItemPath, Option<String>)>,
    is_folder: bool,
}

impl Imports {
    fn add_tree(&mut self, mut path: ItemPath, tree: &syn::UseTree) {
        let (name, alias) = match tree {
            syn::UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add_tree(path, &step.tree);
            }
            syn::UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.add_tree(path.clone(), tree));
            }
            syn::UseTree::Glob(_) => return self.paths.push((path, None)),
            syn::UseTree::Name(name) => (&name.ident, &name.ident),
            syn::UseTree::Rename(rename) => (&rename.ident, &rename.rename),
        };
        path.extend(Some(name.to_string()).filter(|name| name != "self"));
        self.paths.push((path, Some(alias.to_string())));
    }
}

impl Visit<'_> for Imports {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_tree(Vec::new(), &item.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.paths.push((path.segments.iter().map(|step| step.ident.to_string()).collect(), None));
        visit::visit_path(self, path);
    }

    /// The only modules that stand inside a file are tests.
    fn visit_item_mod(&mut self, _: &syn::ItemMod) {}
}

#[derive(Default)]
struct Crate(BTreeMap<ItemPath, Imports>);

impl Crate {
    fn ours() -> Self {
        let mut found = Self::default();
        found.read_folder(&repository("src"), &[]);
        found
    }

    fn read_folder(&mut self, folder: &Path, module: &[String]) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            let child = [module, &[name.into()]].concat();
            match name {
                "tests" | "main" | "lib" | "fuzzing" => {}
                _ if path.is_dir() => self.read_folder(&path, &child),
                _ if path.extension() != Some("rs".as_ref()) => {}
                "mod" => self.add(module, true, &fs::read_to_string(&path).unwrap()),
                _ => self.add(&child, false, &fs::read_to_string(&path).unwrap()),
            }
        }
    }

    fn add(&mut self, module: &[String], is_folder: bool, source: &str) {
        let mut imports = Imports { is_folder, ..Imports::default() };
        imports.visit_file(&syn::parse_file(source).unwrap());
        self.0.insert(module.into(), imports);
    }

    /// The module that defines what `path` names in `module`. Re-exports are followed.
    fn defining_module(&self, module: &[String], path: &[String]) -> ItemPath {
        let Some((first, rest)) = path.split_first() else { return module.into() };
        let child = [module, std::slice::from_ref(first)].concat();
        let imports = self.0.get(module).into_iter().flat_map(|imports| &imports.paths);
        let mut aliases =
            imports.filter(|(to, name)| name.as_ref() == Some(first) && to[0] != *first);
        match first.as_str() {
            "crate" => self.defining_module(&[], rest),
            "super" => self.defining_module(&module[..module.len() - 1], rest),
            "self" => self.defining_module(module, rest),
            _ if self.0.contains_key(&child) => self.defining_module(&child, rest),
            _ => match aliases.next() {
                Some((target, _)) => self.defining_module(module, &[target, rest].concat()),
                None => module.into(),
            },
        }
    }

    /// Which modules import which of their siblings, by themselves or through their children.
    fn sibling_imports(&self) -> BTreeSet<(String, String)> {
        let mut edges = BTreeSet::new();
        for (module, imports) in &self.0 {
            for (path, _) in &imports.paths {
                let target = self.defining_module(module, path);
                let Some(fork) = module.iter().zip(&target).position(|(a, b)| a != b) else {
                    continue;
                };
                let (from, to) = (&module[..=fork], &target[..=fork]);
                // The files in one folder make one part together, except for the commands.
                if fork == 0 || module[0] == "cli" || self.0[from].is_folder && self.0[to].is_folder
                {
                    edges.insert((from.join("::"), to.join("::")));
                }
            }
        }
        edges
    }

    /// The imports that lie on a circle, or between two.
    fn circles(&self) -> BTreeSet<(String, String)> {
        let mut edges = self.sibling_imports();
        loop {
            let before = edges.clone();
            let is_inner = |(from, to): &(String, String)| {
                before.iter().any(|edge| edge.1 == *from) && before.iter().any(|edge| edge.0 == *to)
            };
            edges.retain(is_inner);
            if edges == before {
                return edges;
            }
        }
    }
}

#[test]
fn no_folder_imports_in_a_circle() {
    assert_eq!(Crate::ours().circles(), BTreeSet::new());
}

#[test]
fn imports_point_down_the_table_of_layers() {
    let page = fs::read_to_string(repository("docs/architecture.md")).unwrap();
    let table = page.split("## Layers").nth(1).unwrap().split("\n## ").next().unwrap();
    let layers: Vec<_> = table.lines().filter_map(|row| row.split('|').nth(2)).collect();
    let layer_of = |module: &str| {
        let found = layers.iter().position(|cell| cell.contains(&format!("`{module}`")));
        found.unwrap_or_else(|| panic!("the table of layers lacks {module}"))
    };
    let edges = Crate::ours().sibling_imports();
    assert!(edges.contains(&("lists".into(), "xml".into())));
    for (from, to) in edges.iter().filter(|(from, _)| !from.contains("::")) {
        assert!(layer_of(from) <= layer_of(to), "{from} imports {to}, which is above it");
    }
}

#[test]
fn a_circle_through_a_re_export_is_found() {
    let mut made_up = Crate::default();
    for (module, is_folder, source) in [
        ("shop", true, "pub use till::Till;"),
        ("shop::till", true, "fn total() { super::stock::count(); }"),
        ("shop::stock", true, "use crate::shop::{Till as Counter};"),
        ("shop::sign", true, "use super::Till;"),
    ] {
        made_up.add(&module.split("::").map(String::from).collect::<Vec<_>>(), is_folder, source);
    }
    let circle = [("shop::till", "shop::stock"), ("shop::stock", "shop::till")];
    assert_eq!(made_up.circles(), circle.map(|(from, to)| (from.into(), to.into())).into());
}
