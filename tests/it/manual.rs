//! The manual's flags are the program's, and its links lead somewhere.

use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::support::{Runs, rdstream};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const FLAGS: &str = "docs/reference/flags.md";
const RULES: &str = "docs/reference/rules.md";
const UPDATE: &str = "RDSTREAM_UPDATE_DOCS";

fn help(command: Option<&str>) -> String {
    let mut program = rdstream();
    program.env("COLUMNS", "100").args(command).arg("-h");
    program.succeeds().text()
}

/// Every command's short help. A group of flags that several commands share is given once.
fn flags_page() -> String {
    let overview = help(None);
    let listed = overview.lines().skip_while(|line| *line != "Commands:");
    let commands = (listed.skip(1).take_while(|line| !line.is_empty()))
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name));

    let mut page = format!(
        "# Flags\n\n<!-- Generated from `-h` by `{UPDATE}=1 cargo test --test it manual`. -->\n\n\
         [Conventions](conventions.md) has the forms of values, and `-h` has examples.\n"
    );
    let mut groups: Vec<(String, &str)> = vec![];
    for command in commands {
        let (mut own, mut shared) = (vec![], vec![]);
        let text = help(Some(command));
        for block in text
            .split("\nExamples:")
            .next()
            .unwrap()
            .trim_end()
            .split("\n\n")
        {
            let heading = block.split_once(":\n").map(|(heading, _)| heading);
            let first = groups.iter().find(|(group, _)| group == block);
            match heading
                .filter(|it| !["Arguments", "Options"].contains(it))
                .zip(first)
            {
                Some((heading, (_, first))) => {
                    shared.push(format!("{heading} as in [`{first}`](#{first})"));
                }
                None => own.push(block.to_owned()),
            }
        }
        page += &format!("\n## {command}\n\n```text\n{}\n```\n", own.join("\n\n"));
        if !shared.is_empty() {
            page += &format!("\nAlso: {}.\n", shared.join("; "));
        }
        groups.extend(own.into_iter().map(|block| (block, command)));
    }
    page
}

#[test]
fn the_reference_of_flags_is_what_the_program_prints() {
    let page = flags_page();
    assert!(page.contains("## play\n"), "{page}");
    is_current(FLAGS, &page);
}

#[track_caller]
fn is_current(name: &str, page: &str) {
    let path = Path::new(ROOT).join(name);
    if env::var_os(UPDATE).is_some() {
        fs::write(&path, page).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap() == page,
        "{name} is stale: run this test again with {UPDATE}=1"
    );
}

/// A table of the rules of each family.
fn rules_page() -> String {
    let mut page = format!(
        "# The rules of `check`\n\n<!-- Generated from the rules by `{UPDATE}=1 cargo test --test it manual`. -->\n\n\
         `rdstream check --rules` prints the same list, and [the reference](check.md) has the tolerances. A rule's\n\
         severity is the worst that its findings have. Where it has two clauses, the first is for HLS and the\n\
         second for DASH. A finding may cite a narrower clause.\n"
    );
    let mut family = "";
    for rule in rdstream_check::rules() {
        if std::mem::replace(&mut family, rule.family) != family {
            page +=
                &format!("\n## {family}\n\n| Rule | Severity | Finds | To mend it | Clause |\n");
            page += "|---|---|---|---|---|\n";
        }
        let (id, severity, sources) = (rule.id, rule.severity, rule.sources.join("; "));
        let [summary, fix] = [rule.summary, rule.fix].map(|text| text.replace('$', "\\$"));
        page += &format!("| `{id}` | {severity} | {summary} | {fix} | {sources} |\n");
    }
    page
}

#[test]
fn the_reference_of_rules_is_what_the_rules_say() {
    is_current(RULES, &rules_page());
}

/// The text files under `folder`, without hidden ones and what is built or installed.
fn text_files(folder: &Path, found: &mut Vec<(PathBuf, String)>) {
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') || ["target", "node_modules", "dist"].contains(&&*name) {
            continue;
        }
        if entry.file_type().unwrap().is_dir() {
            text_files(&entry.path(), found);
        } else if entry.metadata().unwrap().len() < 1 << 20
            && let Ok(text) = fs::read_to_string(entry.path())
        {
            found.push((entry.path(), text));
        }
    }
}

/// The lines of a Markdown page that are outside its blocks of code.
fn prose(page: &str) -> impl Iterator<Item = &str> {
    page.split("\n```").step_by(2).flat_map(str::lines)
}

/// The anchor that GitHub gives to a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase();
    let kept = |c: &char| c.is_alphanumeric() || "-_".contains(*c);
    words.replace(' ', "-").chars().filter(kept).collect()
}

fn resolves(from: &Path, link: &str) -> bool {
    let (path, fragment) = link.split_once('#').unwrap_or((link, ""));
    let target = match path {
        "" => from.to_owned(),
        _ => from.with_file_name(path),
    };
    let has_anchor =
        |page: String| prose(&page).any(|it| it.starts_with('#') && anchor(it) == fragment);
    target.exists() && (fragment.is_empty() || fs::read_to_string(target).is_ok_and(has_anchor))
}

#[test]
fn every_link_and_every_mention_of_a_page_leads_somewhere() {
    let (mut files, readme) = (vec![], Path::new(ROOT).join("README.md"));
    text_files(Path::new(ROOT), &mut files);
    let mut links = vec![];
    for (path, text) in &files {
        if path.extension().is_some_and(|it| it == "md") {
            let rests = prose(text).flat_map(|line| line.split("](").skip(1));
            let targets = rests.filter_map(|rest| rest.split(')').next());
            links.extend(
                targets
                    .filter(|it| !it.contains("://"))
                    .map(|it| (path, path, it)),
            );
        }
        // Comments, scripts and messages name a page by its path from the root.
        for word in text.split(|c: char| !c.is_alphanumeric() && !"/.-_#".contains(c)) {
            let word = word.trim_matches(['.', '/']);
            if word.starts_with("docs/") && word.contains('.') {
                links.push((path, &readme, word));
            }
        }
    }
    assert!(links.len() > 100, "only {} links were found", links.len());
    links.retain(|(_, base, link)| !resolves(base, link));
    let broken: Vec<_> = links.iter().map(|(path, _, link)| (path, link)).collect();
    assert!(broken.is_empty(), "{broken:#?}");
}
