use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn parse(vars: &[(&str, &str)]) -> Result<(Settings, Vec<String>), SettingError> {
    Settings::parse(vars.iter().map(|(name, value)| (name.as_bytes(), value.as_bytes())))
}

fn with(name: &str, value: &str) -> Settings {
    parse(&[(name, value)]).unwrap().0
}

#[test]
fn empty_values_and_foreign_names_change_nothing() {
    let parsed = parse(&[("UTHREAD_POLICY", " \t"), ("UTHREAD_QUANTUM", ""), ("HOME", "/")]);
    assert_eq!(parsed, Ok((Settings::default(), vec![])));
}

#[test]
fn the_advertised_defaults_are_the_defaults() {
    for variable in VARIABLES.iter().filter(|variable| !variable.default.contains(' ')) {
        assert_eq!(with(variable.name, variable.default), Settings::default(), "{}", variable.name);
    }
}

#[test]
fn durations_take_every_documented_form() {
    for text in ["500us", "500 US", "0.5ms", ".5", " 0.0005 s ", "500000ns", "500\u{b5}s"] {
        assert_eq!(parse_duration(text), Some(500_000), "{text}");
    }
    assert_eq!(parse_duration("1.5min"), Some(90 * SECOND));
    assert_eq!(parse_duration("0.99999999999999999999999999s"), Some(SECOND - 1));
    for text in ["", ".", "ms", "-1", "1.2.3", "1e3", "nan", "5 m s", "18446744073709551615s"] {
        assert_eq!(parse_duration(text), None, "{text}");
    }
}

#[test]
fn values_ignore_case_and_space() {
    assert_eq!(with("UTHREAD_POLICY", " PSJF\n").policy, PolicyName::Stcf);
    assert_eq!(with("UTHREAD_QUANTUM", "Off").quantum, None);
    assert_eq!(with("UTHREAD_QUANTUM", "0.1").quantum, Some(MIN_QUANTUM));
    assert_eq!(with("UTHREAD_QUANTUM", "10 S").quantum, Some(MAX_QUANTUM));
    assert_eq!(with("UTHREAD_MLFQ_BOOST", "Bottom : 10").mlfq_boost, MlfqBoost::Bottom(10));
    assert_eq!(with("UTHREAD_MUTEX", "Wake-All").mutex, MutexMode::WakeAll);
    assert_eq!(with("UTHREAD_SEED", "0XFF").seed, Some(255));
    assert_eq!(with("UTHREAD_SEED", "18446744073709551615").seed, Some(u64::MAX));
    assert_eq!(with("UTHREAD_DEADLOCK", "EXIT").deadlock, DeadlockMode::Exit);
    assert_eq!(with("UTHREAD_BURSTS", "ON").bursts, Bursts::On);
    assert!(!with("UTHREAD_PATCH", "OFF").patch);
}

#[test]
fn every_policy_name_round_trips() {
    for entry in POLICIES {
        assert_eq!(entry.policy.name(), entry.name);
        for name in entry.aliases.iter().chain([&entry.name]) {
            assert_eq!(name.parse(), Ok(entry.policy));
            assert!(policy_name::ALLOWED.contains(name));
        }
    }
}

#[test]
fn mlfq_levels_follow_the_quantum_unless_given() {
    let ms = |n| Some(n * MILLISECOND);
    assert_eq!(with("UTHREAD_QUANTUM", "2").mlfq_levels(), [ms(2), ms(4), ms(8), ms(16)]);
    assert_eq!(with("UTHREAD_QUANTUM", "off").mlfq_levels(), [None]);
    assert_eq!(with("UTHREAD_MLFQ_QUANTA", "25ms, 50 ,INF").mlfq_levels(), [ms(25), ms(50), None]);
}

#[test]
fn a_bad_value_is_named_with_what_is_allowed() {
    let too_many_levels = ["1"; 65].join(",");
    for (name, values) in [
        ("UTHREAD_POLICY", &["lifo", "rr,mlfq", "mine.so", "file"][..]),
        ("UTHREAD_QUANTUM", &["0", "99us", "10.001s", "inf", "-5"]),
        ("UTHREAD_MLFQ_QUANTA", &["inf,5", "5,,5", "5,", "0", &too_many_levels]),
        ("UTHREAD_MLFQ_BOOST", &["all", "all:0", "one:0", "bottom:1s", "top:1"]),
        ("UTHREAD_JOB_TIMES", &["soon", "5ms,,5ms", "stats.json"]),
        ("UTHREAD_SEED", &["-1", "18446744073709551616", "0x"]),
        ("UTHREAD_PCT_DEPTH", &["0", "4294967297"]),
        ("UTHREAD_PATCH", &["maybe"]),
    ] {
        let allowed = Variable::named(name.as_bytes()).unwrap().allowed;
        for value in values {
            let line = parse(&[(name, value)]).unwrap_err().to_string();
            assert!([name, value, allowed].iter().all(|part| line.contains(part)), "{line}");
        }
    }
}

