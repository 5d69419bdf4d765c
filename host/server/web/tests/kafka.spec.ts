import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { connect, createServer, type AddressInfo } from "node:net";
import { join } from "node:path";
import { button, expect, rowsOf, test, Workspace } from "./support/fixtures";
import { CHECKOUT, end, lacksJava } from "./support/programs";

test.skip(lacksJava, "It needs a JDK and Maven.");

let broker: ChildProcess | undefined;
test.afterEach(() => end(broker, "SIGKILL"));

async function freePorts(count: number): Promise<number[]> {
  const listeners = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(listeners.map((listener) => once(listener, "listening")));
  const ports = listeners.map((listener) => (listener.address() as AddressInfo).port);
  for (const listener of listeners) listener.close();
  return ports;
}

async function startBroker(folder: string): Promise<string> {
  const [port = 0, controller = 0] = await freePorts(2);
  broker = spawn(join(CHECKOUT, "scripts/kafka"), ["broker", folder, `${port}`, `${controller}`], { stdio: "ignore" });
  await expect(async () => {
    const socket = connect(port, "127.0.0.1");
    await once(socket, "connect");
    socket.destroy();
  }).toPass({ timeout: 180_000, intervals: [250] });
  return `127.0.0.1:${port}`;
}

test("records go to a real topic, and come back live", async ({ page, ownServer, expectedFailures }) => {
  test.slow();
  const address = await startBroker(join(ownServer.folder, "kafka"));
  await ownServer.start([], { KAFKA_BOOTSTRAP_SERVERS: address });
  await page.goto(ownServer.url);
  const workspace = new Workspace(page);
  const live = await workspace.run(
    `CREATE TABLE greetings (id INT, phrase STRING) WITH (
      'connector' = 'kafka', 'topic' = 'hello-topic', 'format' = 'json', 'scan.startup.mode' = 'earliest-offset');
    INSERT INTO greetings VALUES (1, 'from SQL');
    SELECT * FROM greetings;`,
    "running",
  );
  await expect(rowsOf(live)).toHaveText(["1from SQL"]);

  await workspace.chooseTarget("greetings");
  await page.getByRole("tab", { name: "Custom JSON" }).click();
  await page.getByRole("textbox", { name: /^JSON of a record/ }).fill('{"id": 2, "phrase": "from the page"}');
  await button(page, "Send").click();
  await expect(workspace.panel("Latest records")).toContainText("from the page");
  await workspace.goTo("SQL");
  await expect(rowsOf(live)).toHaveText(["2from the page", "1from SQL"]);

  // The catalog `kafka` has the topic as a table, with no CREATE TABLE.
  await button(page, "Refresh").click();
  await page.getByRole("treeitem", { name: "hello-topic" }).hover();
  await button(page, "Query hello-topic").click();
  await expect(rowsOf(workspace.cell("hello-topic"))).toHaveCount(2);

  // With no schema, there is nothing to make records up from, and any JSON will do.
  expectedFailures.push("400");
  await workspace.chooseTarget("hello-topic");
  await page.getByRole("tab", { name: "Custom JSON" }).click();
  await page.getByRole("textbox", { name: /^JSON of a record/ }).fill('{"id": 3, "phrase": "to the topic"}');
  await button(page, "Send").click();
  await workspace.goTo("SQL");
  await expect(rowsOf(live).first()).toHaveText("3to the topic");
});
