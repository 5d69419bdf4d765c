import { button, expect, rowsOf, test } from "./support/fixtures";

test("made-up records go to a table in memory", async ({ page, workspace }) => {
  const live = await workspace.run("CREATE TABLE visits (id INT, email STRING);\nSELECT * FROM visits;", "running");
  await workspace.chooseTarget("visits");
  await expect(page.getByText("No records yet")).toBeVisible();

  const count = page.getByRole("spinbutton", { name: "Records" });
  await count.fill("1001");
  await button(page, "Send").click();
  await expect(count).toBeFocused();
  await count.fill("1000");
  await button(page, "Send").click();
  await expect(page.getByText("Sent 1,000 records to visits")).toBeVisible();
  await expect(workspace.panel("History").getByRole("listitem").first()).toContainText("1,000 made-up records");
  await expect(rowsOf(workspace.panel("Latest records")).first()).toBeVisible();
  await workspace.goTo("SQL");
  await expect(live).toContainText("1,000 rows");
});

test("custom JSON is checked as it is typed, and keeps long numbers exact", async ({ page, workspace }) => {
  await workspace.run("CREATE TABLE payments (id BIGINT, amount INT);");
  await workspace.chooseTarget("payments");
  await page.getByRole("tab", { name: "Custom JSON" }).click();
  await expect(page.getByText("1 record ready to send")).toBeVisible();

  const editor = page.getByRole("textbox", { name: /^JSON of a record/ });
  await editor.fill('{"id": 1, "amount": "plenty"}');
  await expect(page.locator(".verdict")).toContainText("amount");
  await expect(page.locator(".cm-lintRange-error")).toHaveText('"plenty"');

  await editor.fill('[{"id": 9007199254740993, "amount": 5}, {"id": 2}]');
  await expect(page.getByText("2 records ready to send")).toBeVisible();
  await page.keyboard.press("ControlOrMeta+Enter");
  await expect(page.getByText("Sent 2 records to payments")).toBeVisible();
  await expect(workspace.panel("Latest records")).toContainText("9007199254740993");
});

test("an unknown topic is told", async ({ page, workspace, expectedFailures }) => {
  expectedFailures.push("400", "404");
  await workspace.goTo("Produce");
  await page.getByRole("combobox", { name: "Table or topic" }).fill("no-such-topic");
  await page.getByRole("option", { name: "try as a topic" }).click();
  await expect(workspace.panel("Produce records").getByRole("alert")).toContainText("no-such-topic");
});
