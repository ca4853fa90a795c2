//! Takes the secrets out of a command line before it is saved.

const HIDDEN: &str = "HIDDEN";

/// `arguments`, with the value of each token and header, and the user and the query of each URL,
/// hidden.
pub(crate) fn hide(arguments: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut previous = String::new();
    let hidden = arguments.into_iter().map(|argument| {
        let shown = match argument.split_once('=').filter(|_| argument.starts_with("--")) {
            Some((flag, value)) => format!("{flag}={}", value_of(flag, value)),
            None => value_of(&previous, &argument),
        };
        previous = argument;
        shown
    });
    hidden.collect()
}

fn value_of(flag: &str, value: &str) -> String {
    if flag.starts_with("--") && flag.ends_with("token") {
        return HIDDEN.to_owned();
    }
    if let ("--header" | "-H", Some((name, _))) = (flag, value.split_once(':')) {
        return format!("{name}: {HIDDEN}");
    }
    if let ("--url" | "--dispatcher" | "--admin", Some((url, query))) =
        (flag, value.split_once('?'))
    {
        let pairs = query.split('&').map(|pair| match pair.split_once('=') {
            Some((name, value)) if !value.ends_with("size}") => format!("{name}={HIDDEN}"),
            _ => pair.to_owned(),
        });
        return format!("{}?{}", value_of("", url), pairs.collect::<Vec<_>>().join("&"));
    }
    let Some((scheme, rest)) = value.split_once("://") else { return value.to_owned() };
    let authority = rest.split(['/', '?', '#']).next().unwrap_or(rest);
    match authority.rfind('@') {
        Some(at) => format!("{scheme}://{HIDDEN}{}", &rest[at..]),
        None => value.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn tokens_header_values_and_passwords_are_hidden_in_either_spelling() {
        let given = "load --admin-token s1 --token=s2 --header Key:s3 --header=Key:s4 \
                     --url http://me:s5@host/a@b --size-column token --jobs 5";
        let shown = "load --admin-token HIDDEN --token=HIDDEN --header Key: HIDDEN \
                     --header=Key: HIDDEN --url http://HIDDEN@host/a@b --size-column token --jobs 5";
        assert_eq!(super::hide(given.split(' ').map(String::from)).join(" "), shown);
    }

    #[test]
    fn a_query_keeps_only_its_names_and_its_sizes() {
        let given = ["--url=host/find?key=s1&rows={whole-size}&all".to_owned()];
        assert_eq!(super::hide(given), ["--url=host/find?key=HIDDEN&rows={whole-size}&all"]);
    }
}
