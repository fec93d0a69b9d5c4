//! A rig joined to all that changes while it runs. This is the one pointer that a reload swaps.

use std::collections::HashMap;
use std::sync::Arc;

use crosspatch_script::Facts;

use super::endpoint::{EndpointState, RunningEndpoint};
use super::route::RouteState;
use crate::base::ids::EndpointId;
use crate::rig::compiled::Rig;
use crate::rig::endpoint::Endpoint;
use crate::rig::route::Route;

/// The rig that is running, with its state.
pub struct Running {
    /// What the route file compiled to.
    pub rig: Arc<Rig>,
    /// By endpoint number. That of a removed endpoint stays, in case it comes back.
    endpoints: Vec<Arc<EndpointState>>,
    /// By route number, less one.
    routes: Vec<Arc<RouteState>>,
}

impl Running {
    /// Shares state with `previous`: an endpoint's by its name, and a route's by its key.
    pub(crate) fn new(rig: Arc<Rig>, previous: Option<&Running>) -> Self {
        let mut endpoints = previous.map(|old| old.endpoints.clone()).unwrap_or_default();
        endpoints.resize_with(rig.id_count().max(endpoints.len()), Arc::default);
        let known: HashMap<_, _> = previous
            .iter()
            .flat_map(|old| old.rig.written_routes().map(|it| (&it.key, old.state_of(it))))
            .collect();
        let carry =
            |route: &Route| known.get(&route.key).map_or_else(Arc::default, |&it| it.clone());
        let routes = rig.written_routes().map(carry).collect();
        Self { rig, endpoints, routes }
    }

    /// The state of one of this rig's routes.
    #[inline]
    pub(crate) fn state_of(&self, route: &Route) -> &Arc<RouteState> {
        &self.routes[route.number as usize - 1]
    }

    #[inline]
    fn join<'a>(&'a self, config: &'a Endpoint) -> RunningEndpoint<'a> {
        RunningEndpoint { config, state: &self.endpoints[config.id.0 as usize] }
    }

    /// The endpoint, unless this rig no longer has it.
    #[inline]
    pub fn endpoint(&self, id: EndpointId) -> Option<RunningEndpoint<'_>> {
        self.rig.endpoint(id).map(|config| self.join(config))
    }

    /// The endpoint of that name.
    pub fn named(&self, name: &str) -> Option<RunningEndpoint<'_>> {
        self.rig.named(name).map(|config| self.join(config))
    }

    /// Every endpoint.
    pub fn endpoints(&self) -> impl Iterator<Item = RunningEndpoint<'_>> {
        self.rig.endpoints().map(|config| self.join(config))
    }

    /// Every endpoint, and the places for their copies.
    pub(crate) fn sources(&self) -> impl Iterator<Item = RunningEndpoint<'_>> {
        self.rig.sources().map(|config| self.join(config))
    }

    /// What the transports have said of their endpoints. It passes from rig to rig.
    pub fn facts(&self) -> &Facts {
        self.rig.globals.facts()
    }
}
