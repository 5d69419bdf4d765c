// The records of the rental walkthrough. The Produce screen offers them too.

export interface Sample {
  table: string;
  label: string;
  /** What the guide says of it. */
  title: string;
  text: string;
  payload: string;
}

const order = (status: string) => `{
  "OrderId": 1001,
  "Status": "${status}",
  "Equipment": [
    { "ModelCode": "VAN-9", "Rate": "39.95" },
    { "ModelCode": "DOLLY", "Rate": "7.00" }
  ],
  "TotalPaid": 46.95,
  "Itinerary": {
    "PickupDate": "2025-05-02 08:30:00",
    "PickupLocation": "Leeds"
  }
}`;

const job = (id: number, type: string, paid: string) => `{
  "job_id": ${id},
  "order_id": 1001,
  "job_type": "${type}",
  "total_paid": ${paid}
}`;

export const RENTAL_SAMPLES: Sample[] = [
  {
    table: "raw-orders",
    label: "Order 1001",
    title: "Produce an order",
    text: "Its document appears, with NULL in place of its jobs.",
    payload: order("Out"),
  },
  {
    table: "raw-jobs",
    label: "Loading job",
    title: "Produce its job",
    text: "The same document updates, with the job nested in it.",
    payload: job(1, "Load", "80.00"),
  },
  {
    table: "raw-jobs",
    label: "Unloading job",
    title: "Add a second job",
    text: "The array of jobs grows.",
    payload: job(2, "Unload", "95.50"),
  },
  {
    table: "raw-orders",
    label: "Its return",
    title: "Return the van",
    text: "The key is the same, so the status changes in place. The Changelog tab has each step.",
    payload: order("Return"),
  },
];
