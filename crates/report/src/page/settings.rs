//! The settings of a run, and the command that repeats it.

use maud::{Markup, html};
use serde_json::Value;
use sizewise_record::Run;

use crate::words::precise;

pub(super) fn section(run: &Run) -> Markup {
    let arguments = Vec::from_iter(run.arguments.iter().map(|argument| quoted(argument)));
    html! {
        section {
            h2 { "Settings" }
            @if !arguments.is_empty() { pre { code { "sizewise " (arguments.join(" ")) } } }
            dl {
                @for (name, value) in run.settings.iter().filter(|it| !it.1.is_null()) {
                    dt { (name) } dd { (plain(value)) }
                }
                @if !run.settings.contains_key("seed") { dt { "seed" } dd { (run.seed) } }
                @if let Some(shard) = run.shard { dt { "shard" } dd { (shard.index) " of " (shard.count) ", from 0" } }
                dt { "version" } dd { (run.version) }
            }
        }
    }
}

fn plain(value: &Value) -> String {
    match value {
        Value::Null => "none".to_owned(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(", "),
        Value::Object(fields) => {
            let fields = fields.iter().map(|(name, value)| format!("{name}: {}", plain(value)));
            fields.collect::<Vec<_>>().join("; ")
        }
        Value::Number(number) if number.is_f64() => {
            number.as_f64().map(precise).unwrap_or_default()
        }
        _ => value.to_string(),
    }
}

/// `argument` as a POSIX shell would need it.
fn quoted(argument: &str) -> String {
    let safe = |letter: char| letter.is_ascii_alphanumeric() || "-_.,:=/+@%".contains(letter);
    if !argument.is_empty() && argument.chars().all(safe) {
        return argument.to_owned();
    }
    format!("'{}'", argument.replace('\'', r"'\''"))
}
