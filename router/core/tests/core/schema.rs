//! The JSON Schema of a route file.

use std::collections::BTreeSet;

use crate::bench::*;

#[test]
fn the_schema_has_exactly_the_keys_that_are_read() {
    let schema = crosspatch_core::schema(&[wire()]);
    let (endpoint, route) = ("[endpoint.a]\ntype = 'wire'\n", "[[route]]\nfrom = 'a'\nto = 'a'\n");
    let own = "/properties/endpoint/additionalProperties/allOf/0/then";
    for (text, pointer) in [
        (String::new(), String::new()),
        ("[router]\n".into(), "/properties/router".into()),
        (endpoint.into(), own.into()),
        (
            format!("{endpoint}[endpoint.a.keepalive]\n"),
            format!("{own}/properties/keepalive/anyOf/1"),
        ),
        (format!("{endpoint}{route}"), "/properties/route/anyOf/0".into()),
        (
            format!("{endpoint}{route}[route.scale]\n"),
            "/properties/route/anyOf/0/properties/scale/anyOf/0/anyOf/1".into(),
        ),
        (format!("{endpoint}[[test]]\n"), "/properties/test/anyOf/0".into()),
    ] {
        let report = compile_whole(&format!("{text}qqqqqqqqqqqqqqq = 1"), "", None).err().unwrap();
        let listed = report.split("expected one of: ").nth(1).unwrap().lines().next().unwrap();
        let keys = schema.pointer(&pointer).unwrap()["properties"].as_object().unwrap().keys();
        assert_eq!(keys.map(String::as_str).collect::<BTreeSet<_>>(), listed.split(", ").collect());
    }
}
