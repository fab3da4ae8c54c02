//! The HTML report in headless Chromium, which must be on PATH.

use serde_json::{Value, json};

use crate::report::round_robin_trace;
use crate::sandbox::{Expect, Sandbox, assert_has};

const MARKUP: &str = "</script><img src=x onerror=alert(1)><!--{{data}}&amp;";

/// What a test's script can use. Frames are drawn on demand, because a dumped page has none.
const PRELUDE: &str = r#"
    const all = (selector) => [...document.querySelectorAll(selector)];
    const text = (selector) => all(selector).map((node) => node.textContent);
    const frames = [];
    window.requestAnimationFrame = (draw) => frames.push(draw);
    const settle = () => frames.splice(0).forEach((draw) => draw());
    const canvas = all(".lanes canvas")[0];
    const hover = (x, y) => {
        const { left, top } = canvas.getBoundingClientRect();
        canvas.dispatchEvent(new PointerEvent("pointermove", { clientX: left + x, clientY: top + y }));
        settle();
        return text('#tooltip div');
    };
"#;

/// Opens `r.html`, runs `body` as a function after the page's own script, and gives what it returns.
pub fn evaluate(sandbox: &Sandbox, body: &str) -> Value {
    let probe = format!(
        "<script>let answer;
        try {{ answer = (() => {{ {PRELUDE} {body} }})(); }} catch (error) {{ answer = error.stack; }}
        document.documentElement.textContent = JSON.stringify(answer);</script></body>"
    );
    sandbox.write("probe.html", sandbox.read("r.html").replace("</body>", &probe));

    let names = ["chromium", "chromium-browser", "google-chrome"];
    let path = std::env::var_os("PATH").unwrap();
    let mut places =
        std::env::split_paths(&path).flat_map(|directory| names.map(|name| directory.join(name)));
    let mut chromium = sandbox.command(places.find(|place| place.is_file()).expect("no chromium on PATH"));
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    chromium.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--window-size=1280,900",
    ]);
    chromium.arg(format!("--user-data-dir={}", sandbox.path("profile").display()));
    if rustix::process::geteuid().is_root() {
        chromium.arg("--no-sandbox");
    }
    let dom = chromium.arg("--dump-dom").arg(sandbox.path("probe.html")).exits(0).out;
    let answer = dom.split_once("<html lang=\"en\">").unwrap().1.rsplit_once("</html>").unwrap().0;
    serde_json::from_str(&answer.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")).unwrap()
}

#[test]
fn hovering_explains_an_interval_and_names_stay_text() {
    let sandbox = Sandbox::new();
    let blocked =
        r#",{"ph":"X","name":"blocked","tid":0,"ts":1,"dur":9,"args":{"wait":"join","woken_by":1}}]}"#;
    sandbox.write("t.json", round_robin_trace(&["main".into(), MARKUP.into()], 1).replace("]}", blocked));
    sandbox.uthread("report t.json t.json --html r.html").exits(0);
    let body = "return [hover(140, 5), hover(700, 5), all('img').length, all('.panel').length, text('#legend span')];";
    let answer = evaluate(&sandbox, body);
    assert_eq!(answer[0][1], "running at level 2 for 1 µs, from 0 ns", "{answer}");
    assert_eq!(answer[0][2], "until its slice ran out");
    assert_eq!(answer[1][1], "blocked on join for 9 µs, from 1 µs");
    assert_eq!(answer[1][2], format!("woken by {MARKUP} (thread 1)"));
    assert_eq!((&answer[2], &answer[3]), (&json!(0), &json!(2)));
    assert_eq!(answer[4], json!(["level 2", "ready", "blocked"]));
}

#[test]
fn a_thousand_threads_and_a_million_events_zoom_scroll_and_filter() {
    let sandbox = Sandbox::new();
    let names: Vec<_> = (0..1000).map(|id| format!("worker-{id}")).collect();
    sandbox.write("t.json", round_robin_trace(&names, 500));
    assert_eq!(sandbox.uthread("report t.json --html r.html").exits(0).err, "");
    let body = r#"
        let rectangles = 0;
        const context = canvas.getContext("2d"), fillRect = context.fillRect.bind(context);
        context.fillRect = (...box) => { rectangles++; fillRect(...box); };
        const view = () => (settle(), all('#axis')[0].ariaLabel);
        all('#zoom-fit')[0].click();
        const whole = view(), firstFrame = rectangles;
        const inked = context.getImageData(600, 5, 1, 1).data[3] > 0;
        all('#zoom-in')[0].click();
        dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight" }));
        const zoomed = view();
        all('.lanes')[0].scrollTop = 1e6;
        const [last] = hover(600, canvas.clientHeight - 2);
        Object.assign(all('#filter')[0], { value: "worker-77" }).dispatchEvent(new Event("input"));
        return { overview: all('.overview')[0].ariaLabel, whole, zoomed, inked, last, firstFrame, caption: text('.panel .hint')[0] };
    "#;
    let answer = evaluate(&sandbox, body);
    assert_eq!(answer["whole"], "500 ms from 0 ns", "{answer}");
    assert_eq!(answer["zoomed"], "250 ms from 175 ms");
    assert_eq!(answer["inked"], true);
    assert_eq!(answer["overview"], "Threads by state over time, up to 1000 at once");
    assert_eq!(answer["last"], "worker-999 (thread 999)");
    assert_eq!(answer["caption"], "11 of 1000 threads, 500 ms");
    assert!((1..100_000).contains(&answer["firstFrame"].as_u64().unwrap()), "{answer}");
}

