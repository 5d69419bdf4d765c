-- The warehouse example on topics: three Debezium changelogs are joined into an upsert topic.
--
--   export KAFKA_BOOTSTRAP_SERVERS=127.0.0.1:9092   # where `make kafka` listens
--   udfkit build guest-udfs/json
--   udfkit build guest-udfs/pricing
--   udfkit run examples/kafka/warehouse.sql

SET 'table.local-time-zone' = 'Asia/Kolkata';
SET 'table.exec.sink.not-null-enforcer' = 'DROP';
-- Each run sends the same events again.
SET 'table.exec.source.cdc-events-duplicate' = 'true';

CREATE FUNCTION json_elements AS 'NormalizeJsonArray' USING JAR 'target/udfkit/json_udfs.wasm';
CREATE FUNCTION price_with_tax AS 'PriceWithTax' USING JAR 'target/udfkit/pricing_udfs.wasm';

-- Stands in for Debezium: each line of a file becomes a record.
CREATE TABLE lines (line STRING) WITH ('connector' = 'filesystem', 'path' = 'examples/data/warehouse/picks.jsonl', 'format' = 'raw');
CREATE TABLE records (line STRING) WITH ('connector' = 'kafka', 'topic' = 'picks', 'format' = 'raw', 'sink.partitioner' = 'fixed');
INSERT INTO records SELECT * FROM lines;
INSERT INTO records /*+ OPTIONS('topic' = 'mappings') */
SELECT * FROM lines /*+ OPTIONS('path' = 'examples/data/warehouse/mappings.jsonl') */;
INSERT INTO records /*+ OPTIONS('topic' = 'drops') */
SELECT * FROM lines /*+ OPTIONS('path' = 'examples/data/warehouse/drops.jsonl') */;
INSERT INTO records /*+ OPTIONS('topic' = 'skus') */
SELECT * FROM lines /*+ OPTIONS('path' = 'examples/data/warehouse/skus.jsonl') */;

CREATE TABLE picks (
  id INT,
  whId INT,
  skuId STRING,
  qty INT,
  tags STRING,
  pickedAtMillis BIGINT,
  pickedAt AS TO_TIMESTAMP_LTZ(pickedAtMillis, 3),
  WATERMARK FOR pickedAt AS pickedAt - INTERVAL '1' DAY,
  PRIMARY KEY (id) NOT ENFORCED
) WITH ('connector' = 'kafka', 'topic' = 'picks', 'scan.bounded.mode' = 'latest-offset', 'format' = 'debezium-json');

CREATE TABLE mappings (id INT, whId INT, pickId INT, dropId INT, PRIMARY KEY (id) NOT ENFORCED)
WITH ('connector' = 'kafka', 'topic' = 'mappings', 'scan.bounded.mode' = 'latest-offset', 'format' = 'debezium-json');

CREATE TABLE drops (id INT, whId INT, bay STRING, PRIMARY KEY (id) NOT ENFORCED)
WITH ('connector' = 'kafka', 'topic' = 'drops', 'scan.bounded.mode' = 'latest-offset', 'format' = 'debezium-json');

CREATE TABLE sku_versions (
  id STRING,
  label STRING,
  price DECIMAL(10, 2),
  updatedAt TIMESTAMP_LTZ(3),
  WATERMARK FOR updatedAt AS updatedAt - INTERVAL '1' DAY
) WITH (
  'connector' = 'kafka',
  'topic' = 'skus',
  'scan.bounded.mode' = 'latest-offset',
  'format' = 'json',
  'json.timestamp-format.standard' = 'ISO-8601'
);

CREATE TABLE pick_drops (
  pick_id INT,
  drop_id INT,
  bay STRING NOT NULL,
  qty INT,
  picked_at TIMESTAMP(3),
  PRIMARY KEY (pick_id, drop_id) NOT ENFORCED
) WITH (
  'connector' = 'upsert-kafka',
  'topic' = 'pick-drops',
  'scan.bounded.mode' = 'latest-offset',
  'key.format' = 'json',
  'value.format' = 'json'
);

-- A pick that has no drop yet has no bay, and the enforcer leaves it out.
INSERT INTO pick_drops
SELECT /*+ STATE_TTL('p' = '1d') */ p.id, COALESCE(d.id, 0), d.bay, p.qty, CAST(p.pickedAt AS TIMESTAMP(3))
FROM picks p
LEFT JOIN mappings m ON p.id = m.pickId AND p.whId = m.whId
LEFT JOIN drops d ON m.dropId = d.id AND m.whId = d.whId;

SELECT * FROM pick_drops ORDER BY pick_id, drop_id;

CREATE VIEW skus AS
SELECT id, label, price, updatedAt
FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY id ORDER BY updatedAt DESC) AS newest FROM sku_versions)
WHERE newest = 1;

CREATE VIEW priced_picks AS
SELECT p.id, p.pickedAt, p.tags, s.label, price_with_tax(s.price * p.qty, 1.15) AS total
FROM picks p
LEFT JOIN skus FOR SYSTEM_TIME AS OF p.pickedAt AS s ON p.skuId = s.id;

SELECT id, label, total, tag
FROM priced_picks
LEFT JOIN LATERAL TABLE(json_elements(tags, TRUE)) AS t(tag_index, tag) ON TRUE
ORDER BY id, tag_index;

SELECT window_start, COUNT(*) AS picks, SUM(total) AS total
FROM TABLE(TUMBLE(TABLE priced_picks, DESCRIPTOR(pickedAt), INTERVAL '1' HOUR))
GROUP BY window_start, window_end
ORDER BY window_start;
