//! The shape that `docs/architecture.md` describes: imports point down, and never round in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

type Module = Vec<String>;
type Imports = BTreeMap<Module, BTreeSet<Module>>;

/// Top first. Parts that share a row may not import one another.
const LAYERS: &[&[&str]] = &[
    &["interpose"],
    &["syscall"],
    &["runtime"],
    &["runtime/explore"],
    &["runtime/watch"],
    &["runtime/sync", "runtime/io", "runtime/signals", "runtime/memory"],
    &["runtime/sched"],
    &["code", "plugin"],
    &["observe"],
    &["policy"],
    &["config"],
    &["sys"],
];

fn read_modules(directory: &Path, module: &[String], found: &mut BTreeMap<Module, String>) {
    for path in fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_string();
        let is_root = matches!(name.as_str(), "mod" | "main" | "lib");
        let child: Module = module.iter().cloned().chain((!is_root).then(|| name.clone())).collect();
        if name == "bin" || name == "tests" {
            continue;
        } else if path.is_dir() {
            read_modules(&path, &child, found);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            found.insert(
                child,
                code.lines().filter_map(|line| line.split("//").next()).collect::<Vec<_>>().join("\n"),
            );
        }
    }
}

/// Expands the path at the start of `text`, such as `a::{b, c::d}`, and returns the rest of the text.
fn expand<'a>(text: &'a str, mut path: Module, paths: &mut Vec<Module>) -> &'a str {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        while !rest.trim_start().starts_with('}') {
            rest = expand(rest, path.clone(), paths);
            rest = &rest[rest.find([',', '}']).unwrap()..];
            rest = rest.strip_prefix(',').unwrap_or(rest);
        }
        return &rest.trim_start()[1..];
    }
    let (name, rest) =
        text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
    match name {
        "crate" => path.clear(),
        "super" => drop(path.pop()),
        _ => path.push(name.into()),
    }
    let Some(rest) = rest.strip_prefix("::") else {
        paths.push(path);
        return rest;
    };
    expand(rest, path, paths)
}

/// For each file of the crate at `root`, the files that it names.
fn imports(root: &str) -> Imports {
    let mut modules = BTreeMap::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join(root), &[], &mut modules);
    let file_of =
        |path: Module| (1..=path.len()).rev().map(|n| path[..n].to_vec()).find(|m| modules.contains_key(m));
    let of_module = |(module, code): (&Module, &String)| {
        let children =
            modules.keys().filter(|other| other.split_last().is_some_and(|(_, up)| up == &module[..]));
        let starts =
            ["crate", "super"].into_iter().chain(children.map(|child| child.last().unwrap().as_str()));
        let mut paths = Vec::new();
        for start in starts.map(|name| format!("{name}::")) {
            for (at, _) in code.match_indices(&start) {
                if !code[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_' || c == ':') {
                    expand(&code[at..], module.clone(), &mut paths);
                }
            }
        }
        (module.clone(), paths.into_iter().filter_map(file_of).filter(|other| other != module).collect())
    };
    modules.iter().map(of_module).collect()
}

/// The files that are in a circle, or that lie between two.
fn tangled(mut imports: Imports) -> Vec<String> {
    loop {
        let before = imports.clone();
        imports.retain(|module, used| {
            used.iter().any(|other| before.contains_key(other))
                && before.values().any(|used| used.contains(module))
        });
        if imports.len() == before.len() {
            return imports.keys().map(|module| module.join("/")).collect();
        }
    }
}

fn layer_of(module: &Module) -> Option<(usize, &'static str)> {
    let mut parts =
        LAYERS.iter().enumerate().flat_map(|(row, parts)| parts.iter().map(move |&part| (row, part)));
    parts.rfind(|(_, part)| format!("{}/", module.join("/")).starts_with(&format!("{part}/")))
}

#[test]
fn imports_point_down() {
    let mut upward = Vec::new();
    for (module, used) in imports("src").iter().filter(|(module, _)| !module.is_empty()) {
        let own = layer_of(module).unwrap_or_else(|| panic!("{module:?} is in no layer"));
        let is_allowed =
            |other: &Module| layer_of(other).is_some_and(|other| other == own || other.0 > own.0);
        upward.extend(
            used.iter().filter(|other| !is_allowed(other)).map(|other| (module.join("/"), other.join("/"))),
        );
    }
    assert_eq!(upward, []);
}

#[test]
fn no_files_import_one_another_in_a_circle() {
    let mut library = imports("src");
    library.retain(|module, _| {
        module.first().is_some_and(|top| ["syscall", "interpose", "code"].contains(&top.as_str()))
    });
    assert_eq!(tangled(library), [""; 0]);
    assert_eq!(tangled(imports("src/bin/uthread")), [""; 0]);
}

#[test]
fn the_reader_finds_imports_and_circles() {
    let module = |path: &str| path.split('/').map(String::from).collect::<Module>();
    let mut found = imports("src");
    assert!(found[&module("syscall/table")].contains(&module("syscall/sync/futex")));
    found.retain(|module, _| module.first().is_some_and(|top| top == "syscall"));
    found.get_mut(&module("syscall/kernel")).unwrap().insert(module("syscall/table"));
    assert!(tangled(found).contains(&"syscall/kernel".to_string()));
}
