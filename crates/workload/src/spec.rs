//! The `name:key=value,key=value` notation that sizes and policies share.

use std::fmt::Display;

/// A spec that could not be read, with the text and the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text:?}: {cause}")]
pub struct SpecError {
    text: String,
    cause: String,
}

/// A parsed spec. Take each key once, then call [`Spec::finish`] to refuse the keys left over.
#[derive(Clone, Debug)]
pub struct Spec<'a> {
    text: &'a str,
    name: &'a str,
    given: Vec<(&'a str, &'a str)>,
    known: Vec<&'static str>,
}

impl<'a> Spec<'a> {
    /// Splits `text` into its name and its pairs.
    pub fn parse(text: &'a str) -> Result<Self, SpecError> {
        let (name, pairs) = text.split_once(':').unwrap_or((text, ""));
        let mut spec = Self { text, name: name.trim(), given: Vec::new(), known: Vec::new() };
        for pair in pairs.split(',').filter(|pair| !pair.trim().is_empty()) {
            let Some((key, value)) = pair.split_once('=') else {
                return Err(spec.error(format!("{pair:?} is not of the form key=value")));
            };
            let key = key.trim();
            if spec.given.iter().any(|(seen, _)| *seen == key) {
                return Err(spec.error(format!("{key:?} is given twice")));
            }
            spec.given.push((key, value.trim()));
        }
        Ok(spec)
    }

    /// The part before the colon.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// An error that quotes this spec.
    pub fn error(&self, cause: impl Display) -> SpecError {
        SpecError { text: self.text.to_owned(), cause: cause.to_string() }
    }

    /// Takes the text of `key`.
    pub fn text(&mut self, key: &'static str) -> Option<&'a str> {
        self.known.push(key);
        let at = self.given.iter().position(|(given, _)| *given == key)?;
        Some(self.given.remove(at).1)
    }

    /// Takes `key` as a finite number.
    pub fn number(&mut self, key: &'static str) -> Result<Option<f64>, SpecError> {
        self.text(key).map(|value| self.finite(key, value)).transpose()
    }

    /// Takes `key` as a finite number that must be there.
    pub fn required(&mut self, key: &'static str) -> Result<f64, SpecError> {
        self.number(key)?.ok_or_else(|| self.error(format!("{key}= is missing")))
    }

    /// Takes `key` as a whole number from 1 up.
    pub fn count(&mut self, key: &'static str) -> Result<Option<usize>, SpecError> {
        let Some(value) = self.text(key) else { return Ok(None) };
        match value.parse() {
            Ok(count @ 1..) => Ok(Some(count)),
            _ => Err(self.error(format!("{key} must be a whole number from 1 up, not {value:?}"))),
        }
    }

    /// Takes `key` as `true` or `false`. A missing key is `false`.
    pub fn flag(&mut self, key: &'static str) -> Result<bool, SpecError> {
        match self.text(key) {
            None | Some("false") => Ok(false),
            Some("true") => Ok(true),
            Some(value) => Err(self.error(format!("{key} must be true or false, not {value:?}"))),
        }
    }

    /// Takes `key` as finite numbers with `/` between them.
    pub fn list(&mut self, key: &'static str) -> Result<Option<Vec<f64>>, SpecError> {
        let Some(values) = self.text(key) else { return Ok(None) };
        values
            .split('/')
            .map(|value| self.finite(key, value.trim()))
            .collect::<Result<_, _>>()
            .map(Some)
    }

    /// Refuses any key that was not taken.
    pub fn finish(&self) -> Result<(), SpecError> {
        let Some((key, _)) = self.given.first() else { return Ok(()) };
        let takes = if self.known.is_empty() { "none".to_owned() } else { self.known.join(", ") };
        Err(self.error(format!("{} has no key {key:?} (it takes: {takes})", self.name)))
    }

    fn finite(&self, key: &str, value: &str) -> Result<f64, SpecError> {
        match value.parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(number),
            _ => Err(self.error(format!("{key} must be a finite number, not {value:?}"))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_taken_by_type() {
        let mut spec = Spec::parse("sita: cutoffs=10/100, d=2,learn=true").unwrap();
        assert_eq!(spec.name(), "sita");
        assert_eq!(spec.list("cutoffs"), Ok(Some(vec![10.0, 100.0])));
        assert_eq!(spec.count("d"), Ok(Some(2)));
        assert_eq!(spec.flag("learn"), Ok(true));
        assert_eq!(spec.finish(), Ok(()));
    }

    #[test]
    fn a_stray_key_is_refused_with_the_known_ones() {
        let mut spec = Spec::parse("exponential:meen=3").unwrap();
        assert_eq!(spec.number("mean"), Ok(None));
        let message = spec.finish().unwrap_err().to_string();
        assert!(message.contains(r#"no key "meen" (it takes: mean)"#), "{message}");
    }

    #[test]
    fn malformed_pairs_and_values_are_refused() {
        assert!(Spec::parse("a:b").is_err());
        assert!(Spec::parse("a:b=1,b=2").is_err());
        for value in ["nan", "inf", "", "1e999", "two"] {
            assert!(Spec::parse(&format!("a:b={value}")).unwrap().number("b").is_err(), "{value}");
        }
    }
}
