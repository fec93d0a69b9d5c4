//! Finds a profile, and reads it.

use std::path::Path;
use std::sync::Arc;

use crosspatch_pattern::Pattern;
use crosspatch_script::ReadText;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::base::report::{Report, Source, suggest};
use crate::config::encoding::{ReadFile, read_text};
use crate::config::hints;
use crate::config::keys::{self, ENCODINGS, PROFILE_VERSION};
use crate::config::reader::{Reader, Table, Value};
use crate::rig::profile::{ControlKind, Profile, ProfileControl, ValueRange};

const MOST_CONTROLS: usize = 4096;

macro_rules! shipped {
    ($($id:literal),*) => {
        [$(($id, include_str!(concat!("../../../../../profiles/", $id, ".toml")))),*]
    };
}

const SHIPPED: [(&str, &str); 7] =
    shipped!["eos", "gm", "mackie", "qlab", "reaper", "resolume", "x32"];

/// The profiles that are built into the program.
pub fn shipped_profiles() -> Vec<Profile> {
    let none: ReadFile = Arc::new(|_| Err(std::io::ErrorKind::NotFound.into()));
    SHIPPED.iter().filter_map(|(id, _)| read_profile(id, none.clone()).ok()).collect()
}

/// Reads a shipped profile by its name, or a file by its path.
pub fn read_profile(id: &str, read: ReadFile) -> Result<Profile, Report> {
    let read: ReadText = Arc::new(move |path| read_text(&read, path));
    let path = Path::new(id);
    let source =
        find(id, path, &read).map_err(|(text, help)| Report::unread(path, text, Some(help)))?;
    let reader = Reader::new(source.clone());
    let toml = parse(&source, &reader);
    let profile = toml.as_ref().and_then(|toml| read_top(id, Value { reader: &reader, toml }));
    profile.map(|it| it.0).ok_or_else(|| Report(reader.findings.take()))
}

/// The text of the profile `id`, which if it is a file is at `path`. Otherwise why not, and the remedy.
///
/// Mistakes are shown with their lines, and a route file can name any path. So nothing is taken
/// from a file that does not say that it is a profile.
pub(in crate::config) fn find(
    id: &str,
    path: &Path,
    read: &ReadText,
) -> Result<Arc<Source>, (String, String)> {
    if let Some((id, text)) = SHIPPED.iter().find(|it| it.0.eq_ignore_ascii_case(id)) {
        let path = format!("profiles/{id}.toml").into();
        return Ok(Arc::new(Source { path, text: text.replace("\r\n", "\n").into() }));
    }
    if !path.extension().is_some_and(|it| it.eq_ignore_ascii_case("toml")) {
        let own = "a file of your own is named like \"./mine.toml\"";
        let shipped = suggest(id, SHIPPED.iter().map(|it| it.0));
        return Err((format!("there is no profile named `{id}`"), format!("{shipped} ({own})")));
    }
    let text =
        read(path).map_err(|why| (why, "`crosspatch profiles` lists the shipped ones".into()))?;
    let key = keys::profile::VERSION.name;
    if !text.lines().any(|line| line.split('=').next().is_some_and(|it| it.trim() == key)) {
        let help = format!("a profile begins with the line {key} = {PROFILE_VERSION}");
        return Err((format!("{} is not a profile", path.display()), help));
    }
    Ok(Arc::new(Source { path: path.into(), text: text.into() }))
}

pub(in crate::config) fn parse<'a>(
    source: &'a Source,
    reader: &Reader,
) -> Option<Spanned<DeValue<'a>>> {
    let refuse = |error: toml::de::Error| {
        let span = error.span().unwrap_or(0..0);
        let help = hints::in_toml(hints::line_at(&source.text, span.start).1);
        reader.add_finding(span, error.message().into(), help.map(Into::into), false);
    };
    let table = DeTable::parse(&source.text).map_err(refuse).ok()?;
    Some(Spanned::new(0..0, DeValue::Table(table.into_inner())))
}

