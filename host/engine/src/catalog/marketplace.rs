//! `examples.marketplace`: built-in streams of made-up rows, as on Confluent Cloud.

use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax;
use udfkit_sql::types::{Field, Kind};

use super::table::built_in_option as option;
use super::{Column, Database, Origin, Table};

pub const CATALOG: &str = "examples";

const CUSTOMER_ID: &str = "#{Number.numberBetween '3000','3251'}";
const PRODUCT_ID: &str = "#{Number.numberBetween '1000','1501'}";

/// A column's name, type and faker expression.
type Made = (&'static str, Kind, &'static str);

/// A table's name, its key if it has one, and its columns.
static TABLES: [(&str, Option<&str>, &[Made]); 4] = [
    (
        "clicks",
        None,
        &[
            ("click_id", Kind::STRING, "#{Internet.uuid}"),
            ("user_id", Kind::Int, "#{Number.numberBetween '3000','5001'}"),
            ("url", Kind::STRING, "#{Internet.url}"),
            ("user_agent", Kind::STRING, "#{Internet.userAgent}"),
            ("view_time", Kind::Int, "#{Number.numberBetween '10','121'}"),
        ],
    ),
    (
        "customers",
        Some("customer_id"),
        &[
            ("customer_id", Kind::Int, CUSTOMER_ID),
            ("name", Kind::STRING, "#{Name.fullName}"),
            ("address", Kind::STRING, "#{Address.streetAddress}"),
            ("postcode", Kind::STRING, "#{Address.postcode}"),
            ("city", Kind::STRING, "#{Address.city}"),
            ("email", Kind::STRING, "#{Internet.emailAddress}"),
        ],
    ),
    (
        "orders",
        None,
        &[
            ("order_id", Kind::STRING, "#{Internet.uuid}"),
            ("customer_id", Kind::Int, CUSTOMER_ID),
            ("product_id", Kind::STRING, PRODUCT_ID),
            ("price", Kind::Double, "#{Number.randomDouble '2','10','100'}"),
        ],
    ),
    (
        "products",
        Some("product_id"),
        &[
            ("product_id", Kind::STRING, PRODUCT_ID),
            ("name", Kind::STRING, "#{Commerce.productName}"),
            ("brand", Kind::STRING, "#{Commerce.brand}"),
            ("vendor", Kind::STRING, "#{Commerce.vendor}"),
            ("department", Kind::STRING, "#{Commerce.department}"),
        ],
    ),
];

pub fn database() -> Database {
    Database::new(CATALOG, "marketplace")
}

pub fn tables() -> impl Iterator<Item = Table> {
    TABLES.iter().map(|&(name, key, made)| {
        let stored = made
            .iter()
            .map(|(name, kind, _)| Column::stored(&Field::new(*name, kind.clone().not_null())));
        let row_time = Column {
            computed: syntax::built_in_expression("NOW()"),
            metadata: None,
            ..Column::row_time()
        };
        let expressions =
            made.iter().map(|(name, _, made)| option(&format!("fields.{name}.expression"), made));
        let origin = Origin { database: database(), place: Place::nowhere() };
        let table = Table {
            primary_key: key.map(String::from).into_iter().collect(),
            options: [option("connector", "faker"), option("rows-per-second", "50")]
                .into_iter()
                .chain(expressions)
                .collect(),
            ..Table::new(name, stored.chain([row_time]).collect(), origin)
        };
        table.with_watermark(None)
    })
}
