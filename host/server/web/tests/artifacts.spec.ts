import { readFileSync } from "node:fs";
import { button, expect, test } from "./support/fixtures";
import { SHOP_WASM } from "./support/server";

test("a dropped .wasm is stored and registered", async ({ page, workspace, ownServer, expectedFailures }) => {
  // The shared server has built the file, and so already has its functions.
  await ownServer.start();
  await page.goto(ownServer.url);
  await workspace.goTo("Functions");
  const dataTransfer = await page.evaluateHandle(
    (bytes) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([Uint8Array.from(atob(bytes), (byte) => byte.charCodeAt(0))], "shop.wasm"));
      return transfer;
    },
    readFileSync(SHOP_WASM, "base64"),
  );
  await page.getByText("No functions yet").dispatchEvent("drop", { dataTransfer });

  const stored = page.getByRole("region", { name: /^Stored shop as cfa-/ });
  await expect(stored).toContainText(/CREATE FUNCTION.*mask_email[^;]*confluent-artifact:\/\/cfa-/);
  await expect(workspace.panel("Stored artifacts")).toContainText("cfa-");
  await button(stored, "Register").click();
  await expect(stored).toContainText("Registered 7 functions");
  await expect(page.getByRole("link", { name: "mask_email" })).toBeVisible();

  expectedFailures.push("400");
  const file = { name: "notes.wasm", mimeType: "application/wasm", buffer: Buffer.from("not WebAssembly") };
  await page.getByLabel("Drop a .wasm file here").setInputFiles(file);
  await expect(page.getByRole("alert")).toBeVisible();
});
