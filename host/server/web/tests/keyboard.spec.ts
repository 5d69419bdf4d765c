import { button, editorOf, expect, rowsOf, test } from "./support/fixtures";

test("the keyboard alone creates a table, queries it and produces to it", async ({ page, workspace }) => {
  async function press(...keys: string[]) {
    for (const key of keys) await page.keyboard.press(key);
  }
  const editor = (index: number) => editorOf(workspace.cells().nth(index));
  const item = (name: string) => page.getByRole("treeitem", { name, exact: true });

  await button(page, "Start with a blank cell").waitFor();
  await press("?");
  await expect(page.getByRole("dialog", { name: "Keyboard shortcuts" })).toBeVisible();
  await press("Escape", "n");
  await expect(editor(0)).toBeFocused();
  await page.keyboard.insertText("CREATE TABLE parcels (grams INT);");
  await press("Shift+Enter");
  await expect(editor(1)).toBeFocused();
  await page.keyboard.insertText("SELECT * FROM ");
  await expect(item("parcels")).toBeVisible();

  await press("Escape", "Tab");
  await expect(button(page, "Add a cell")).toBeFocused();
  await press("/");
  await page.keyboard.type("parcels");
  await press("Tab", "Tab", "ArrowDown", "ArrowRight");
  await expect(item("grams")).toBeVisible();
  await press("Enter");
  await expect(editor(1)).toBeFocused();
  await expect(editor(1)).toHaveText("SELECT * FROM parcels");
  await press("ControlOrMeta+Enter", "Escape", "4", "/");

  await expect(page.getByRole("combobox", { name: "Table or topic" })).toBeFocused();
  await page.keyboard.type("parc");
  await press("Enter");
  await expect(page.getByText("No records yet")).toBeVisible();
  await press("Tab", "ArrowRight");
  await expect(page.getByText("1 record ready to send")).toBeVisible();
  await press("ControlOrMeta+Enter");
  await expect(page.getByText("Sent 1 record to parcels")).toBeVisible();

  await press("1");
  await expect(rowsOf(workspace.cells().nth(1))).toHaveCount(1);
  await editor(1).press("ControlOrMeta+.");
  await expect(workspace.cells().nth(1).locator(".status")).toHaveText("stopped");

  await button(workspace.cells().nth(1), "Delete").press("Enter");
  await expect(page.getByText(/^Deleted/)).toBeVisible();
  await press("u");
  await expect(editor(1)).toHaveText("SELECT * FROM parcels");
});

test("the filter leads to the tree", async ({ page, workspace }) => {
  await workspace.addCell("");
  await page.getByRole("searchbox", { name: "Filter tables and functions" }).press("ArrowDown");
  await expect(page.getByRole("treeitem").first()).toBeFocused();
});
