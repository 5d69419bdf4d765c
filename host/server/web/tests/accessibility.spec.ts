import { AxeBuilder } from "@axe-core/playwright";
import { button, expect, rowsOf, test } from "./support/fixtures";

// Colours that are fading in would be measured halfway.
test.use({ reducedMotion: "reduce" });

test("each screen passes axe in light and dark, and fits a narrow window", async ({ page, workspace }) => {
  async function check() {
    for (const colorScheme of ["light", "dark"] as const) {
      await page.emulateMedia({ colorScheme });
      await expect(page.locator("html")).toHaveAttribute("data-theme", colorScheme);
      const axe = new AxeBuilder({ page }).setLegacyMode();
      const { violations } = await (colorScheme === "dark" ? axe.withRules("color-contrast") : axe).analyze();
      expect.soft(violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`))).toEqual([]);
    }
    await page.setViewportSize({ width: 420, height: 800 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(420);
    await page.setViewportSize({ width: 1366, height: 768 });
  }

  await button(page, "Start with a blank cell").waitFor();
  await check();
  await workspace.run("CREATE TABLE notes (id INT);\nSELECT nothing; -- fails", "failed");
  await expect(rowsOf(await workspace.run("SELECT 1 AS id, ARRAY['a'] AS tags;"))).toHaveCount(1);
  await check();

  await workspace.goTo("Functions");
  await page.getByRole("link", { name: "mask_email" }).click();
  await workspace.panel("SQL").waitFor();
  await check();

  await workspace.goTo("Statements");
  await page.getByRole("link", { name: "SELECT nothing" }).click();
  await workspace.panel("SQL").waitFor();
  await check();

  await workspace.chooseTarget("notes");
  await page.getByRole("tab", { name: "Custom JSON" }).click();
  await page.getByText("1 record ready to send").waitFor();
  await check();

  // The system is dark by now. The toggle overrules it, also after a reload.
  await button(page, "Use the light theme").click();
  await page.reload();
  await expect(page.locator("html")).toHaveAttribute("data-theme", "light");
});
