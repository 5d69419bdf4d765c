-- Columns from a JSON object, and the two ways of handling JSON that is malformed.
--
--   udfkit build guest-udfs/json
--   udfkit run examples/addresses.sql

CREATE FUNCTION unnest_json_address AS 'JsonAddressToRow'
USING JAR 'target/udfkit/json_udfs.wasm';

CREATE TABLE deliveries (delivery_id INT, address STRING)
WITH ('connector' = 'filesystem', 'path' = 'examples/data/deliveries.jsonl', 'format' = 'json');

-- With FALSE, malformed JSON logs a warning and gives no row, so LEFT fills in NULLs.
SELECT delivery_id, street, postcode, city
FROM deliveries
LEFT JOIN LATERAL TABLE(unnest_json_address(address, FALSE)) ON TRUE;

-- With TRUE, it stops the query. This script ends in that error on purpose.
SELECT delivery_id, street, postcode, city
FROM deliveries
LEFT JOIN LATERAL TABLE(unnest_json_address(address, TRUE)) ON TRUE;
