import type { IncomingMessage } from 'node:http';

export type Method = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

export interface RequestOptions {
  query?: Record<string, string | number | boolean | undefined>;
  /** Sent as JSON. */
  body?: unknown;
  contentType?: string;
  accept?: string;
  /** For the whole answer; of a stream, for its headers. A request that sets it is not sent again after `Retry-After`. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

export interface Requests {
  request<T>(method: Method, path: string, options?: RequestOptions): Promise<T>;
  /** For a body with no set end, such as a watch or a log. It is the caller's to read and to destroy. */
  stream(path: string, options?: RequestOptions): Promise<IncomingMessage>;
}
