import { button, expect, rowsOf, test, Workspace } from "./support/fixtures";

test("the rental pipeline's document appears and updates", async ({ page, workspace }) => {
  const guide = page.getByRole("complementary", { name: "Guide" });
  const documents = rowsOf(workspace.cell("rentals-documents"));
  await page.getByRole("button", { name: "Rental pipeline" }).click();
  await button(guide, "Run all").click();
  await expect(workspace.cell("rentals-documents")).toContainText("Waiting for rows");

  await button(guide, "Send to raw-orders").first().click();
  await expect(documents).toHaveText([/1001.*Status: Out.*VAN-9.*NULL/]);
  await button(guide, "Send to raw-jobs").first().click();
  await expect(documents).toHaveText([/1001.*job_type: Load/]);
  await expect(documents).toBeInViewport();

  // A second run starts no second insert, and has the same document.
  await button(guide, "Run all").click();
  await expect(button(guide, "Run all")).not.toHaveAttribute("aria-busy", "true");

  await workspace.chooseTarget("raw-jobs");
  await page.getByRole("tab", { name: "Custom JSON" }).click();
  await button(page, "Unloading job").click();
  await button(page, "Send").click();
  await workspace.goTo("SQL");
  await expect(documents).toHaveText([/job_type: Load.*job_type: Unload/]);
  await expect(page.getByRole("link", { name: "Statements 2" })).toBeVisible();
  await expect(page.getByRole("alert")).toHaveCount(0);
});

test("the email walkthrough builds its function, and streams through it", async ({ page, ownServer }) => {
  test.slow();
  await ownServer.start();
  await page.goto(ownServer.url);
  await page.getByRole("button", { name: "Email walkthrough" }).click();
  await button(page.getByRole("complementary", { name: "Guide" }), "Run all").click();
  const emails = new Workspace(page).cell("emails-one-each");
  await expect(rowsOf(emails).filter({ hasText: "@example." }).first()).toBeVisible({ timeout: 240_000 });

  await page.getByRole("link", { name: "normalize_json_array" }).click();
  await expect(page.getByRole("heading", { name: "normalize_json_array" })).toBeVisible();
});
