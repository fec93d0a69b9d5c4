//! A whole route file: its TOML, and the [`Rig`] that it compiles to.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use crosspatch_script::ReadText;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::encoding::{ReadFile, read_text};
use super::keys::{self, FORMAT_VERSION};
use super::profile::defaults::with_profile;
use super::reader::{Reader, Table, Value};
use super::scripts::Scripts;
use super::settings::{self, Settings};
use super::transports::TransportInfo;
use super::{endpoint, hints, route, steering, test, warnings};
use crate::base::report::{Report, Source};
use crate::rig::compiled::Rig;

type Tree<'a> = Spanned<DeValue<'a>>;

self_cell::self_cell!(
    /// A file's text, with the TOML that borrows from it.
    struct Parsed {
        owner: Arc<Source>,
        #[covariant]
        dependent: Tree,
    }
);

/// A route file that is valid TOML.
pub struct RouteFile {
    parsed: Parsed,
    read: ReadText,
}

impl RouteFile {
    /// Reads a file.
    pub fn read(path: &Path, read: ReadFile) -> Result<Self, Report> {
        let text = read_text(&read, path).map_err(|text| Report::unread(path, text, None))?;
        Self::from_text(path, &text, read)
    }

    /// Reads text as though it were the file at `path`.
    pub fn from_text(path: &Path, text: &str, read: ReadFile) -> Result<Self, Report> {
        let source = Arc::new(Source { path: path.into(), text: text.into() });
        Self::parse(source, Arc::new(move |path| read_text(&read, path)))
    }

    fn parse(source: Arc<Source>, read: ReadText) -> Result<Self, Report> {
        let text = &source.text;
        let parsed = Parsed::try_new(source.clone(), |source| {
            match DeTable::parse_recoverable(&source.text) {
                (table, errors) if errors.is_empty() => {
                    Ok(Spanned::new(0..0, DeValue::Table(table.into_inner())))
                }
                (_, errors) => Err(errors),
            }
        });
        let errors = match parsed {
            Ok(parsed) => return Ok(Self { parsed, read }),
            Err(errors) => errors,
        };
        let reader = Reader::new(source.clone());
        let mut lines_seen = HashSet::new();
        for error in errors {
            let span = error.span().unwrap_or(0..0);
            let (start, line) = hints::line_at(text, span.start);
            let duplicate =
                error.message().contains("duplicate key").then(|| hints::in_duplicate(text, start));
            // Later errors on a line, and later duplicates in a table, only follow from the first.
            if lines_seen.insert(duplicate.map_or(start, |it| it.0)) {
                let help = duplicate.map(|it| it.1).or(hints::in_toml(line));
                reader.add_finding(span, error.message().into(), help.map(Into::into), false);
            }
        }
        Err(Report(reader.findings.into_inner()))
    }

    /// The `[router]` table. Its mistakes are reported by [`Self::compile`].
    pub fn settings(&self) -> Settings {
        let reader = self.reader();
        let top = Value { reader: &reader, toml: self.parsed.borrow_dependent() }.table();
        top.and_then(|top| settings::read(&top)).unwrap_or_default()
    }

    /// Checks a route file and its scripts. It keeps the endpoint numbers and scripts of `previous`.
    pub fn compile(
        &self,
        transports: &[TransportInfo],
        previous: Option<&Rig>,
    ) -> Result<Rig, Report> {
        let reader = self.reader();
        let top = Value { reader: &reader, toml: self.parsed.borrow_dependent() }
            .table()
            .expect("a TOML file is a table");
        check_version(&top);
        let mut rig = Rig::empty(reader.source.clone(), previous);
        let settings = settings::read(&top).unwrap_or_default();
        rig.loop_guard = !settings.allow_loops;
        rig.scenes = steering::read_scenes(&top).unwrap_or_default();
        rig.variables = steering::read_variables(&top, &rig, previous).unwrap_or_default();
        let names = self.read_endpoints(&top, &mut rig, transports, previous);
        let checked = self.read_routes(&top, &mut rig, &names, previous);
        if reader.findings.borrow().iter().all(|finding| finding.is_warning) {
            warnings::check_routes(&rig, &checked, &settings);
        }
        let tests = top.get(&keys::top::TEST).map(Value::items).unwrap_or_default();
        rig.tests = tests.into_iter().filter_map(|value| test::read(value, &names)).collect();
        top.refuse_other_keys();
        // A bare [endpoint] is a rig that is yet to be built. Without it, the file may be half saved.
        if top.get(&keys::top::ENDPOINT).is_none() {
            let (text, help) =
                ("this file has no endpoints", "begin with a table such as [endpoint.keys]");
            reader.add_finding(0..0, text.into(), Some(help.into()), false);
        }

        let mut findings = reader.findings.take();
        findings.sort_by_key(|finding| {
            (
                finding.source.path != reader.source.path,
                finding.span.as_ref().map(|span| span.start),
            )
        });
        if findings.iter().any(|finding| !finding.is_warning) {
            return Err(Report(findings));
        }
        rig.warnings = Report(findings);
        if !rig.tests.is_empty() {
            let (source, read, transports) =
                (reader.source.clone(), self.read.clone(), transports.to_vec());
            rig.recompile = Some(Box::new(move || {
                RouteFile::parse(source.clone(), read.clone())?.compile(&transports, None)
            }));
        }
        Ok(rig)
    }

