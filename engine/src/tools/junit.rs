//! JUnit XML, which CI systems show as a list of tests.

use std::path::Path;
use std::time::Duration;

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use crate::shared::files;
use crate::{Error, Result};

/// One check and how it came out.
pub struct JunitCase {
    pub name: String,
    pub seconds: f64,
    /// Why it failed. The first line is the summary.
    pub failure: Option<String>,
    /// Why it neither passed nor failed.
    pub skipped: Option<String>,
}

/// Writes a document with one suite.
pub fn save(file: &Path, suite: &str, cases: impl Iterator<Item = JunitCase>) -> Result<()> {
    files::write(file, document(suite, cases.collect())?.as_bytes())
}

fn document(name: &str, cases: Vec<JunitCase>) -> Result<String> {
    let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default();
    let time = duration(cases.iter().map(|case| case.seconds).sum());
    let mut suite = TestSuite::new(name);
    for case in cases {
        let mut status = TestCaseStatus::success();
        if let Some(text) = case.failure {
            status = TestCaseStatus::non_success(NonSuccessKind::Failure);
            status.set_message(text.lines().next().unwrap_or_default()).set_description(text.as_str());
        } else if let Some(reason) = case.skipped {
            status = TestCaseStatus::skipped();
            status.set_message(reason);
        }
        let mut entry = TestCase::new(case.name, status);
        entry.set_classname(name).set_time(duration(case.seconds));
        suite.add_test_case(entry);
    }
    suite.set_time(time);
    let mut report = Report::new(name);
    report.set_time(time).add_test_suite(suite);
    report.to_string().map_err(Error::from_unavailable)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failures_are_counted_and_escaped() {
        let case = |name: &str, failure: Option<&str>| JunitCase {
            name: name.into(),
            seconds: 0.5,
            failure: failure.map(Into::into),
            skipped: None,
        };
        let xml = document("a&b", vec![case("fine", None), case("<bad>", Some("1 < 2\nmore"))]).unwrap();
        assert!(xml.contains(r#"<testsuite name="a&amp;b" tests="2""#) && xml.contains(r#"failures="1""#));
        assert!(xml.contains(r#"name="&lt;bad&gt;""#) && xml.contains(r#"time="0.500""#));
        assert!(xml.contains("message=\"1 &lt; 2\">1 &lt; 2\nmore</failure>"), "{xml}");
    }
}
