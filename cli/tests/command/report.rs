//! `--report`: what the pages say, and how a browser lays them out.

use crate::build::succeed;
use crate::{Folder, TANK, assert_holds, fit};
use serde_json::Value;
use std::process::Command;

/// Loads `page.html`, and puts what it measures in its own title.
const PROBE: &str = r#"<iframe src="page.html" width="1000" height="800" onload="
    const page = this.contentDocument, box = (it) => it.getBoundingClientRect();
    const all = (selector) => [...page.querySelectorAll(selector)];
    const isInside = (it) => {
        const [a, b] = [box(it), box(it.closest('svg'))];
        return a.left >= b.left && a.right <= b.right && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
    };
    document.title = JSON.stringify({
        verdict_ends: box(page.querySelector('header')).bottom,
        rest_starts: box(page.querySelector('section')).top,
        width: page.documentElement.scrollWidth,
        fetched: this.contentWindow.performance.getEntriesByType('resource').length,
        curves: all('polyline').filter((it) => box(it).width > 200).length,
        cut_off: all('polyline, text').filter((it) => !isInside(it)).length,
    });
"></iframe>"#;

const BROWSER_FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --allow-file-access-from-files \
    --user-data-dir=profile --dump-dom probe.html";

impl Folder {
    fn page(&self, status: i32, line: &str) -> String {
        self.expect(status, &format!("{line} --report page.html"));
        self.read("page.html")
    }

    /// Each command that writes a page, and the curves on it.
    fn calls_with_pages(&self) -> [(&'static str, usize); 4] {
        self.write("drive.csv", &fit::log(1.0, 0.0, true));
        self.expect(0, "new --cell icr18650_22p --estimator luenberger");
        [
            ("verify EKF drive.csv", 5),
            ("compare EKF luenberger.est --start-error -20", 7),
            ("compare EKF luenberger.est --score drive.csv", 15),
            ("fit drive.csv --outputs soc --out cell.est", 11),
        ]
    }
}

fn verdict(page: &str) -> &str {
    page.split("<header")
        .nth(1)
        .unwrap()
        .split("</header>")
        .next()
        .unwrap()
}

/// The pixels of the curve with this index.
fn curve(page: &str, index: usize) -> Vec<(f64, f64)> {
    let points = page
        .split("points=\"")
        .nth(index + 1)
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    let pairs = points
        .split_whitespace()
        .map(|it| it.split_once(',').unwrap());
    pairs
        .map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap()))
        .collect()
}

#[test]
fn a_verification_gives_its_verdict_its_formats_and_the_hash_of_the_code() {
    let folder = Folder::new();
    let page = folder.page(0, "verify tank.est log.csv");
    assert_holds(verdict(&page), "Passed");
    assert_holds(
        verdict(&page),
        "2 mm is allowed. Against the truth, its RMSE is 231 mm",
    );
    assert_holds(
        &page,
        "<td>0.75 .. 1.75 m</td><td><span class=\"bar\"><span style=\"left:7.5%;width:10.0%\">",
    );
    assert_holds(&page, "cycles per step");
    folder.expect(0, "build tank.est");
    let header = folder.read("tank.h");
    assert_holds(
        &page,
        header
            .lines()
            .nth(1)
            .unwrap()
            .trim_start_matches([' ', '*']),
    );
    assert_eq!(
        folder.json("verify EKF --steps 20000 --json --report page.html"),
        folder.json("verify EKF --steps 20000 --json")
    );
}

#[test]
fn a_report_replaces_no_log_and_takes_names_as_text() {
    let folder = Folder::new();
    assert_holds(
        &folder.expect(2, "verify tank.est --report log.csv").stderr,
        "ends in .html",
    );
    assert_holds(
        &folder
            .expect(1, "verify tank.est --report absent/page.html")
            .stderr,
        "cannot write",
    );
    folder.write("<b>.est", &format!("/// </pre><script>\n{TANK}"));
    folder.write("<img>.csv", &folder.read("log.csv"));
    let page = folder.page(0, "verify <b>.est <img>.csv");
    assert!(!page.contains("<script") && !page.contains("<img") && !page.contains("<b>."));
}

#[test]
fn a_million_rows_keep_their_one_peak_in_a_small_page() {
    let folder = Folder::new();
    let row = |at| {
        format!(
            "{at},0,{}\n",
            if at == 750_000 {
                9.0
            } else {
                1.0 + f64::from(at % 7) / 10.0
            }
        )
    };
    folder.write(
        "long.csv",
        &format!(
            "time (s),flow (mm/s),level (m)\n{}",
            (1..=1_000_000).map(row).collect::<String>()
        ),
    );
    let page = folder.page(0, "verify tank.est long.csv");
    assert!(page.len() < 3_000_000);
    let high: Vec<_> = curve(&page, 0)
        .into_iter()
        .filter(|it| it.1 < 100.0)
        .collect();
    // Three quarters of the way from 80 to 880.
    assert_eq!(Vec::from_iter(high.iter().map(|it| it.0)), [680.0]);
}

#[test]
#[ignore = "needs chromium"]
fn a_browser_shows_the_verdict_first_and_every_curve_whole() {
    let folder = Folder::new();
    folder.write("probe.html", PROBE);
    for (line, curves) in folder.calls_with_pages() {
        folder.page(0, line);
        let mut browser = Command::new("chromium");
        // Chromium refuses to use its sandbox as root.
        browser.args((folder.tool("id -u").trim() == "0").then_some("--no-sandbox"));
        let dom = succeed(
            browser
                .args(BROWSER_FLAGS.split_whitespace())
                .current_dir(&folder.0),
        );
        let seen: Value = serde_json::from_str(
            dom.split("<title>")
                .nth(1)
                .unwrap()
                .split("</title>")
                .next()
                .unwrap(),
        )
        .unwrap();
        let figure = |name: &str| seen[name].as_f64().unwrap();
        assert!(
            figure("verdict_ends") < figure("rest_starts").min(400.0),
            "{line}: {seen}"
        );
        assert!(figure("width") <= 1000.0, "{line}: {seen}");
        assert_eq!(
            ["fetched", "cut_off", "curves"].map(figure),
            [0.0, 0.0, curves as f64],
            "{line}"
        );
    }
}