#[test]
fn a_comparison_has_a_timeline_for_each_policy_and_charts() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    sandbox.uthread("compare -p native,rr,mlfq -r 2 --html r.html -- ./workers <i>x").arg(MARKUP).exits(0);
    let body = "return [text('.panel h3'), text('#charts h3'), text('#subject')[0], hover(50, 25)[0], all('img').length];";
    let answer = evaluate(&sandbox, body);
    assert_has(answer[0][0].as_str().unwrap(), "rr4 threads");
    assert_has(answer[0][1].as_str().unwrap(), "mlfq4 threads");
    assert_eq!(
        answer[1],
        json!(["Wall time", "CPU time", "Peak memory", "Switches", "Response", "Turnaround", "Fairness"])
    );
    assert_has(answer[2].as_str().unwrap(), MARKUP);
    assert_eq!((&answer[3], &answer[4]), (&json!("<i>x (thread 1)"), &json!(0)));
}

#[test]
fn unlike_threads_get_a_distribution_each_and_fairness_a_fixed_scale() {
    let sandbox = Sandbox::new();
    sandbox.compile("jobs", &[]);
    sandbox.uthread("compare -p fifo -r 1 --html r.html -- ./jobs 60 60 1").exits(0);
    let body = "const fairness = all('.fixed')[0];
        return [text('#distributions h3'), text('#distributions .card:first-child b'), text('#charts h3'),
            parseFloat(fairness.lastChild.style.width) / 100 - fairness.nextSibling.textContent, text('#settings')];";
    let answer = evaluate(&sandbox, body);
    assert_eq!(answer[0].as_array().unwrap()[..3], ["Turnaround", "Waiting time", "Response"], "{answer}");
    assert_eq!(answer[1], json!(["long job", "work"]));
    assert!(
        !answer[2].to_string().contains("Turnaround") && answer[3].as_f64().unwrap().abs() < 0.001,
        "{answer}"
    );
    assert_eq!(answer[4], json!(["Settings: mutex=barge"]));
}

#[test]
fn a_sweep_leads_with_a_line_chart_that_can_be_downloaded_and_fits_a_phone() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    let options = "compare -p native,rr,mlfq -r 2 --html r.html --export-json r.json -L n";
    sandbox.uthread(options).arg(format!("1,2,{MARKUP}")).args(["./workers", "{n}"]).exits(0);
    let body = r#"
        const first = all('.card')[0], link = first.querySelector('a');
        const saved = new DOMParser().parseFromString(decodeURIComponent(link.href.split(",")[1]), "image/svg+xml");
        const panels = [text('.panel h3').length];
        Object.assign(all('#set')[0], { selectedIndex: 1 }).dispatchEvent(new Event("change"));
        panels.push(all('.panel h3')[0].firstChild.textContent);
        document.body.style.width = "360px";
        dispatchEvent(new Event("resize"));
        const count = (root, selector) => root.querySelectorAll(selector).length;
        return [link.download, count(first, '.line'), count(first, '.spread'), count(saved, '.line'),
            count(saved, 'parsererror'), all('img').length, panels, document.body.scrollWidth];
    "#;
    assert_eq!(evaluate(&sandbox, body), json!(["wall-time.svg", 3, 9, 3, 0, 0, [2, "rr, n=2"], 360]));

    sandbox
        .uthread("compare -p native,rr -r 1 --quantum 1ms,20ms --export-json q.json -- ./workers")
        .exits(0);
    sandbox.uthread("report r.json q.json --html r.html").exits(0);
    let answer = evaluate(
        &sandbox,
        "return [text('#sweeps h3'), all('#sweeps .line').length, text('#sweeps svg')[1]];",
    );
    assert_eq!((&answer[0], &answer[1]), (&json!(["./workers '{n}'", "./workers"]), &json!(5)));
    assert_has(answer[2].as_str().unwrap(), "quantum (log scale)");
}
