//! `udfkit serve`, through HTTP and through Flink's own clients. host/server/web/tests has the tests of the page.

mod calls;
mod clients;
mod gateway;
mod guard;
mod lifecycle;
mod produce;
pub mod served;
mod statements;
