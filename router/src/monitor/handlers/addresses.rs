//! Lists the addresses that have been seen.

use axum::Json;
use axum::extract::{Query, State};
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::Message;

use crate::monitor::app::AppState;
use crate::monitor::refusal::Answer;
use crate::monitor::traffic::address_table::{Address, SILENCE};
use crate::monitor::traffic::events::{address_of, name_of};
use crate::monitor::traffic::filter::{Filter, FilterQuery};
use crate::replies::{Addresses, SeenAddress};

const USUAL_LISTED: u32 = 100;

fn values(message: &[u8]) -> String {
    let args = Message::parse(message).into_iter().flat_map(|message| message.args());
    args.map(|arg| arg.to_string()).collect::<Vec<_>>().join(" ")
}

pub async fn list(State(app): AppState, Query(query): Query<FilterQuery>) -> Answer<Addresses> {
    let (rig, all) = (app.rig()?, app.hub.addresses().lock());
    let filter = Filter::new(&query, &rig)?;
    let is_wanted = |it: &&Address| {
        rig.endpoint(it.endpoint).is_some() && filter.takes(&rig, it.endpoint, address_of(&it.last))
    };
    let mut listed: Vec<_> = all.iter().filter(is_wanted).collect();
    let total = listed.len();
    // By coarse time, so that busy addresses do not keep changing places in the cut.
    listed.sort_by_key(|it| {
        (std::cmp::Reverse(it.time / SILENCE), it.endpoint, address_of(&it.last))
    });
    listed.truncate(query.most.unwrap_or(USUAL_LISTED) as usize);
    let describe = |it: &Address| SeenAddress {
        endpoint: name_of(&rig, it.endpoint).into(),
        direction: if it.is_input { "in" } else { "out" },
        address: Escaped(address_of(&it.last)).to_string(),
        values: values(&it.last),
        count: it.count,
        time: (it.time / 1_000_000) as f64 / 1e3,
        history: it.history.iter().copied().chain(it.value()).map(f64::from).collect(),
    };
    Ok(Json(Addresses { total, addresses: listed.into_iter().map(describe).collect() }))
}
