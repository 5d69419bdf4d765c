import type { ProduceJob } from "../protocol";
import { api } from "../server/api";
import { sleep } from "../server/connection";
import { RequestError } from "../server/request";

/** Waits for a job to end, and throws if it fails. */
export async function completion(job: ProduceJob, onProgress?: (job: ProduceJob) => void): Promise<ProduceJob> {
  while (job.status === "running") {
    onProgress?.(job);
    await sleep(100);
    job = await api.job(job.id);
  }
  if (job.error) throw new RequestError(400, job.error);
  return job;
}
