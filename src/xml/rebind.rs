//! Moves an element into another document without changing what its names mean.

use std::collections::HashMap;
use std::sync::Arc;

use compact_str::{CompactString, format_compact};

use super::{Element, Name, Scope};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefixes {
    /// Use the default namespace of the new place where it fits.
    Local,
    /// Give every element that has a namespace a prefix.
    Always,
}

/// A namespace is declared again on each element that needs it, until that has taken this many
/// bytes. After that it is declared once on the outermost element, or a long namespace on many
/// siblings would multiply an element's size.
const MAX_REPEATED_BYTES: usize = 1024;
/// Such a namespace gets this prefix with a number.
const HOISTED: &str = "outer";

struct Rebinding<'a> {
    prefixes: Prefixes,
    preferred: &'a [(&'a str, &'a str)],
    scope: Scope,
    /// How many bytes the declarations of each namespace have taken. The key is its address, which
    /// all the names under one original declaration share.
    declared: HashMap<*const u8, usize>,
    /// The prefixes to declare on the outermost element, by the same key.
    hoisted: HashMap<*const u8, CompactString>,
    hoisted_in_order: Vec<(CompactString, Arc<str>)>,
    /// The number in the last of those prefixes.
    last_number: usize,
}

impl Element {
    /// Rewrites the prefixes to those of `scope`, and declares the namespaces that it lacks, each
    /// on the outermost element that needs it.
    pub fn rebind(&mut self, scope: &Scope, prefixes: Prefixes) {
        self.rebind_with(scope, prefixes, &[]);
    }

    /// Like [`rebind`](Self::rebind). `preferred` gives the prefixes to declare for some
    /// namespaces.
    pub fn rebind_with(&mut self, scope: &Scope, prefixes: Prefixes, preferred: &[(&str, &str)]) {
        let (declared, hoisted, hoisted_in_order, last_number) = Default::default();
        let scope = scope.clone();
        let mut rebinding = Rebinding {
            prefixes,
            preferred,
            scope,
            declared,
            hoisted,
            hoisted_in_order,
            last_number,
        };
        rebinding.apply_to(self);
        for (prefix, namespace) in &rebinding.hoisted_in_order {
            self.declare(prefix, namespace);
        }
    }
}

impl Rebinding<'_> {
    fn apply_to(&mut self, element: &mut Element) {
        let outer = self.scope.len();
        if element.name.namespace().is_none() && self.scope.resolve("").is_some() {
            self.scope.bind("", "");
        }
        self.fit(&mut element.name, self.prefixes == Prefixes::Local);
        let mut attributes = std::mem::take(&mut element.attributes);
        attributes.retain(|attribute| attribute.declared_prefix().is_none());
        attributes.iter_mut().for_each(|attribute| self.fit(&mut attribute.name, false));

        for (prefix, namespace) in self.scope.bindings().skip(outer) {
            element.declare(prefix, namespace);
        }
        element.attributes.append(&mut attributes);
        element.elements_mut().for_each(|child| self.apply_to(child));
        self.scope.truncate(outer);
    }

    /// Gives `name` a prefix that stands for its namespace, and binds one if there is none.
    fn fit(&mut self, name: &mut Name, allow_default: bool) {
        let Some(namespace) = name.namespace.clone() else { return };
        let known = self.hoisted.get(&namespace.as_ptr()).map(CompactString::as_str);
        if let Some(prefix) = known.or_else(|| self.scope.prefix_for(&namespace, allow_default)) {
            *name = name.with_prefix(prefix);
            return;
        }
        let declared = self.declared.entry(namespace.as_ptr()).or_default();
        let is_repeated_too_often = *declared > MAX_REPEATED_BYTES;
        *declared += namespace.len();
        let prefix = if is_repeated_too_often {
            self.hoist(namespace)
        } else {
            let given = self.preferred.iter().find(|(_, known)| **known == *namespace);
            let wanted = given.map_or(name.prefix(), |given| given.0);
            // An inner declaration must not hide a hoisted one.
            let may_hide = !self.hoisted.is_empty() && wanted.starts_with(HOISTED);
            let prefix = self.scope.unused_prefix(if may_hide { "" } else { wanted });
            self.scope.bind_shared(&prefix, namespace);
            prefix
        };
        *name = name.with_prefix(&prefix);
    }

    fn hoist(&mut self, namespace: Arc<str>) -> CompactString {
        let prefix = loop {
            self.last_number += 1;
            let prefix = format_compact!("{HOISTED}{}", self.last_number);
            if self.scope.resolve(&prefix).is_none() {
                break prefix;
            }
        };
        self.hoisted.insert(namespace.as_ptr(), prefix.clone());
        self.hoisted_in_order.push((prefix.clone(), namespace));
        prefix
    }
}
