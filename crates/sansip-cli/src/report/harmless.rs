//! The one place that makes text safe to show.

use std::borrow::Cow;

use sansip_message::Text;

/// Text for a terminal: with its controls and invisible characters escaped, and no password in a URI.
pub(crate) fn harmless(text: &str) -> Cow<'_, str> {
    escape(mask_passwords(text), |character, out| out.extend(character.escape_default()))
}

/// The same for serialised JSON, in which only the C0 controls are escaped already.
pub(super) fn harmless_json(json: &str) -> Cow<'_, str> {
    escape(mask_passwords(json), |character, out| {
        let mut units = [0; 2];
        out.extend(character.encode_utf16(&mut units).iter().map(|unit| format!("\\u{unit:04x}")));
    })
}

/// Whether [`Text`] escapes it: a control, or what breaks a line, reorders it or hides in it.
fn steers(character: char) -> bool {
    !matches!(character, ' '..='~')
        && !Text::from(&*character.encode_utf8(&mut [0; 4])).to_string().starts_with(character)
}

fn escape(text: Cow<'_, str>, escaped: impl Fn(char, &mut String)) -> Cow<'_, str> {
    if !text.contains(steers) {
        return text;
    }
    let mut out = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        if steers(character) { escaped(character, &mut out) } else { out.push(character) }
    }
    out.into()
}

/// Hides the password of each `user:password@` (§19.1.1), with or without a scheme before it.
fn mask_passwords(text: &str) -> Cow<'_, str> {
    let (mut out, mut copied, mut searched) = (String::new(), 0, 0);
    for (at, _) in text.match_indices('@') {
        let before = text[searched..at].rsplit([' ', '<', '"', '\'']).next().unwrap_or_default();
        searched = at + 1;
        let is_scheme = |word: &str| ["sip", "sips"].iter().any(|s| s.eq_ignore_ascii_case(word));
        let password = match before.split_once(':') {
            Some((scheme, userinfo)) if is_scheme(scheme) => userinfo.split_once(':'),
            // Without a scheme it may be a Call-ID, unless a user has typed it.
            plain => plain.filter(|_| text[..at - before.len()].ends_with('\'')),
        };
        if let Some((_, password)) = password {
            out.extend([&text[copied..at - password.len()], "***"]);
            copied = at;
        }
    }
    if copied == 0 { text.into() } else { (out + &text[copied..]).into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_and_overrides_are_escaped() {
        assert_eq!(harmless("a\x1b[2J\u{9b}\u{202e}é\n"), r"a\u{1b}[2J\u{9b}\u{202e}é\n");
        assert_eq!(harmless_json("\"\u{7f}\u{9b}\""), r#""\u007f\u009b""#);
    }

    #[test]
    fn invisible_characters_are_escaped_and_json_keeps_their_value() {
        let text = "é😀\u{61c}\u{200b}\u{feff}\u{e0041}";
        assert_eq!(harmless(text), r"é😀\u{61c}\u{200b}\u{feff}\u{e0041}");
        let json = harmless_json(&serde_json::to_string(text).unwrap()).into_owned();
        assert_eq!(json, r#""é😀\u061c\u200b\ufeff\udb40\udc41""#);
        assert_eq!(serde_json::from_str::<String>(&json).unwrap(), text);
    }

    #[test]
    fn only_passwords_are_masked() {
        assert_eq!(harmless("<SIP:ann:pw@h> 'ann:pw@h'"), "<SIP:ann:***@h> 'ann:***@h'");
        let plain = "sip:h:5060 sip:ann@h:5060 12:30@call-id";
        assert_eq!(harmless(plain), plain);
    }
}
