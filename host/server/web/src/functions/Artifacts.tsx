import { LoaderCircle, Play, Upload } from "lucide-preact";
import { Code } from "../editor/Code";
import type { StoredArtifact } from "../protocol";
import { api } from "../server/api";
import { sessionId } from "../server/connection";
import { RequestError } from "../server/request";
import { settled } from "../server/scripts";
import { useAction, type Action } from "../server/useAction";
import { useFetch } from "../server/useFetch";
import { Button, CopyButton } from "../ui/Button";
import { plural } from "../ui/format";
import { Notice, ProblemNotice } from "../ui/Notice";
import { Panel } from "../ui/Panel";
import { Pending } from "../ui/Placeholder";
import { JarButton } from "./JarButton";

export const storeFile = (file: File) => api.storeArtifact(file.name.replace(/\.wasm$/i, ""), file);

export function Artifacts({ upload }: { upload: Action<[File], StoredArtifact> }) {
  const { data: artifacts, problem } = useFetch(api.artifacts, [upload.result]);

  function onChoose({ currentTarget: input }: { currentTarget: HTMLInputElement }) {
    if (input.files?.[0]) upload.start(input.files[0]);
    // The same file may be chosen again after a rebuild.
    input.value = "";
  }

  return (
    <>
      <header class="page-title">
        <h1>Artifacts</h1>
      </header>
      <label class="drop-zone">
        {upload.isBusy ? <LoaderCircle class="spin" /> : <Upload />}
        <strong>{upload.isBusy ? "Storing…" : "Drop a .wasm file here, or choose one"}</strong>
        <span class="muted">It gets an id that any script here can use.</span>
        <input class="visually-hidden" type="file" accept=".wasm" onChange={onChoose} />
      </label>
      {upload.problem && <ProblemNotice problem={upload.problem} />}
      {upload.result && <Stored artifact={upload.result} />}
      <Panel title="Stored artifacts">
        {!artifacts ? (
          <Pending problem={problem} />
        ) : artifacts.length ? (
          <ul class="records">
            {artifacts.map(({ id, name, version, created, uri }) => (
              <li key={`${id}/${version}`}>
                <strong>{name}</strong>
                <code title={uri}>{id}</code>
                <span class="muted spacer">
                  Version {version} · {created.replace("T", " ").replace(/(\.\d+)?Z$/, " UTC")}
                </span>
                <JarButton kind="quiet" artifact={uri} />
              </li>
            ))}
          </ul>
        ) : (
          <p class="no-rows">None yet</p>
        )}
      </Panel>
    </>
  );
}

async function register(sql: string): Promise<number> {
  const { statements } = await api.runScript(sessionId.value, sql);
  const error = (await settled(statements)).find((statement) => statement.error)?.error;
  if (error) throw new RequestError(400, error);
  return statements.length;
}

function Stored({ artifact: { id, name, sql = "" } }: { artifact: StoredArtifact }) {
  const { start, isBusy, problem, result } = useAction(register);
  const actions = (
    <>
      <CopyButton text={sql} />
      <Button kind="primary" icon={Play} isBusy={isBusy} onClick={() => start(sql)}>
        Register
      </Button>
    </>
  );
  return (
    <Panel title={`Stored ${name} as ${id}`} aside={actions}>
      <Code sql={sql.trim()} />
      {problem && <ProblemNotice problem={problem} />}
      {result !== undefined && <Notice tone="success">Registered {plural(result, "function")}.</Notice>}
    </Panel>
  );
}