    /// Gives their names, in file order, even of those that have mistakes.
    fn read_endpoints(
        &self,
        top: &Table<'_>,
        rig: &mut Rig,
        transports: &[TransportInfo],
        previous: Option<&Rig>,
    ) -> Vec<String> {
        let table = top.get(&keys::top::ENDPOINT).and_then(Value::table);
        let declared = table.map(|table| table.entries).unwrap_or_default();
        let names: Vec<String> = declared.iter().map(|entry| entry.0.into()).collect();
        for (name, span, value) in declared {
            let id = rig.claim_id(name);
            let endpoint = with_profile(value, (&self.read, transports), |table, transports| {
                endpoint::read(name, span, table, id, transports, &names)
            });
            if let Some(mut endpoint) = endpoint {
                previous.inspect(|previous| rig.follow_rename(&mut endpoint, previous, &names));
                rig.add_endpoint(endpoint);
            }
        }
        warnings::endpoints::check(top.whole.reader, rig.endpoints(), transports);
        rig.add_places_for_copies(&names);
        names
    }

    /// Gives each route's table, unless its warnings are silenced.
    fn read_routes<'a>(
        &self,
        top: &Table<'a>,
        rig: &mut Rig,
        endpoints: &[String],
        previous: Option<&Rig>,
    ) -> Vec<Option<Value<'a>>> {
        let Reader { source, findings } = top.whole.reader;
        let variables: Vec<_> = rig.variables.iter().map(|(it, _)| it.name.clone()).collect();
        let mut scripts = Scripts {
            read: &self.read,
            globals: rig.globals.clone(),
            endpoints,
            previous,
            compiled: HashMap::new(),
            warnings: HashMap::new(),
        };
        let line_ends: Vec<_> = source.text.match_indices('\n').map(|(at, _)| at).collect();
        let (mut routes, mut pools) = (Vec::new(), route::Pools::default());
        let tables = top.get(&keys::top::ROUTE).map(Value::items).unwrap_or_default();
        let (mut names, mut checked) = (HashSet::new(), Vec::new());
        for (number, table) in (1..).zip(tables.into_iter().filter_map(Value::table)) {
            if let Some(name) = table.get(&keys::route::NAME)
                && name.toml.get_ref().as_str().is_some_and(|name| !names.insert(name))
            {
                name.refuse_with::<()>("an earlier route has this name", "give each its own");
            }
            let line = line_ends.partition_point(|&end| end < table.whole.span().start) as u32 + 1;
            let warns = table.flag(&keys::route::WARNINGS) != Some(false);
            let earlier = findings.borrow().len();
            let ways =
                route::read(&table, (number, line), (rig, &variables), (&mut scripts, &mut pools));
            routes.extend(ways.into_iter().flatten());
            if !warns {
                findings.borrow_mut().extract_if(earlier.., |it| it.is_warning).for_each(drop);
            }
            checked.push(warns.then_some(table.whole));
        }
        let compiled = scripts.compiled.into_iter();
        rig.scripts = compiled.filter_map(|(path, script)| Some((path, script?))).collect();
        rig.set_routes(routes);
        checked
    }

    fn reader(&self) -> Reader {
        Reader::new(self.parsed.borrow_owner().clone())
    }
}

fn check_version(top: &Table<'_>) {
    let is_other = |value: &Value<'_>| value.integer().is_some_and(|it| it != FORMAT_VERSION);
    if let Some(version) = top.get(&keys::top::VERSION).filter(is_other) {
        version.refuse_with::<()>(
            format!("this program reads route files of version {FORMAT_VERSION}"),
            "a later version needs a later Crosspatch",
        );
    }
}
