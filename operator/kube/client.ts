import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest, type RequestOptions as HttpsOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import { pause, retryAfterSeconds } from '../../runtime/base/backoff.ts';
import { Collection } from './collection.ts';
import type { ApiConnection } from './connection.ts';
import { fromNetwork, fromResponse, KubeError } from './errors.ts';
import type { KubeObject, ResourceType } from './objects.ts';
import type { Method, RequestOptions, Requests } from './requests.ts';

export interface ClientOptions {
  /** Ends every request, present and future. */
  signal?: AbortSignal;
  /** Called for each answer. The status is 0 when none came. */
  observe?(method: Method, status: number): void;
}

type Reader<T> = (response: IncomingMessage) => Promise<T>;

const TIMEOUT_MS = 30_000;
/** How often, and for how long each time, a busy server is waited for. */
const RETRIES = { most: 10, longestSeconds: 60 };

/** Speaks raw JSON to the API server. Every failure is a `KubeError`. */
export class KubeClient implements Requests {
  readonly connection: ApiConnection;
  readonly #options: ClientOptions;

  constructor(connection: ApiConnection, options: ClientOptions = {}) {
    this.connection = connection;
    this.#options = options;
  }

  /** Without a namespace, the collection can only be listed and watched, across all of them. */
  collection<T extends KubeObject>(type: ResourceType, namespace?: string): Collection<T> {
    return new Collection<T>(this, type, namespace);
  }

  request<T>(method: Method, path: string, options: RequestOptions = {}): Promise<T> {
    return this.#exchange(method, path, options, async (response) => JSON.parse(await text(response)) as T);
  }

  stream(path: string, options: RequestOptions = {}): Promise<IncomingMessage> {
    return this.#exchange('GET', path, options, async (response) => response);
  }

  /** Sends the request again when the server is too busy for it and says when to come back, as kubectl does. */
  async #exchange<T>(method: Method, path: string, options: RequestOptions, read: Reader<T>): Promise<T> {
    for (let retries = 0; ; retries++) {
      try {
        return await this.#attempt(method, path, options, read);
      } catch (error) {
        const seconds = options.timeoutMs === undefined && retries < RETRIES.most ? askedWait(error) : Infinity;
        if (seconds > RETRIES.longestSeconds) throw error;
        const { controller, release } = following([options.signal, this.#options.signal]);
        await pause(seconds * 1000, controller.signal).finally(release);
      }
    }
  }

  async #attempt<T>(method: Method, path: string, options: RequestOptions, read: Reader<T>): Promise<T> {
    const server = this.connection.server + (this.connection.proxied ? ' through the proxy' : '');
    const { timeoutMs = TIMEOUT_MS } = options;
    // The time limit starts after this, because a credential plugin may wait for the user to sign in.
    const base = await this.connection.options().catch((error: unknown) => Promise.reject(fromNetwork(error, server)));
    const { controller, release } = following([options.signal, this.#options.signal]);
    const late = `The API server at ${server} did not answer in ${timeoutMs / 1000} s.`;
    const timer = setTimeout(() => controller.abort(new KubeError(0, 'Timeout', late)), timeoutMs);
    let status = 0;
    try {
      const response = await this.#send({ ...base, method }, path, options, controller.signal);
      response.once('close', release);
      status = response.statusCode ?? 0;
      if (status < 300) return await read(response);
      if (status === 401) this.connection.unauthorized?.();
      throw fromResponse(status, await text(response), retryAfterSeconds(response.headers['retry-after']));
    } catch (error) {
      release();
      throw fromNetwork(error, server, controller.signal);
    } finally {
      clearTimeout(timer);
      this.#options.observe?.(method, status);
    }
  }

  async #send(
    base: HttpsOptions,
    path: string,
    options: RequestOptions,
    signal: AbortSignal,
  ): Promise<IncomingMessage> {
    const url = new URL(this.connection.server + path);
    for (const [name, value] of Object.entries(options.query ?? {})) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    const body = options.body === undefined ? undefined : Buffer.from(JSON.stringify(options.body));
    const headers = {
      ...base.headers,
      'user-agent': 'graft',
      accept: options.accept ?? 'application/json, */*',
      ...(body && { 'content-type': options.contentType ?? 'application/json', 'content-length': body.length }),
    };
    const open = url.protocol === 'http:' ? httpRequest : httpsRequest;
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const request = open(url, { ...base, headers }, resolve).on('error', reject);
      // Not the `signal` option, which would stay with the socket when that is kept for the next request.
      signal.addEventListener('abort', () => request.destroy(new Error('aborted')), { once: true });
      request.end(body);
    });
  }
}

function askedWait(error: unknown): number {
  const isBusy = error instanceof KubeError && (error.status === 429 || error.status >= 500);
  return isBusy ? (error.retryAfterSeconds ?? Infinity) : Infinity;
}

/** Like `AbortSignal.any`, which on Node 20 leaks memory for as long as a source signal lives. */
function following(signals: (AbortSignal | undefined)[]): { controller: AbortController; release(): void } {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  for (const signal of signals) {
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
  }
  return { controller, release: () => signals.forEach((signal) => signal?.removeEventListener('abort', abort)) };
}
