-- The cent that DOUBLE loses: 10.10 × 1.15 is 11.615, but as doubles it falls just short of that.
--
--   udfkit build guest-udfs/pricing
--   udfkit run examples/prices.sql

CREATE FUNCTION price_with_tax AS 'PriceWithTax'
USING JAR 'target/udfkit/pricing_udfs.wasm';

CREATE TABLE orders (item STRING, price DOUBLE);

INSERT INTO orders VALUES ('notebook', 10.10), ('kettle', 49.99), ('lamp', 64.10), ('pencil', 0.70);

SELECT
  item,
  price,
  price * 1.15 AS double_product,
  ROUND(price * 1.15, 2) AS double_total,
  ROUND(CAST(price AS DECIMAL(10, 2)) * 1.15, 2) AS decimal_total,
  price_with_tax(price, 1.15) AS function_total
FROM orders;
