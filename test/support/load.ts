import { Agent, get } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';

export interface LoadResult {
  requests: number;
  /** Each status other than 200, and each reset or time-out, with its time. */
  failures: string[];
  /** How often each body came with a 200. */
  bodies: Map<string, number>;
}

const LONGEST_MS = 10 * 60_000;
const PAUSE_MS = 40;

/**
 * Runs `work` under steady load on a URL of this machine: kept-alive connections, and no request is tried twice.
 * Each connection sticks to a pod, so there are enough of them to reach every pod of a small Runtime. With `reconnect`,
 * each request has a connection of its own.
 */
export async function underLoad(
  url: string,
  work: () => Promise<unknown>,
  connections = 16,
  { reconnect = false, longestMs = LONGEST_MS, patienceMs = 15_000 } = {},
): Promise<LoadResult> {
  if (new URL(url).hostname !== '127.0.0.1') throw new Error(`Load goes to this machine only, not to ${url}`);
  const result: LoadResult = { requests: 0, failures: [], bodies: new Map() };
  let deadline = Date.now() + longestMs;

  async function client() {
    const agent = new Agent({ keepAlive: !reconnect, maxSockets: 1 });
    do {
      const { status, body } = await send(url, agent, patienceMs).catch((error) => ({
        status: 'no answer',
        body: String(error),
      }));
      result.requests++;
      if (status === 200) result.bodies.set(body, (result.bodies.get(body) ?? 0) + 1);
      else result.failures.push(`${new Date().toISOString()} ${status} ${body}`);
      await setTimeout(PAUSE_MS);
    } while (Date.now() < deadline);
    agent.destroy();
  }

  const clients = Array.from({ length: connections }, client);
  try {
    await work();
  } finally {
    deadline = 0;
    await Promise.all(clients);
  }
  return result;
}

function send(url: string, agent: Agent, patienceMs: number) {
  return new Promise<{ status?: number; body: string }>((resolve, reject) => {
    get(url, { agent, signal: AbortSignal.timeout(patienceMs) }, (response) => {
      text(response).then((body) => resolve({ status: response.statusCode, body }), reject);
    }).on('error', reject);
  });
}
