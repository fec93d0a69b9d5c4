//! Remedies that are given both in a warning and when the line fails.

pub const MESSAGE_PROPERTIES: [&str; 6] = ["address", "args", "captures", "from", "time", "types"];
pub const POWER: &str = "write a power with `**`, as in `2.0 ** x`";
pub const ARGUMENT: &str = "its first argument is `msg.args[0]`";
pub const MAP: &str =
    "write a map as `#{ cue: 1, \"60\": 2 }`: with commas, and a key that is a number in quotes";
pub const LENGTH: &str = "write `.len()` for the length of an array, a blob or text";

pub fn did_you_mean<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    let (distance, nearest) = known.into_iter().map(|other| (distance(other), other)).min()?;
    (distance <= name.len().div_ceil(3)).then(|| format!("did you mean `{nearest}`?"))
}

/// Whether other languages ask for a length by this name.
pub fn means_length(property: &str) -> bool {
    matches!(property, "length" | "size" | "count")
}

/// For a property that a message lacks, or that cannot be set.
pub fn for_message(property: &str) -> String {
    match property {
        "address" => "give it text, such as \"/cue/go\"".into(),
        "args" => "give it an array, such as `[1]`".into(),
        "time" => "only `address` and `args` can be set; to delay it, use `send_after`".into(),
        "captures" | "from" | "types" => "only `address` and `args` can be set".into(),
        _ => did_you_mean(property, MESSAGE_PROPERTIES)
            .unwrap_or_else(|| format!("it has {}; {ARGUMENT}", MESSAGE_PROPERTIES.join(", "))),
    }
}
