//! Enriches addresses from a service.

use serde::Deserialize;
use udfkit::http::Connection;
use udfkit::{Result, Row};

#[derive(Deserialize, Row)]
struct Place {
    region: String,
    latitude: f64,
    longitude: f64,
}

/// The region and the position of a postcode, or no row if the service does not know it.
#[udfkit::table]
fn locate_postcode(#[connection] places: Connection, postcode: &str) -> Result<Option<Place>> {
    let response = places.get("/postcodes").segment(postcode).send()?;
    if response.status() == 404 {
        return Ok(None);
    }
    Ok(serde_json::from_slice(response.error_for_status()?.bytes())?)
}
