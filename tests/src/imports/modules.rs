//! Finds a crate's modules as the compiler does, for every platform at once.

use std::path::{Path, PathBuf};

use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, ExprLit, Item, ItemMod, Lit, Meta, Token};

use super::names::Names;

/// A module's place in the list. The crate's root is 0.
pub type ModuleId = usize;

pub struct Module {
    pub name: String,
    pub parent: Option<ModuleId>,
    pub file: PathBuf,
    pub names: Names,
}

/// Every module of the crate that begins at `root`, without its unit tests.
pub fn read(root: &Path) -> Vec<Module> {
    let mut all = Vec::new();
    add(&mut all, "crate".into(), None, root, root.parent().unwrap(), &parse(root));
    all
}

fn parse(file: &Path) -> Vec<Item> {
    let name = file.display();
    let text = std::fs::read_to_string(file).unwrap_or_else(|why| panic!("{name}: {why}"));
    syn::parse_file(&text).unwrap_or_else(|why| panic!("{name}: {why}")).items
}

/// `folder` is where the files of the module's children are.
fn add(
    all: &mut Vec<Module>,
    name: String,
    parent: Option<ModuleId>,
    file: &Path,
    folder: &Path,
    items: &[Item],
) {
    let id = all.len();
    all.push(Module { name, parent, file: file.into(), names: Names::default() });
    for item in items {
        match item {
            Item::Mod(child) if is_for_tests(child) => {}
            Item::Mod(child) => {
                let name = child.ident.to_string();
                let (below, paths) = (folder.join(&name), given_paths(child));
                if let Some((_, items)) = &child.content {
                    add(all, name, Some(id), file, &below, items);
                } else if !paths.is_empty() {
                    for own in paths.iter().map(|path| file.with_file_name(path)) {
                        add(all, name.clone(), Some(id), &own, own.parent().unwrap(), &parse(&own));
                    }
                } else {
                    let plain = below.with_extension("rs");
                    let own = if plain.exists() { plain } else { below.join("mod.rs") };
                    add(all, name, Some(id), &own, &below, &parse(&own));
                }
            }
            _ => all[id].names.add(item),
        }
    }
}

fn is_for_tests(module: &ItemMod) -> bool {
    module.attrs.iter().any(|attribute| {
        matches!(&attribute.meta, Meta::List(it) if it.path.is_ident("cfg") && it.tokens.to_string() == "test")
    })
}

/// The files that `#[path]` names, within `#[cfg_attr]` too.
fn given_paths(module: &ItemMod) -> Vec<String> {
    let unfold = |attribute: &Attribute| match attribute.path().is_ident("cfg_attr") {
        true => {
            let parts = attribute.parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated);
            parts.unwrap().into_iter().skip(1).collect()
        }
        false => vec![attribute.meta.clone()],
    };
    let path = |meta: Meta| match &meta.require_name_value().ok()?.value {
        Expr::Lit(ExprLit { lit: Lit::Str(path), .. }) => Some(path.value()),
        _ => None,
    };
    let all = module.attrs.iter().flat_map(unfold);
    all.filter(|meta| meta.path().is_ident("path")).filter_map(path).collect()
}
