//! What a route's table says, for people. It is kept small, since a rig may have very many.

use std::ops::Deref;

pub(crate) struct RouteText {
    pub from: Entries,
    pub to: Entries,
    labels: Option<Box<Labels>>,
}

/// Most routes have none of these.
#[derive(Default, PartialEq)]
pub(crate) struct Labels {
    pub name: Option<String>,
    pub doc: Option<String>,
    pub script: Option<String>,
}

impl RouteText {
    pub fn new(from: Vec<String>, to: Vec<String>, labels: Labels) -> Self {
        let labels = (labels != Labels::default()).then(|| Box::new(labels));
        Self { from: from.into(), to: to.into(), labels }
    }

    pub fn name(&self) -> Option<&str> {
        self.labels.as_ref()?.name.as_deref()
    }

    pub fn doc(&self) -> Option<&str> {
        self.labels.as_ref()?.doc.as_deref()
    }

    pub fn script(&self) -> Option<&str> {
        self.labels.as_ref()?.script.as_deref()
    }
}

/// Those of `from` or `to`.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Entries {
    One(String),
    /// Any other number of them.
    List(Box<[String]>),
}

impl From<Vec<String>> for Entries {
    fn from(all: Vec<String>) -> Self {
        all.try_into()
            .map_or_else(|all: Vec<_>| Self::List(all.into()), |[one]: [_; 1]| Self::One(one))
    }
}

impl Deref for Entries {
    type Target = [String];

    fn deref(&self) -> &[String] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::List(all) => all,
        }
    }
}
