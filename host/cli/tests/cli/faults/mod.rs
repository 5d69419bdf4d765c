//! Servers that misbehave. A real broker cannot be told to, so these are librdkafka's mock and ours.

mod broker;
mod gateway;
mod kafka;
mod random;
mod registry;
pub mod web_server;
