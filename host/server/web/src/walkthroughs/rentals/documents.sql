-- The documents, live. Produce an order and then its job to see one change.
SELECT * FROM order_details;
