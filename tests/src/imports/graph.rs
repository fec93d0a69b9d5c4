//! The dependencies between a crate's files, and the circles among them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::modules::{self, Module, ModuleId};
use super::resolve::{Definition, definitions};

/// From one file to another, with a name that causes it.
type Edges = BTreeMap<(String, String), String>;

/// What each file of one crate depends on. Files are named from the folder of the crate's root.
///
/// A file depends on the file that *defines* each item that it imports or mentions. Where an `impl`
/// block adds methods to a type of another file, their callers depend on the block's file; and so
/// does the type itself, if the block is in another folder. Unit tests do not count.
pub struct Imports {
    edges: Edges,
    /// Passing a name on makes no circle, but it can break the order of layers.
    reexports: Edges,
}

impl Imports {
    /// Reads the crate that begins at a file such as `src/lib.rs`.
    pub fn read(root: &Path) -> Self {
        let all = modules::read(root);
        let file = |id: ModuleId| {
            let file = &all[id].file;
            file.strip_prefix(root.parent().unwrap()).unwrap_or(file).display().to_string()
        };
        let (mut edges, mut reexports) = (Edges::new(), Edges::new());
        let add = |edges: &mut Edges, from, to, name: String| {
            if file(from) != file(to) {
                edges.entry((file(from), file(to))).or_insert(name);
            }
        };
        for (id, Module { names, .. }) in all.iter().enumerate() {
            // A module's glob counts only by the names that are used; an enum's names the enum.
            let is_type = |name: &String| name.starts_with(char::is_uppercase);
            let imports = names
                .uses
                .iter()
                .filter(|it| it.name.is_some() || it.path.last().is_some_and(is_type));
            let imports = imports.map(|it| (&it.path, it.is_reexport));
            for (path, is_reexport) in imports.chain(names.paths.iter().map(|path| (path, false))) {
                let edges = if is_reexport { &mut reexports } else { &mut edges };
                for item in definitions(&all, id, path) {
                    add(edges, id, item.module, item.name);
                }
            }
            for block in &names.impls {
                for of_type in definitions(&all, id, &block.of_type) {
                    let home = &all[of_type.module].file;
                    if !block.methods.is_empty() && home.parent() != all[id].file.parent() {
                        add(&mut edges, of_type.module, id, format!("impl {}", of_type.name));
                    }
                    for method in block.methods.iter().filter(|_| *home != all[id].file) {
                        for caller in (0..all.len()).filter(|&it| calls(&all, it, &of_type, method))
                        {
                            add(&mut edges, caller, id, format!("{}::{method}", of_type.name));
                        }
                    }
                }
            }
        }
        Self { edges, reexports }
    }

    /// Each dependency and re-export: the file that has it, the file that it leads to, and a name
    /// that causes it.
    pub fn all(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        let all = self.edges.iter().chain(&self.reexports);
        all.map(|((from, to), name)| (&**from, &**to, &**name))
    }

    /// Each group of more than two files that all lead to each other.
    pub fn circles(&self) -> BTreeSet<Vec<&str>> {
        let reach: BTreeMap<_, _> =
            self.edges.keys().map(|(from, _)| (&**from, self.reached_from(from))).collect();
        let leads = |from: &str, to: &str| reach.get(from).is_some_and(|all| all.contains(to));
        let circle_of = |file| reach[file].iter().copied().filter(|it| leads(it, file)).collect();
        reach.keys().map(|file| circle_of(*file)).filter(|it: &Vec<_>| it.len() > 2).collect()
    }

    /// The dependencies among these files, one a line.
    pub fn describe(&self, files: &[&str]) -> String {
        let within = self
            .edges
            .iter()
            .filter(|((from, to), _)| files.contains(&&**from) && files.contains(&&**to));
        within.map(|((from, to), name)| format!("  {from} -> {to} ({name})\n")).collect()
    }

    fn reached_from<'a>(&'a self, start: &'a str) -> BTreeSet<&'a str> {
        let (mut reached, mut waiting) = (BTreeSet::new(), vec![start]);
        while let Some(file) = waiting.pop() {
            let next = self.edges.keys().filter(|(from, _)| from == file).map(|(_, to)| &**to);
            waiting.extend(next.filter(|to| reached.insert(*to)));
        }
        reached
    }
}

/// Whether a module calls a type's method. A receiver other than `self` is taken to be of that type
/// if the module knows the type, and no other function in the crate has the method's name.
fn calls(all: &[Module], id: ModuleId, of_type: &Definition, method: &String) -> bool {
    let names = &all[id].names;
    let is_type = |path: &[String]| definitions(all, id, path).contains(of_type);
    let namesakes = all.iter().flat_map(|it| &it.names.functions).filter(|&name| name == method);
    names.impls.iter().any(|block| block.own_calls.contains(method) && is_type(&block.of_type))
        || names
            .paths
            .iter()
            .any(|path| path.len() > 1 && path.last() == Some(method) && is_type(path))
        || (names.calls.contains(method)
            && namesakes.count() == 1
            && (id == of_type.module || names.paths.iter().any(|path| is_type(path))))
}
