import type { Page } from "@playwright/test";
import { button, editorOf, expect, rowsOf, test } from "./support/fixtures";
import { lacksJava } from "./support/programs";
import { SHOP_SOURCE, writeShop } from "./support/server";

const open = (page: Page, name: string) =>
  page.getByRole("navigation", { name: "Functions" }).getByRole("link", { name }).click();

const field = (page: Page, name: string) => page.getByLabel(name, { exact: true });

test.beforeEach(({ workspace }) => workspace.goTo("Functions"));

test("the form calls a function as one types", async ({ page, workspace }) => {
  const result = workspace.panel("Result");
  await open(page, "mask_email");
  await expect(page.getByText("Hides all of an email's mailbox")).toBeVisible();
  await field(page, "email").fill("ada@example.com");
  await expect(rowsOf(result)).toHaveText(["a***@example.com"]);
  await expect(result).toContainText(/1 row · [\d.]+ [nµm]?s/);
  await expect(workspace.panel("Logs")).toContainText("the domain is example.com");

  await field(page, "mask").fill("…");
  await expect(rowsOf(result)).toHaveText(["a…@example.com"]);
  await button(page, "NULL for mask").click();
  await expect(rowsOf(result)).toHaveText(["NULL"]);
  await button(page, "Default for mask").click();
  await field(page, "email").fill("nobody");
  await expect(result.getByRole("alert")).toContainText("it has no @");

  await field(page, "email").fill("o'hara@example.com");
  await expect(rowsOf(result)).toHaveText(["o***@example.com"]);
  await button(page, "Open in a cell").click();
  await button(workspace.cell("mask_email"), "Run").click();
  await expect(rowsOf(workspace.cell("mask_email"))).toHaveText(["o***@example.com"]);
});

test("each kind of function has its form", async ({ page, workspace }) => {
  const rows = rowsOf(workspace.panel("Result"));
  await open(page, "twice");
  await page.getByRole("tab", { name: "INT" }).click();
  await field(page, "number").fill("many");
  await expect(field(page, "number")).toHaveAttribute("aria-invalid", "true");
  await page.getByRole("tab", { name: "STRING" }).click();
  await field(page, "text").fill("ha");
  await expect(rows).toHaveText(["haha"]);

  await open(page, "split_words");
  await field(page, "text").fill("to be");
  await expect(rows).toHaveText(["to", "be"]);

  await open(page, "key_length");
  await page.locator("input[type=password]").fill("swordfish");
  await expect(rows).toHaveText(["9"]);
  await expect(workspace.panel("SQL")).not.toContainText("swordfish");

  await open(page, "total_weight");
  await field(page, "grams").fill("40");
  await button(page, "Add a row").click();
  await field(page, "grams").last().fill("2");
  await expect(rows).toHaveText(["42"]);

  await open(page, "running_total");
  await button(page, "Open in a cell").click();
  await expect(editorOf(workspace.cell("running_total"))).toContainText("input => TABLE my_table PARTITION BY");
});

test("a function that calls a service waits to be asked", async ({ page, workspace }) => {
  const result = workspace.panel("Result");
  await open(page, "notify");
  await field(page, "text").fill("shipped");
  await expect(result).toHaveText("ResultCall the service");
  await button(result, "Call the service").click();
  await expect(result.getByRole("alert")).toContainText("USING CONNECTIONS");
});

test("a saved edit reloads the function, and a compile error shows", async ({ page, workspace }) => {
  const rows = rowsOf(workspace.panel("Result"));
  await open(page, "split_words");
  await field(page, "text").fill("to be");
  await expect(rows).toHaveText(["to", "be"]);

  writeShop(SHOP_SOURCE.replace("split_whitespace()", "split_everywhere()"));
  await expect(workspace.panel("Crate webshop")).toContainText("no method named `split_everywhere`", {
    timeout: 60_000,
  });
  await expect(button(page, "Build of webshop failed")).toBeVisible();
  await expect(rows).toHaveText(["to", "be"]);

  writeShop(SHOP_SOURCE.replace("split_whitespace()", "split_whitespace().rev()"));
  await expect(rows).toHaveText(["be", "to"], { timeout: 60_000 });
  await expect(button(page, "Built webshop")).toBeVisible();
});

test("the JAR downloads", async ({ page, workspace, expectedFailures }) => {
  test.skip(lacksJava, "It needs a JDK and Maven.");
  test.slow();
  expectedFailures.push("400");
  await button(page, "Download JAR").click();
  await field(page, "Java package").fill("not a package");
  await page.keyboard.press("Enter");
  await expect(page.getByRole("dialog").getByRole("alert")).toBeVisible();
  await field(page, "Java package").fill("com.acme");
  expect((await workspace.download(button(page, "Download"))).includes("com/acme/MaskEmail.class")).toBe(true);
});
