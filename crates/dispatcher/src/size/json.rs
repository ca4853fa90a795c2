//! Reading one number from a JSON body without building the document, which may be a prompt of
//! many megabytes.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;
use sizewise_wire::headers::{Cause, parse_amount};

/// The number at a dotted path. A body that is no JSON object has none, and `null` is none.
pub(super) fn find(body: &[u8], path: &str) -> Result<Option<f64>, Cause> {
    let mut text = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body);
    for name in path.split('.') {
        match Field(name).deserialize(&mut serde_json::Deserializer::from_slice(text)) {
            Ok(Some(value)) => text = value.get().as_bytes(),
            _ => return Ok(None),
        }
    }
    match text {
        b"null" => Ok(None),
        [b'"', number @ .., b'"'] | number => parse_amount(number).map(Some),
    }
}

/// Picks the text of one field from an object. Of a repeated field the last counts, as it does for
/// the JSON readers that workers use.
struct Field<'a>(&'a str);

impl<'de> DeserializeSeed<'de> for Field<'_> {
    type Value = Option<&'de RawValue>;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<Self::Value, D::Error> {
        json.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for Field<'_> {
    type Value = Option<&'de RawValue>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Self::Value, A::Error> {
        let mut found = None;
        while let Some(key) = object.next_key::<String>()? {
            if key == self.0 {
                found = Some(object.next_value()?);
            } else {
                object.next_value::<IgnoredAny>()?;
            }
        }
        Ok(found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_field_at_the_path_counts() {
        for (body, path, size) in [
            (r#"{"messages":[{"n":1}],"text":"\"n\":2","n":3}"#, "n", Ok(Some(3.0))),
            (r#"{"options":{"n": 4.5 },"n":1}"#, "options.n", Ok(Some(4.5))),
            (r#"{"n":1,"\u006e":"12"}"#, "n", Ok(Some(12.0))),
            (r#"{"n":null}"#, "n", Ok(None)),
            (r#"{"options":7}"#, "options.n", Ok(None)),
            (r#"{"n":1"#, "n", Ok(None)),
            ("[1]", "n", Ok(None)),
            (r#"{"n":-1}"#, "n", Err(Cause::Negative)),
            (r#"{"n":1e999}"#, "n", Err(Cause::NotFinite)),
            (r#"{"n":[1]}"#, "n", Err(Cause::NotANumber)),
        ] {
            assert_eq!(find(body.as_bytes(), path), size, "{body}");
        }
    }

    #[test]
    fn deep_nesting_does_not_overflow_the_stack() {
        let deep = "[".repeat(500_000) + &"]".repeat(500_000);
        assert_eq!(find(format!(r#"{{"a":{deep},"n":2}}"#).as_bytes(), "n"), Ok(Some(2.0)));
    }
}
