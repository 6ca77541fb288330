//! Moves an element into another document without changing what its names mean.

use super::{Element, Name, Scope};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefixes {
    /// Use the default namespace of the new place where it fits.
    Local,
    /// Give every element that has a namespace a prefix.
    Always,
}

impl Element {
    /// Rewrites the prefixes to those of `scope`, and declares the namespaces that it lacks, each
    /// on the outermost element that needs it.
    pub fn rebind(&mut self, scope: &Scope, prefixes: Prefixes) {
        self.rebind_within(&mut scope.clone(), prefixes, &[]);
    }

    /// Like [`rebind`](Self::rebind). `preferred` gives the prefixes to declare for some
    /// namespaces.
    pub fn rebind_with(&mut self, scope: &Scope, prefixes: Prefixes, preferred: &[(&str, &str)]) {
        self.rebind_within(&mut scope.clone(), prefixes, preferred);
    }

    fn rebind_within(&mut self, scope: &mut Scope, prefixes: Prefixes, preferred: &[(&str, &str)]) {
        let outer = scope.len();
        let mut missing = Vec::new();
        if self.name.namespace().is_none() && scope.resolve("").is_some() {
            scope.bind("", "");
            missing.push((Default::default(), String::new()));
        }
        let mut fit = |name: &mut Name, allow_default: bool| {
            let Some(namespace) = name.namespace() else { return };
            *name = match scope.prefix_for(namespace, allow_default) {
                Some(prefix) => name.with_prefix(prefix),
                None => {
                    let given = preferred.iter().find(|(_, known)| *known == namespace);
                    let prefix = scope.unused_prefix(given.map_or(name.prefix(), |given| given.0));
                    scope.bind(&prefix, namespace);
                    missing.push((prefix.clone(), namespace.to_owned()));
                    name.with_prefix(&prefix)
                }
            };
        };
        fit(&mut self.name, prefixes == Prefixes::Local);
        let mut attributes = std::mem::take(&mut self.attributes);
        attributes.retain(|attribute| attribute.declared_prefix().is_none());
        attributes.iter_mut().for_each(|attribute| fit(&mut attribute.name, false));

        for (prefix, namespace) in missing {
            self.declare(&prefix, &namespace);
        }
        self.attributes.append(&mut attributes);
        for child in self.elements_mut() {
            child.rebind_within(scope, prefixes, preferred);
        }
        scope.truncate(outer);
    }
}
