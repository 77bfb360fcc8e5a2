import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';

/** Waits for a 200 and returns its body: kube-proxy opens a NodePort a moment after its Service is made. */
export async function answer(url: string): Promise<string> {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await setTimeout(250)) {
    const body = await ask(url).catch(() => undefined);
    if (body !== undefined) return body;
  }
  throw new Error(`${url} does not answer. See what is wrong with: kubectl get graft,pods`);
}

/** Not `fetch`, which on Node 20 never settles if its first connection is closed at once, as Docker's proxy does. */
async function ask(url: string): Promise<string | undefined> {
  const request = get(url, { agent: false, signal: AbortSignal.timeout(2000) });
  const [response] = (await once(
    request.on('error', () => {}),
    'response',
  )) as [IncomingMessage];
  const body = await text(response);
  return response.statusCode === 200 ? body : undefined;
}
