//! Cuts a line of text into its fields.

/// What parts words by default. OSC's text cannot hold a zero byte.
fn is_blank(byte: &u8) -> bool {
    b" \t\0".contains(byte)
}

fn trim_start(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|byte| is_blank(byte)).count()..]
}

fn trim(text: &[u8]) -> &[u8] {
    let text = trim_start(text);
    &text[..text.len() - text.iter().rev().take_while(|byte| is_blank(byte)).count()]
}

/// The fields of a line that has no ending.
#[derive(Clone)]
pub(super) struct Fields<'l, 's> {
    rest: Option<&'l [u8]>,
    separator: Option<&'s [u8]>,
}

impl<'l, 's> Fields<'l, 's> {
    pub fn new(line: &'l [u8], separator: Option<&'s [u8]>) -> Self {
        Self { rest: Some(line), separator }
    }
}

impl<'l> Iterator for Fields<'l, '_> {
    type Item = &'l [u8];

    fn next(&mut self) -> Option<&'l [u8]> {
        let rest = self.rest.take()?;
        let Some(separator) = self.separator else {
            // Sketches often print a comma after every value, so a last one opens no column.
            let rest = Some(trim_start(rest)).filter(|rest| !rest.is_empty())?;
            let end = rest.iter().position(|byte| is_blank(byte) || *byte == b',');
            let (field, after) = rest.split_at(end.unwrap_or(rest.len()));
            let after = trim_start(after);
            self.rest = Some(after.strip_prefix(b",").unwrap_or(after));
            return Some(field);
        };
        let end = match separator.len() {
            0 => None,
            len => rest.windows(len).position(|window| window == separator),
        };
        self.rest = end.map(|end| &rest[end + separator.len()..]);
        Some(trim(&rest[..end.unwrap_or(rest.len())]))
    }
}
