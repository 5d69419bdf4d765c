//! The artifact's side of the WIT contract.

use std::sync::Once;

use crate::{call, manifest};
pub(crate) use bindings::udfkit::udf::host;

#[expect(unsafe_code, reason = "wit-bindgen's glue passes raw pointers across the boundary")]
mod bindings {
    wit_bindgen::generate!({ world: "artifact" });

    use super::Artifact;
    export!(Artifact);
}

struct Artifact;

impl bindings::exports::udfkit::udf::functions::Guest for Artifact {
    fn describe() -> String {
        manifest::to_json()
    }

    fn call(function: u32, arguments: Vec<u8>) -> Vec<u8> {
        static CONNECT: Once = Once::new();
        CONNECT.call_once(connect_to_host);
        call::advance((manifest::FUNCTIONS[function as usize].call)(arguments))
    }

    fn resume() -> Vec<u8> {
        call::resume()
    }
}

fn connect_to_host() {
    std::panic::set_hook(Box::new(|panic| {
        let message = panic.payload_as_str().unwrap_or("no message");
        match panic.location() {
            Some(location) => host::report_panic(&format!("{message}, at {location}")),
            None => host::report_panic(message),
        }
    }));
    if log::set_logger(&HostLog).is_ok() {
        log::set_max_level(log::LevelFilter::Info);
    }
}

struct HostLog;

impl log::Log for HostLog {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        host::log(record.level() as u8, &record.args().to_string());
    }

    fn flush(&self) {}
}