/// The profile and its `[endpoint]` table, unless it has a mistake.
pub(in crate::config) fn read_top<'a>(
    id: &str,
    whole: Value<'a>,
) -> Option<(Profile, Option<Table<'a>>)> {
    use keys::profile::*;
    let top = whole.table()?;
    let version = top
        .get(&VERSION)
        .or_else(|| top.refuse_missing(&VERSION, "move it up, above the first table".into()))?;
    if version.integer()? != PROFILE_VERSION {
        return version.refuse_with(
            format!("this program reads profiles of version {PROFILE_VERSION}"),
            "a later version needs a later Crosspatch",
        );
    }
    let text = |key| top.get(key).and_then(Value::text).unwrap_or_default().trim().to_owned();
    let port = |value: Value<'_>| {
        let port = u16::try_from(value.integer()?).ok().filter(|&port| port > 0);
        port.or_else(|| value.refuse("expected a port from 1 to 65535"))
    };
    let list = |key| match top.get(key) {
        Some(list) if list.items().len() > MOST_CONTROLS => {
            list.refuse(format!("a profile can have {MOST_CONTROLS} of these")).unwrap_or_default()
        }
        list => list.map(Value::items).unwrap_or_default(),
    };
    let defaults = top.get(&ENDPOINT).and_then(Value::table);
    for (key, span, _) in defaults.iter().flat_map(|it| &it.entries) {
        if is_guarded(key) {
            refuse_guarded(whole.reader, key, span.clone());
        }
    }
    let transport = defaults.as_ref().and_then(|it| it.get(&keys::endpoint::TYPE)?.text());
    let profile = Profile {
        id: id.into(),
        name: top.require(&NAME).and_then(Value::text).unwrap_or_default().into(),
        doc: text(&DOC),
        source: text(&SOURCE),
        is_tried: top.flag(&TRIED).unwrap_or(false),
        transport: transport.map(Into::into),
        port: top.get(&PORT).and_then(port),
        controls: list(&CONTROL).into_iter().filter_map(read_control).collect(),
        text: whole.reader.source.text.to_string(),
        others: list(&OTHERS).into_iter().filter_map(read_pattern).collect(),
        takes_steps: top.flag(&TAKES_STEPS).unwrap_or(false),
    };
    top.refuse_other_keys();
    let is_sound = whole.reader.findings.borrow().iter().all(|it| it.is_warning);
    is_sound.then_some((profile, defaults))
}

/// Whether a key may load code or lead to a secret, by its name. A plugin's keys can be any.
pub(in crate::config) fn is_guarded(key: &str) -> bool {
    const WORDS: [&str; 21] = [
        "profile",
        "plugin",
        "plugins",
        "script",
        "library",
        "command",
        "exec",
        "file",
        "env",
        "password",
        "passcode",
        "passphrase",
        "secret",
        "token",
        "key",
        "cert",
        "certificate",
        "credentials",
        "auth",
        "authorization",
        "headers",
    ];
    key.split(['_', '-']).any(|word| WORDS.iter().any(|it| it.eq_ignore_ascii_case(word)))
}

pub(in crate::config) fn refuse_guarded(reader: &Reader, key: &str, span: std::ops::Range<usize>) {
    let text =
        format!("a profile cannot set `{key}`, which may load code, open a file or read a secret");
    reader.add_finding(span, text, Some("write it in the route file".into()), false);
}

fn read_pattern(value: Value<'_>) -> Option<Pattern> {
    match value.text()? {
        text if !text.starts_with('/') => value.refuse("an address begins with a slash"),
        text => Pattern::parse(text).map_or_else(|why| value.refuse(why.to_string()), Some),
    }
}

fn read_range(list: Value<'_>) -> Option<ValueRange> {
    match list.check_commas().each(Value::number)?[..] {
        [low, high] if low != high => Some(ValueRange {
            ends: [low, high],
            is_integer: list.items().iter().all(|item| item.is_integer()),
        }),
        _ => list.refuse("expected two different numbers, such as [0, 127] or [0.0, 1.0]"),
    }
}

fn read_control(value: Value<'_>) -> Option<ProfileControl> {
    use keys::control::*;
    let table = value.table()?;
    let address = table.require(&ADDRESS).and_then(read_pattern);
    let kind = table.require(&KIND).and_then(|it| it.choice("kind", &ControlKind::WORDS));
    let name = table.get(&NAME).and_then(Value::text);
    let range = table.get(&RANGE).and_then(read_range);
    let encoder = match kind {
        Some(ControlKind::Encoder) => table
            .require(&ENCODER)
            .and_then(|it| it.choice("encoding", &ENCODINGS.map(|(word, _)| (word, word)))),
        _ => table.get(&ENCODER).and_then(|it| it.refuse("this needs kind = \"encoder\"")),
    };
    let doc = table.get(&DOC).and_then(Value::text).unwrap_or_default().trim().into();
    table.refuse_other_keys();
    let address = address?;
    let name = name.map_or_else(|| address.to_string(), Into::into);
    Some(ProfileControl { address, name, kind: kind?, range, encoder, doc })
}
