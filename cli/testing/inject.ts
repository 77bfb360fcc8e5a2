import { once } from 'node:events';
import { type IncomingMessage, request as send } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from './faults.ts';
import type { TestRequest, TestResponse } from './types.ts';

/** Goes through a socket, since Express and streams behave differently on an imitation of one. */
export async function inject(origin: string, { url, method, headers, payload }: TestRequest): Promise<TestResponse> {
  if (!url?.startsWith('/')) throw new GraftError(FAULTS.InvalidTestRequest, `${JSON.stringify(url)} is not a path`);
  const raw = payload === undefined || typeof payload === 'string' || payload instanceof Uint8Array;
  const body = raw ? payload : JSON.stringify(payload);
  const request = send(origin, {
    path: url.replace(/[^!-~]+/g, encodeURIComponent),
    method: method ?? (body === undefined ? 'GET' : 'POST'),
    headers: {
      ...(!raw && { 'content-type': 'application/json' }),
      ...(body !== undefined && { 'content-length': Buffer.byteLength(body) }),
      ...headers,
    },
    agent: false,
  });
  const [response] = (await once(request.end(body), 'response')) as [IncomingMessage];
  const rawPayload = await buffer(response);
  const text = rawPayload.toString();
  return {
    statusCode: response.statusCode!,
    headers: response.headers,
    body: text,
    rawPayload,
    json: () => JSON.parse(text),
  };
}
