import { Ajv2020 } from "ajv/dist/2020.js";
import { expect, test } from "./support/fixtures";

interface Operation {
  requestBody?: object;
  responses: Record<string, object>;
}

test("the routes take and give what openapi.json says", async ({ ownServer }) => {
  await ownServer.start();
  const { url } = ownServer;
  const description = (await (await fetch(`${url}openapi.json`)).json()) as {
    paths: Record<string, Record<string, Operation>>;
  };
  const schemas = new Ajv2020({ strict: false }).addSchema(description, "api");
  const untried = new Set(Object.keys(description.paths));

  function expectFit(pointer: string, value: unknown) {
    schemas.validate(`api#/${pointer}/content/application~1json/schema`, value);
    expect(schemas.errors ?? [], pointer).toEqual([]);
  }

  async function ask(route: string, status: number, body?: object, path = route) {
    const method = body ? "post" : "get";
    const response = await fetch(url + path, { method, body: JSON.stringify(body) });
    const answer = (await response.json()) as { id?: number; status?: string };
    const operation = `paths/${encodeURIComponent(route.replaceAll("/", "~1"))}/${method}`;
    expect(response.status).toBe(status);
    if (body) expectFit(`${operation}/requestBody`, body);
    expectFit(response.ok ? `${operation}/responses/${status}` : "components/responses/Refusal", answer);
    untried.delete(route);
    return answer;
  }

  const post = (path: string, body: object) => fetch(url + path, { method: "POST", body: JSON.stringify(body) });
  const { sessionHandle } = (await (await post("v2/sessions", {})).json()) as { sessionHandle: string };
  for (const statement of [
    "CREATE TABLE numbers (n INT)",
    "CREATE TABLE nowhere (n INT) WITH ('connector' = 'filesystem', 'path' = '/dev/null/none', 'format' = 'json')",
  ]) {
    await post(`v2/sessions/${sessionHandle}/configure-session`, { statement });
  }

  await ask("/produce/custom", 202, { topic: "numbers", payload: [{ n: 1 }], count: 2 });
  await ask("/produce/custom", 400, { table: "numbers", payload: { n: "one" } });
  await ask("/produce/check", 200, { table: "numbers", payload: '{"m": 1}' });
  await ask("/produce", 404, { table: "letters" });
  const { id } = await ask("/produce", 202, { table: "nowhere", count: 10 });
  const status = async () => (await ask("/produce/jobs/{id}", 200, undefined, `/produce/jobs/${id}`)).status;
  await expect.poll(status).toBe("failed");
  await ask("/produce/jobs", 200);
  await ask("/health", 200);
  expect([...untried]).toEqual([]);
});
