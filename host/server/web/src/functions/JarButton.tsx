import { Download } from "lucide-preact";
import { useState } from "preact/hooks";
import { api } from "../server/api";
import { useAction } from "../server/useAction";
import { storedSignal } from "../storage";
import { Button } from "../ui/Button";
import { Dialog } from "../ui/Dialog";
import { Notice, ProblemNotice } from "../ui/Notice";

const javaPackage = storedSignal("localStorage", "javaPackage", "com.example");

/** It is fetched rather than linked to, so that the page can show the wait and any error. */
async function downloadJar(artifact: string): Promise<string> {
  const response = await api.jar(artifact, javaPackage.value.trim());
  const link = document.createElement("a");
  link.download = /filename="?([^";]+)/.exec(response.headers.get("Content-Disposition") ?? "")?.[1] ?? "udfs.jar";
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return link.download;
}

export function JarButton({ artifact, kind }: { artifact: string; kind?: "quiet" }) {
  const [isOpen, setOpen] = useState(false);
  const { start, isBusy, problem, result } = useAction(downloadJar);

  function onSubmit(event: Event) {
    event.preventDefault();
    start(artifact);
  }

  return (
    <>
      <Button kind={kind} icon={Download} isBusy={isBusy} onClick={() => setOpen(true)}>
        Download JAR
      </Button>
      {isOpen && (
        <Dialog title="Download JAR" onClose={() => setOpen(false)}>
          <form class="stack" onSubmit={onSubmit}>
            <p class="muted">The JAR has a Java class for each function of the artifact, and runs on Apache Flink.</p>
            <label class="field">
              Java package
              <input
                class="mono"
                required
                autofocus
                spellcheck={false}
                value={javaPackage.value}
                onInput={(event) => (javaPackage.value = event.currentTarget.value)}
              />
            </label>
            {isBusy && <Notice tone="info">Packaging… The first JAR on a machine can take a minute.</Notice>}
            {problem && <ProblemNotice problem={problem} />}
            {result && <Notice tone="success">Downloaded {result}.</Notice>}
            <div class="row end">
              <Button type="submit" kind="primary" icon={Download} isBusy={isBusy}>
                Download
              </Button>
            </div>
          </form>
        </Dialog>
      )}
    </>
  );
}
