-- Folds each order and its jobs into a document, until you stop it.
INSERT INTO order_details
SELECT o.OrderId, ARRAY[ROW(o.Status, o.Equipment, o.TotalPaid)], j.jobs
FROM `raw-orders` o
LEFT JOIN (
  SELECT order_id, ARRAY_AGG(ROW(job_id, job_type, total_paid)) AS jobs
  FROM `raw-jobs` GROUP BY order_id
) j ON o.OrderId = j.order_id;
