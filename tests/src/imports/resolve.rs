//! Follows a path through imports and re-exports to the item that it names.

use super::modules::{Module, ModuleId};

/// An item, by the module that defines it and its name there.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Definition {
    pub module: ModuleId,
    pub name: String,
}

/// A name may mean a module and an item at once, and something else on each platform.
#[derive(Default)]
struct Meanings {
    modules: Vec<ModuleId>,
    items: Vec<Definition>,
}

impl Meanings {
    fn extend(&mut self, more: Self) {
        self.modules.extend(more.modules);
        self.items.extend(more.items);
    }
}

/// The items of this crate that `path` names, or names a member of, when written in `from`.
pub fn definitions(all: &[Module], from: ModuleId, path: &[String]) -> Vec<Definition> {
    Resolver { all, asking: Vec::new() }.follow(from, path).items
}

struct Resolver<'a> {
    all: &'a [Module],
    /// The look-ups under way, since imports may lead back to themselves.
    asking: Vec<(ModuleId, &'a str)>,
}

impl<'a> Resolver<'a> {
    fn follow(&mut self, from: ModuleId, path: &'a [String]) -> Meanings {
        let mut found = Meanings { modules: vec![from], items: Vec::new() };
        for name in path {
            if found.modules.is_empty() {
                // What follows a type is its member. A function has none, so that was another crate.
                found.items.retain(|item| item.name.starts_with(char::is_uppercase));
                break;
            }
            for module in std::mem::take(&mut found).modules {
                found.extend(self.look_up(module, name));
            }
        }
        found
    }

    fn look_up(&mut self, id: ModuleId, name: &'a str) -> Meanings {
        let (all, mut found) = (self.all, Meanings::default());
        let module = &all[id];
        found.modules = match name {
            "crate" => vec![0],
            "self" => vec![id],
            "super" => module.parent.into_iter().collect(),
            _ => (0..all.len())
                .filter(|&it| all[it].parent == Some(id) && all[it].name == name)
                .collect(),
        };
        if module.names.items.contains(name) {
            found.items.push(Definition { module: id, name: name.into() });
        }
        if self.asking.contains(&(id, name)) {
            return found;
        }
        self.asking.push((id, name));
        for import in module.names.uses.iter().filter(|it| it.name.as_deref() == Some(name)) {
            found.extend(self.follow(id, &import.path));
        }
        let is_imported = module.names.uses.iter().any(|it| it.name.as_deref() == Some(name));
        if found.modules.is_empty() && found.items.is_empty() && !is_imported {
            for glob in module.names.uses.iter().filter(|it| it.name.is_none()) {
                for source in self.follow(id, &glob.path).modules {
                    found.extend(self.look_up(source, name));
                }
            }
        }
        self.asking.pop();
        found
    }
}