#[test]
fn an_error_escapes_control_characters() {
    let vars = [(&b"UTHREAD_MUTEX"[..], &b"a\n\x1b\xffb"[..])];
    assert_eq!(Settings::parse(vars.into_iter()).unwrap_err().value, r"a\n\u{1b}\xffb");
}

#[test]
fn an_unknown_name_gets_the_nearest_known_one() {
    for (typo, meant) in [
        ("UTHREAD_POLCY", "UTHREAD_POLICY?"),
        ("UTHREAD_quantum", "UTHREAD_QUANTUM?"),
        ("UTHREAD_STAT", "UTHREAD_STATS?"),
        ("UTHREAD_MLFQ_QUANTUM", "UTHREAD_MLFQ_QUANTA?"),
    ] {
        let (_, warnings) = parse(&[(typo, "1")]).unwrap();
        assert!(warnings[0].contains(typo) && warnings[0].ends_with(meant), "{warnings:?}");
    }
}

#[test]
fn the_first_of_two_entries_wins() {
    let (settings, _) = parse(&[("UTHREAD_SEED", "1"), ("UTHREAD_SEED", "x")]).unwrap();
    assert_eq!(settings.seed, Some(1));
}

#[test]
fn outputs_are_off_a_table_or_a_path_with_its_case() {
    assert_eq!(with("UTHREAD_STATS", "0").stats, None);
    assert_eq!(with("UTHREAD_STATS", "1").stats, Some(StatsTarget::Table));
    let path = OutputPath::new(b"Out.json");
    assert_eq!(with("UTHREAD_STATS", " Out.json ").stats, Some(StatsTarget::Json(path)));
    assert_eq!(with("UTHREAD_TRACE", "OFF").trace, None);
}

#[test]
fn only_the_users_percent_p_expands() {
    let path = OutputPath::new(b"\xff-%p-%%p-%d%").absolute(b"/a%p");
    assert_eq!(path.expand(42), b"/a%p/\xff-42-%p-%d%");
    assert!(path.is_per_process());
    assert!(!OutputPath::new(b"t").absolute(b"/a%p").is_per_process());
    assert_eq!(OutputPath::new(b"/t").absolute(b"/a").expand(1), b"/t");
    assert_eq!(OutputPath::new(b"t").absolute(b"/").expand(1), b"/t");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_value_parses_or_fails_in_one_line(
        value in prop_oneof![
            any::<Vec<u8>>(),
            "(all:|one:|0x)?[0-9.,]{0,30} ?(s|ms|min|inf)?".prop_map(String::into_bytes),
        ]
    ) {
        for variable in VARIABLES {
            match Settings::parse([(variable.name.as_bytes(), &value[..])].into_iter()) {
                Ok((settings, _)) => prop_assert!(!settings.mlfq_levels().is_empty()),
                Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
            }
        }
    }
}

#[test]
fn a_policy_with_a_slash_is_a_file_and_keeps_its_case() {
    let settings = with("UTHREAD_POLICY", "./Policies/Mine.so");
    assert_eq!((settings.policy, settings.policy_title()), (PolicyName::File, "Mine.so".into()));
    assert_eq!(settings.policy_file, b"./Policies/Mine.so");
}

#[test]
fn the_settings_in_force_are_those_that_the_policy_uses() {
    let in_force = |pairs| {
        let found = parse(pairs).unwrap().0.in_force();
        found.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(in_force(&[("UTHREAD_MLFQ_BOOST", "off")]), "quantum=5ms mutex=barge");
    assert_eq!(
        in_force(&[("UTHREAD_POLICY", "mlfq"), ("UTHREAD_QUANTUM", "0.25")]),
        "quantum=250us mutex=barge mlfq_quanta=250us,500us,1ms,2ms mlfq_boost=all:1s"
    );
    assert_eq!(
        in_force(&[("UTHREAD_POLICY", "sjf"), ("UTHREAD_JOB_TIMES", "1.5,2s")]),
        "mutex=barge job_times=1500us,2s"
    );
}
