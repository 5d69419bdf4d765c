import { button, editorOf, expect, test } from "./support/fixtures";

test("a statement shows its figures and failed rows, and stops", async ({ page, workspace }) => {
  await workspace.run(
    `SET 'udfkit.on-error' = 'null';
    CREATE TABLE signups (id INT, seen TIMESTAMP(3), WATERMARK FOR seen AS seen)
      WITH ('connector' = 'datagen', 'rows-per-second' = '50', 'fields.id.min' = '1', 'fields.id.max' = '3');
    SELECT id, COUNT(mask_email(CONCAT('user', CAST(id AS STRING))))
    FROM TUMBLE(TABLE signups, DESCRIPTOR(seen), INTERVAL '1' HOUR) GROUP BY id, window_start, window_end;`,
    "running",
  );
  await workspace.goTo("Statements");
  await page.getByRole("radio", { name: "Running" }).click();
  await page.getByRole("list", { name: "Statements" }).getByRole("link").click();

  const details = page.getByRole("region", { name: /^Statement \d/ });
  await expect(details).toContainText(/State size[\d.]+ (B|KiB)/);
  await expect(details).toContainText(/Watermark \(UTC\)\d{4}-/);
  await expect(details.getByRole("img", { name: /At most [1-9]\d* rows a second/ })).toBeVisible();
  await expect(workspace.panel("Time in functions")).toContainText("mask_email");
  await expect(workspace.panel("Failed rows").getByRole("listitem").first()).toContainText(/it has no @.*user\d/);

  await button(details, "Stop").click();
  await expect(details.locator(".status")).toHaveText("stopped");
  await expect(page.getByText("No statement matches")).toBeVisible();
  await button(details, "Open in a cell").click();
  await expect(editorOf(workspace.cells().last())).toHaveText(/^SELECT id, COUNT/);
});
