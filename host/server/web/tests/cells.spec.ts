import { button, editorOf, expect, rowsOf, test } from "./support/fixtures";

test("a cell runs its statements, and shows and downloads the rows of the chosen one", async ({ workspace }) => {
  const cell = await workspace.run("SELECT 'first' AS a;\nSELECT 'second' AS b, CAST(NULL AS INT) AS c;");
  await expect(rowsOf(cell)).toHaveText(["secondNULL"]);
  await cell.getByRole("button", { name: "SELECT 'first'" }).click();
  await expect(rowsOf(cell)).toHaveText(["first"]);

  const download = (name: string) => workspace.download(cell.getByRole("link", { name })).then(String);
  expect(await download("Download CSV")).toMatch(/^"?a"?\s+"?first/);
  expect(await download("Download JSON")).toMatch(/"a": ?"first"/);
});

test("a selection runs alone, and its error is marked in its place", async ({ page, workspace, expectedFailures }) => {
  const cell = await workspace.addCell("SELECT 'é😀';\nSELECT nothing FROM (VALUES (1)) AS t(id);");
  await page.keyboard.press("Shift+Home");
  await page.keyboard.press("ControlOrMeta+Enter");
  await expect(cell.getByRole("alert")).toContainText("nothing");
  await expect(cell.getByRole("listitem")).toHaveCount(1);
  await expect(cell.locator(".cm-lintRange-error")).toHaveText("nothing");

  expectedFailures.push("400");
  await editorOf(cell).fill("SELECT 1;\nSELECT 1 + FROM;");
  await expect(cell.locator(".cm-lintRange-error")).toHaveCount(0);
  await button(cell, "Run").click();
  await expect(cell.getByRole("listitem")).toHaveCount(0);
  await expect(cell.locator(".cm-lintRange-error, .cm-lintPoint-error")).toBeVisible();
});

test("names are completed, and quoted where they must be", async ({ page, workspace }) => {
  await workspace.run("CREATE TABLE `gift-cards` (serial_number INT, `value` INT);");
  await expect(page.getByRole("treeitem", { name: "gift-cards" })).toBeVisible();
  const cell = await workspace.addCell("");

  async function complete(typed: string, option: RegExp) {
    await page.keyboard.type(typed);
    await page.getByRole("option", { name: option }).click();
  }
  await complete("sele", /^SELECT/);
  await complete(" serial_n", /^serial_number/);
  await complete(", valu", /^value ?INT/);
  await complete(", mask_e", /mask_email.*email STRING/);
  await complete(" FROM `gift", /^gift-cards/);
  await expect(editorOf(cell)).toHaveText("SELECT serial_number, `value`, mask_email FROM `gift-cards`");
});

test("an updating query is a table or a changelog, and stops", async ({ workspace }) => {
  await workspace.run("CREATE TABLE votes (name STRING);\nINSERT INTO votes VALUES ('tea');");
  const live = await workspace.run("SELECT name, ARRAY[COUNT(*)] AS votes FROM votes GROUP BY name;", "running");
  await button(live, "[1]").click();
  await workspace.run("INSERT INTO votes VALUES ('tea');");
  await expect(live.locator(".unfolded")).toHaveText("1: 2");

  await live.getByRole("tab", { name: "Changelog" }).click();
  await expect(rowsOf(live)).toHaveText(["+Utea[2]", "-Utea[1]", "+Itea[1]"]);
  await button(live, "Stop").click();
  await expect(live.locator(".status")).toHaveText("stopped");
  await expect(rowsOf(live)).toHaveCount(3);
});

test("a stream has pages and a pause, and is rejoined after a reload", async ({ page, workspace }) => {
  const cell = await workspace.run(
    "CREATE TABLE ticks (id BIGINT) WITH ('connector' = 'datagen', 'rows-per-second' = '500');\nSELECT * FROM ticks;",
    "running",
  );
  await button(cell, "Next page").click();
  await expect(cell).toContainText("101–200");
  await expect(rowsOf(cell)).toHaveCount(100);

  await button(cell, "Pause").click();
  await button(cell, "Resume").waitFor();
  const frozen = await rowsOf(cell).first().innerText();
  for (let polls = 0; polls < 3; polls++) await page.waitForResponse(/api\/statements\?ids/);
  expect(await rowsOf(cell).first().innerText()).toBe(frozen);

  await page.reload();
  await expect(rowsOf(cell)).toHaveCount(100);
  await expect(cell.locator(".status").last()).toHaveText("running");
});

test("a query that a stream refuses is offered Snapshot mode", async ({ page, workspace }) => {
  await workspace.run("CREATE TABLE scores (points INT);\nINSERT INTO scores VALUES (2), (1);");
  const cell = await workspace.run("SELECT * FROM scores ORDER BY points;", "failed");
  await button(cell, "Run in Snapshot mode").click();
  await expect(rowsOf(cell)).toHaveText(["1", "2"]);
  await expect(page.getByRole("radio", { name: "Snapshot" })).toBeChecked();
});

test("the pickers follow USE, and the tree queries a table", async ({ page, workspace }) => {
  await workspace.run("USE CATALOG examples;\nUSE marketplace;");
  await expect(page.getByRole("combobox", { name: "Catalog" })).toHaveValue("examples");
  await expect(page.getByRole("combobox", { name: "Database" })).toHaveValue("marketplace");
  await page.getByRole("combobox", { name: "Catalog" }).selectOption("default_catalog");
  await expect(page.getByRole("combobox", { name: "Database" })).toHaveValue("default_database");

  await page.getByRole("searchbox", { name: "Filter tables" }).fill("user_agent");
  await expect(page.getByRole("treeitem")).toHaveText([/marketplace/, /clicks/, /user_agent/]);
  await page.getByRole("treeitem", { name: "clicks" }).hover();
  await button(page, "Query clicks").click();
  await expect(editorOf(workspace.cell("clicks"))).toHaveText("SELECT * FROM examples.marketplace.clicks;");
  await expect(rowsOf(workspace.cell("clicks")).first()).toBeVisible();
});

test("hostile text stays text", async ({ page, workspace }) => {
  const markup = "<img src=x onerror=alert(1)>";
  const name = `\`${markup}\`\`; DROP\``;
  await workspace.run(`CREATE TABLE ${name} (\`<b>\` STRING, items ARRAY<STRING>);
    INSERT INTO ${name} VALUES ('${markup}', ARRAY['a\u202eb\u0007']);`);
  await page.getByRole("treeitem", { name: markup }).hover();
  await page.getByRole("button", { name: `Query ${markup}` }).click();
  await expect(rowsOf(workspace.cells().last())).toHaveText([`${markup}[a‹U+202E›b‹U+0007›]`]);

  await workspace.goTo("Statements");
  await expect(page.getByRole("link", { name: markup })).toHaveCount(3);
  await expect(page.locator("main img[src=x]")).toHaveCount(0);
  expect(await page.locator("main").textContent()).not.toContain("\u202e");
});

test("an insert that is already running is warned of", async ({ page, workspace }) => {
  const sql = `CREATE TABLE IF NOT EXISTS prices (price DOUBLE);
    INSERT INTO prices SELECT price FROM examples.marketplace.orders;`;
  const first = await workspace.run(sql, "running");
  await workspace.run(sql, "running");
  await button(page, "Stop that one").click();
  await expect(first.locator(".status").last()).toHaveText("stopped");
});
