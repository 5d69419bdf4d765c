import { writeFileSync } from "node:fs";
import { button, editorOf, expect, rowsOf, test, Workspace } from "./support/fixtures";

test("cells are .sql files, which keep their names and order", async ({ page, workspace, server }) => {
  await workspace.addCell("SELECT 1;");
  const second = await workspace.addCell("SELECT 2;");
  await expect.poll(() => server.readCell("query 2")).toBe("SELECT 2;");
  await second.getByRole("textbox", { name: "Name of the cell" }).fill("totals");
  await page.keyboard.press("Enter");
  await expect.poll(() => [server.readCell("totals"), server.readCell("query 2")]).toEqual(["SELECT 2;", undefined]);

  const ordered = page.waitForResponse((response) => !!response.request().postData()?.includes('["totals","query"]'));
  await button(second, "Move up").click();
  await ordered;
  await page.reload();
  await expect(editorOf(workspace.cells())).toHaveText(["SELECT 2;", "SELECT 1;"]);

  await button(workspace.cell("totals"), "Delete").click();
  await expect.poll(() => server.readCell("totals")).toBeUndefined();
  await button(page, "Undo").click();
  await expect(editorOf(workspace.cells())).toHaveText(["SELECT 2;", "SELECT 1;"]);
  await expect.poll(() => server.readCell("totals")).toBe("SELECT 2;");
});

test("an edit on both sides loses neither", async ({ workspace, server, expectedFailures }) => {
  expectedFailures.push("409");
  const cell = await workspace.addCell("SELECT 'first';");
  await expect.poll(() => server.readCell("query")).toBe("SELECT 'first';");
  writeFileSync(server.cellFile("query"), "SELECT 'theirs';");
  await editorOf(cell).fill("SELECT 'mine';");
  await expect(cell.getByRole("status")).toContainText("SELECT 'theirs';");
  await button(cell, "Keep both").click();
  await expect(editorOf(workspace.cells())).toHaveText(["SELECT 'theirs';", "SELECT 'mine';"]);
  await expect.poll(() => ["query", "query mine"].map(server.readCell)).toEqual(["SELECT 'theirs';", "SELECT 'mine';"]);
});

test("a lost server is told and rejoined, and edits outlast it", async ({ page, ownServer, expectedFailures }) => {
  expectedFailures.push("net::ERR_");
  const workspace = new Workspace(page);
  await ownServer.start(["--no-auth"]);
  await page.goto(ownServer.url);
  const cell = await workspace.run("SELECT 'before';");

  await ownServer.stop();
  await expect(page.getByRole("alert")).toContainText("The server is not answering");
  await editorOf(cell).fill("SELECT 'meanwhile';");
  await expect(cell).toContainText("Not saved");
  await ownServer.start(["--no-auth"]);
  await expect(page.getByText("settings that you made are gone")).toBeVisible();
  await expect.poll(() => ownServer.readCell("query")).toBe("SELECT 'meanwhile';");
  await button(cell, "Run").click();
  await expect(rowsOf(cell)).toHaveText(["meanwhile"]);

  // This time the page goes too, and comes back at a URL with a token.
  await ownServer.stop();
  await editorOf(cell).fill("SELECT 'unsaved';");
  await page.goto("about:blank");
  await ownServer.start();
  await page.goto(ownServer.url);
  await expect(editorOf(cell)).toHaveText("SELECT 'unsaved';");
  await expect.poll(() => ownServer.readCell("query")).toBe("SELECT 'unsaved';");
});

test("a wrong token sends the user to the terminal", async ({ page, ownServer, expectedFailures }) => {
  expectedFailures.push("net::ERR_", "401");
  await ownServer.start(["--no-auth"]);
  await page.goto(ownServer.url);
  await button(page, "Start with a blank cell").waitFor();
  await ownServer.stop();
  await ownServer.start();
  await expect(page.getByRole("alert")).toContainText("Open the URL that udfkit serve shows in the terminal");
});
