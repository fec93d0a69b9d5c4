//! What one module defines, imports and mentions, as it is written.

use std::collections::BTreeSet;

use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{ImplItem, Item, UseTree, Visibility};

/// The parts of a path such as `crate::rig::Route`.
pub type Segments = Vec<String>;

pub struct Use {
    /// `None` for a glob.
    pub name: Option<String>,
    pub path: Segments,
    pub is_reexport: bool,
}

pub struct Impl {
    pub of_type: Segments,
    /// Those of a trait are left out: their callers depend on the trait.
    pub methods: Vec<String>,
    /// What it calls on `self` or `Self`.
    pub own_calls: BTreeSet<String>,
}

#[derive(Default)]
pub struct Names {
    pub items: BTreeSet<String>,
    pub uses: Vec<Use>,
    pub impls: Vec<Impl>,
    pub paths: BTreeSet<Segments>,
    /// Methods called on anything but `self`, whose type is not known here.
    pub calls: BTreeSet<String>,
    /// Every function that it defines, methods included.
    pub functions: Vec<String>,
    own_calls: BTreeSet<String>,
}

impl Names {
    pub fn add(&mut self, item: &Item) {
        let name = match item {
            Item::Const(it) => Some(&it.ident),
            Item::Enum(it) => Some(&it.ident),
            Item::Fn(it) => Some(&it.sig.ident),
            Item::Macro(it) => it.ident.as_ref(),
            Item::Static(it) => Some(&it.ident),
            Item::Struct(it) => Some(&it.ident),
            Item::Trait(it) => Some(&it.ident),
            Item::Type(it) => Some(&it.ident),
            Item::Union(it) => Some(&it.ident),
            _ => None,
        };
        self.items.extend(name.map(ToString::to_string));
        self.visit_item(item);
    }

    fn add_use(&mut self, tree: &UseTree, mut path: Segments, is_reexport: bool) {
        let (last, rename) = match tree {
            UseTree::Path(it) => {
                path.push(it.ident.to_string());
                return self.add_use(&it.tree, path, is_reexport);
            }
            UseTree::Group(it) => {
                return it.items.iter().for_each(|it| self.add_use(it, path.clone(), is_reexport));
            }
            UseTree::Glob(_) => return self.uses.push(Use { name: None, path, is_reexport }),
            UseTree::Name(it) => (&it.ident, None),
            UseTree::Rename(it) => (&it.ident, Some(it.rename.to_string())),
        };
        path.extend((last != "self").then(|| last.to_string()));
        self.uses.push(Use { name: rename.or(path.last().cloned()), path, is_reexport });
    }

    fn add_path(&mut self, path: Segments) {
        match &path[..] {
            [first, method] if first == "Self" => self.own_calls.insert(method.clone()),
            _ => self.paths.insert(path),
        };
    }

    fn add_call(&mut self, is_on_self: bool, method: String) {
        if is_on_self { &mut self.own_calls } else { &mut self.calls }.insert(method);
    }

    /// A macro's input need not be Rust, so its paths and calls are picked from the tokens.
    fn add_tokens(&mut self, tokens: TokenStream) {
        let tokens: Vec<_> = tokens.into_iter().collect();
        let is = |at: Option<usize>, text: &str| match at.and_then(|at| tokens.get(at)) {
            Some(TokenTree::Group(_)) => text == "(",
            token => token.is_some_and(|token| token.to_string() == text),
        };
        let mut path = Segments::new();
        for (at, token) in tokens.iter().enumerate() {
            let (before, after) = (|n| at.checked_sub(n), |n| Some(at + n));
            let is_member = is(before(1), ".") && !is(before(2), ".");
            match token {
                TokenTree::Group(group) => self.add_tokens(group.stream()),
                TokenTree::Ident(name) if is_member && is(after(1), "(") => {
                    self.add_call(is(before(2), "self"), name.to_string())
                }
                TokenTree::Ident(name) if !is_member => {
                    path.push(name.to_string());
                    let goes_on = is(after(1), ":")
                        && is(after(2), ":")
                        && matches!(tokens.get(at + 3), Some(TokenTree::Ident(_)));
                    if !goes_on {
                        self.add_path(std::mem::take(&mut path));
                    }
                }
                _ => {}
            }
        }
    }
}

fn segments(path: &syn::Path) -> Segments {
    path.segments.iter().map(|segment| segment.ident.to_string()).collect()
}

impl Visit<'_> for Names {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_use(&item.tree, Vec::new(), !matches!(item.vis, Visibility::Inherited));
    }

    fn visit_item_impl(&mut self, item: &syn::ItemImpl) {
        let outer = std::mem::take(&mut self.own_calls);
        visit::visit_item_impl(self, item);
        let own_calls = std::mem::replace(&mut self.own_calls, outer);
        let name = |member: &ImplItem| match member {
            ImplItem::Fn(it) => Some(it.sig.ident.to_string()),
            ImplItem::Const(it) => Some(it.ident.to_string()),
            _ => None,
        };
        if let syn::Type::Path(of_type) = &*item.self_ty {
            let methods = item.items.iter().filter(|_| item.trait_.is_none()).filter_map(name);
            let (of_type, methods) = (segments(&of_type.path), methods.collect());
            self.impls.push(Impl { of_type, methods, own_calls });
        }
    }

    fn visit_signature(&mut self, signature: &syn::Signature) {
        self.functions.push(signature.ident.to_string());
        visit::visit_signature(self, signature);
    }

    fn visit_expr_method_call(&mut self, call: &syn::ExprMethodCall) {
        let is_on_self = matches!(&*call.receiver, syn::Expr::Path(it) if it.path.is_ident("self"));
        self.add_call(is_on_self, call.method.to_string());
        visit::visit_expr_method_call(self, call);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.leading_colon.is_none() {
            self.add_path(segments(path));
        }
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.add_tokens(call.tokens.clone());
        visit::visit_macro(self, call);
    }

    fn visit_attribute(&mut self, _: &syn::Attribute) {}
}
