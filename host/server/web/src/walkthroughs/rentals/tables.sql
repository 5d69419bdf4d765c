-- With no connector, a table lives in memory and stands in for a topic.
CREATE TABLE IF NOT EXISTS `raw-orders` (
  OrderId BIGINT NOT NULL PRIMARY KEY NOT ENFORCED,
  Status STRING,
  Equipment ARRAY<ROW<ModelCode STRING, Rate STRING>>,
  TotalPaid DECIMAL(10, 2),
  Itinerary ROW<PickupDate TIMESTAMP(3), PickupLocation STRING>
) WITH ('changelog.mode' = 'upsert');

CREATE TABLE IF NOT EXISTS `raw-jobs` (
  job_id BIGINT NOT NULL PRIMARY KEY NOT ENFORCED,
  order_id BIGINT,
  job_type STRING,
  total_paid DECIMAL(10, 2)
) WITH ('changelog.mode' = 'upsert');

-- One document for each order.
CREATE TABLE IF NOT EXISTS order_details (
  OrderId BIGINT NOT NULL PRIMARY KEY NOT ENFORCED,
  EquipmentRentalDetails ARRAY<ROW<
    Status STRING,
    Equipment ARRAY<ROW<ModelCode STRING, Rate STRING>>,
    TotalPaid DECIMAL(10, 2)
  >>,
  MovingHelpDetails ARRAY<ROW<job_id BIGINT, job_type STRING, total_paid DECIMAL(10, 2)>>
) WITH ('changelog.mode' = 'upsert');
