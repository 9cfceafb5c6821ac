//! JUnit XML, which CI systems show as a list of tests.

use std::fmt::Write;
use std::path::Path;

use crate::Result;
use crate::shared::files;
use crate::tools::markup::markup;

/// One check and how it came out.
pub struct Case {
    pub name: String,
    pub seconds: f64,
    /// Why it failed. The first line is the summary.
    pub failure: Option<String>,
    /// Why it neither passed nor failed.
    pub skipped: Option<String>,
}

/// Writes a document with one suite.
pub fn save(file: &Path, suite: &str, cases: impl Iterator<Item = Case>) -> Result<()> {
    files::write(file, document(suite, &cases.collect::<Vec<_>>()).as_bytes())
}

fn document(suite: &str, cases: &[Case]) -> String {
    let suite = markup(suite);
    let failures = cases.iter().filter(|case| case.failure.is_some()).count();
    let seconds: f64 = cases.iter().fold(0.0, |sum, case| sum + case.seconds);
    let totals = format!(r#"tests="{}" failures="{failures}" errors="0" time="{seconds:.3}""#, cases.len());
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    let _ = writeln!(xml, "<testsuites {totals}>\n  <testsuite name=\"{suite}\" {totals}>");
    for Case { name, seconds, failure, skipped } in cases {
        let _ =
            write!(xml, r#"    <testcase classname="{suite}" name="{}" time="{seconds:.3}""#, markup(name));
        let _ = match (failure, skipped) {
            (None, None) => writeln!(xml, "/>"),
            (None, Some(reason)) => writeln!(xml, "><skipped message=\"{}\"/></testcase>", markup(reason)),
            (Some(text), _) => {
                let summary = markup(text.lines().next().unwrap_or_default());
                writeln!(xml, "><failure message=\"{summary}\">{}</failure></testcase>", markup(text))
            }
        };
    }
    xml + "  </testsuite>\n</testsuites>\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failures_are_counted_and_escaped() {
        let case = |name: &str, failure: Option<&str>| Case {
            name: name.into(),
            seconds: 0.5,
            failure: failure.map(Into::into),
            skipped: None,
        };
        let xml = document("a&b", &[case("fine", None), case("<bad>", Some("1 < 2\nmore"))]);
        assert!(xml.contains(r#"<testsuite name="a&amp;b" tests="2" failures="1" errors="0" time="1.000">"#));
        assert!(xml.contains(
            "name=\"&lt;bad&gt;\" time=\"0.500\"><failure message=\"1 &lt; 2\">1 &lt; 2\nmore</failure>"
        ));
    }
}
