-- Joins three Debezium changelogs, prices each pick, and keeps the result in an upsert topic, until
-- Ctrl-C. The same script runs embedded and on Flink.
--
--   export KAFKA_BOOTSTRAP_SERVERS=127.0.0.1:9092   # where `make kafka` listens
--   udfkit build guest-udfs/json
--   udfkit build guest-udfs/pricing
--   udfkit build guest-udfs/warehouse
--   udfkit run examples/kafka/fill_warehouse.sql
--   udfkit run examples/flink/warehouse.sql
--   udfkit run --on-flink 127.0.0.1:8083 examples/flink/warehouse.sql   # where `make flink` listens

SET 'pipeline.name' = 'warehouse';
-- With a folder, an embedded run goes on where the last one was stopped or killed.
-- SET 'execution.checkpointing.dir' = 'file:///var/tmp/warehouse';
SET 'execution.checkpointing.interval' = '2 s';
SET 'table.local-time-zone' = 'Asia/Kolkata';
SET 'table.exec.sink.not-null-enforcer' = 'DROP';
SET 'table.exec.source.cdc-events-duplicate' = 'true';

CREATE FUNCTION json_elements AS 'NormalizeJsonArray' USING JAR 'target/udfkit/json_udfs.wasm';
CREATE FUNCTION price_with_tax AS 'PriceWithTax' USING JAR 'target/udfkit/pricing_udfs.wasm';
CREATE FUNCTION average_price AS 'AveragePrice' USING JAR 'target/udfkit/warehouse_udfs.wasm';
CREATE FUNCTION first_non_blank AS 'FirstNonBlank' USING JAR 'target/udfkit/warehouse_udfs.wasm';

CREATE TABLE picks (
  id INT,
  whId INT,
  skuId STRING,
  qty INT,
  tags STRING,
  pickedAtMillis BIGINT,
  pickedAt AS TO_TIMESTAMP_LTZ(pickedAtMillis, 3),
  PRIMARY KEY (id) NOT ENFORCED
) WITH ('connector' = 'kafka', 'topic' = 'picks', 'format' = 'debezium-json');

CREATE TABLE mappings (id INT, whId INT, pickId INT, dropId INT, PRIMARY KEY (id) NOT ENFORCED)
WITH ('connector' = 'kafka', 'topic' = 'mappings', 'format' = 'debezium-json');

CREATE TABLE drops (id INT, whId INT, bay STRING, PRIMARY KEY (id) NOT ENFORCED)
WITH ('connector' = 'kafka', 'topic' = 'drops', 'format' = 'debezium-json');

CREATE TABLE sku_versions (id STRING, label STRING, price DECIMAL(10, 2), updatedAt TIMESTAMP_LTZ(3))
WITH ('connector' = 'kafka', 'topic' = 'skus', 'format' = 'json', 'json.timestamp-format.standard' = 'ISO-8601');

CREATE VIEW skus AS
SELECT id, label, price
FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY id ORDER BY updatedAt DESC) AS newest FROM sku_versions)
WHERE newest = 1;

-- The mean of all the prices that a SKU has had.
CREATE VIEW usual_prices AS
SELECT id, average_price(price, 1) AS price FROM sku_versions GROUP BY id;

CREATE TABLE priced_drops (
  pick_id INT,
  drop_id INT,
  tag_index INT,
  tag STRING,
  bay STRING NOT NULL,
  label STRING,
  total DECIMAL(10, 2),
  usual_price DECIMAL(10, 2),
  picked_at TIMESTAMP(3),
  PRIMARY KEY (pick_id, drop_id, tag_index) NOT ENFORCED
) WITH ('connector' = 'upsert-kafka', 'topic' = 'priced-drops', 'key.format' = 'json', 'value.format' = 'json');

-- A pick that has no drop yet has no bay, and the enforcer leaves it out.
INSERT INTO priced_drops
SELECT
  p.id,
  COALESCE(d.id, 0),
  COALESCE(t.tag_index, 0),
  t.tag,
  d.bay,
  first_non_blank(s.label, p.skuId),
  price_with_tax(s.price * p.qty, 1.15),
  u.price,
  CAST(p.pickedAt AS TIMESTAMP(3))
FROM picks p
LEFT JOIN mappings m ON p.id = m.pickId AND p.whId = m.whId
LEFT JOIN drops d ON m.dropId = d.id AND m.whId = d.whId
LEFT JOIN skus s ON p.skuId = s.id
LEFT JOIN usual_prices u ON p.skuId = u.id
LEFT JOIN LATERAL TABLE(json_elements(p.tags, TRUE)) AS t(tag_index, tag) ON TRUE;
