//! The index's writer, its JSON Schema and its page of the manual say the same.

use std::collections::BTreeSet;

use rdstream_manifests::{Answer, INDEX_SCHEMA, Kind, LiveLoop, Seconds};
use serde_json::Value;

use crate::support::*;

const MANUAL: &str = include_str!("../../../docs/reference/index-format.md");

/// Checks the shape of `value`, and that the schema knows each of its fields.
fn check(value: &Value, rule: &Value, schema: &Value) {
    if let Some(reference) = rule["$ref"].as_str() {
        return check(value, schema.pointer(&reference[1..]).unwrap(), schema);
    }
    let list = |keyword: &str| match &rule[keyword] {
        Value::Array(all) => all.clone(),
        Value::Null => vec![],
        one => vec![one.clone()],
    };
    let is = |name: &Value| match name.as_str().unwrap() {
        "object" => value.is_object(),
        "array" => value.is_array(),
        "string" => value.is_string(),
        "number" => value.is_number(),
        "integer" => value.is_u64(),
        "boolean" => value.is_boolean(),
        _ => value.is_null(),
    };
    let is_named = [list("enum"), list("const")].concat().contains(value);
    let has_all = (list("required").iter()).all(|name| value.get(name.as_str().unwrap()).is_some());
    assert!(
        (is_named || list("type").iter().any(is)) && has_all,
        "{value} is not {rule}"
    );
    for (name, field) in value.as_object().into_iter().flatten() {
        check(field, &rule["properties"][name], schema);
    }
    for (at, item) in value.as_array().into_iter().flatten().enumerate() {
        check(
            item,
            rule["prefixItems"].get(at).unwrap_or(&rule["items"]),
            schema,
        );
    }
}

fn assert_follows_the_schema(text: &str) {
    let [value, schema] = [text, INDEX_SCHEMA].map(|t| serde_json::from_str::<Value>(t).unwrap());
    let form = if value["page"].is_null() {
        "root"
    } else {
        "page"
    };
    check(&value, &schema["$defs"][form], &schema);
}

#[test]
fn packed_and_live_indexes_follow_the_schema() {
    let mut title = Shape::lasting(60).title();
    title.periods[0].tracks[0].layered = true;
    title.periods[0].tracks[0].frame_data = Some("$Number$".into());
    let site = Site::of(&title);
    let documents = site.0.keys().filter(|url| url.path().ends_with(".json"));
    assert!(documents.clone().count() > 2);
    documents.for_each(|url| assert_follows_the_schema(site.text(url.as_str())));

    let live = LiveLoop::new(&site.read_whole("index.json").unwrap(), Seconds::ZERO).unwrap();
    let Answer::Document(root) = live.answer("index.json", Seconds(1000.0)) else {
        panic!("there is no live index");
    };
    assert_follows_the_schema(&root.text);
}

#[test]
fn an_index_over_another_stream_follows_the_schema_and_names_the_same_segments() {
    let site = Site::default().playlist(
        "a",
        r#"#EXT-X-KEY:METHOD=AES-128,URI="k" #EXT-X-MAP:URI="i" #EXTINF:2 #EXT-X-BYTERANGE:9@1 x
           #EXT-X-DISCONTINUITY #EXT-X-MAP:URI="j" #EXTINF:2 y #EXT-X-ENDLIST"#,
    );
    let index = site
        .read_whole("a")
        .unwrap()
        .write_index_file(&url("b"))
        .unwrap();
    assert_follows_the_schema(&index);
    let site = site.with("b", index);
    let [original, indexed] = ["a", "b"].map(|path| {
        let catalog = site.catalog(path).unwrap();
        let all = chunks(&catalog, Kind::Video);
        Vec::from_iter(all.iter().map(|chunk| lowest(&catalog, Kind::Video, chunk)))
    });
    assert_eq!(original, indexed);
}

#[test]
fn the_manual_names_every_field_and_its_example_plays() {
    let schema: Value = serde_json::from_str(INDEX_SCHEMA).unwrap();
    let rules = schema["$defs"].as_object().unwrap().values();
    let fields = rules.filter_map(|rule| rule["properties"].as_object());
    let words: BTreeSet<_> = MANUAL.split(['`', '"']).collect();
    for name in fields.flat_map(|fields| fields.keys()) {
        assert!(words.contains(&**name), "{name}");
    }
    let example = MANUAL
        .split("```")
        .nth(1)
        .unwrap()
        .trim_start_matches("json");
    assert_follows_the_schema(example);
    let catalog = Site::default().with("a", example).catalog("a").unwrap();
    assert_eq!(story(&catalog, Kind::Video), "0+2:v0/0.m4s 2+2:v0/1.m4s");
}
