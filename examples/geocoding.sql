-- Enriches addresses from a service. Here a folder of files stands in for that.
--
--   python3 -m http.server 8099 --bind 127.0.0.1 --directory examples/data/places &
--   udfkit build guest-udfs/json
--   udfkit build guest-udfs/geocoding
--   udfkit run examples/geocoding.sql

CREATE CONNECTION places WITH ('type' = 'REST', 'endpoint' = 'http://127.0.0.1:8099');

CREATE FUNCTION unnest_json_address AS 'JsonAddressToRow' USING JAR 'target/udfkit/json_udfs.wasm';
CREATE FUNCTION locate_postcode AS 'LocatePostcode' USING JAR 'target/udfkit/geocoding_udfs.wasm'
USING CONNECTIONS ('places');

CREATE TABLE deliveries (delivery_id INT, address STRING)
WITH ('connector' = 'filesystem', 'path' = 'examples/data/deliveries.jsonl', 'format' = 'json');

SELECT delivery_id, postcode, region, latitude, longitude
FROM deliveries
CROSS JOIN LATERAL TABLE(unnest_json_address(address, FALSE))
LEFT JOIN LATERAL TABLE(locate_postcode(postcode)) ON TRUE;
