import { z } from 'zod';

const MOST_BYTES = 256 * 1024;

export const settingsSchema = z.strictObject({
  /** By name: an HTTP URL, or a path for something that this process serves. */
  upstreams: z
    .record(z.string(), z.url({ protocol: /^https?$/ }).or(z.string().regex(/^\/(?!\/)[\w/-]*$/)))
    .default({}),
  /** For all the includes of a page together. */
  timeoutMs: z.number().int().min(1).max(60_000).default(2000),
  maxDepth: z.number().int().min(1).max(8).default(3),
});

/** `/NAME/PATH` means PATH below the upstream NAME. No `src` leads anywhere else. */
export function urlOf(src: string, upstreams: Record<string, string>, localOrigin: string): URL {
  const [, name = '', rest = ''] = /^\/([\w-]+)\/?(.*)$/.exec(src) ?? [];
  if (!Object.hasOwn(upstreams, name)) throw new Error('it names no upstream of the config render.esi');
  return urlBelow(new URL(upstreams[name]!.replace(/\/?$/, '/'), localOrigin), rest);
}

/** Throws when `rest` leads anywhere but below `base`, which ends in a slash. */
export function urlBelow(base: URL, rest: string): URL {
  const url = new URL(`./${rest}`, base);
  // Some servers decode an escaped slash before they resolve `..`.
  if (!url.href.startsWith(base.href) || /%2f|%5c/i.test(url.pathname)) throw new Error('it leads out of its upstream');
  return url;
}

/** Sends nothing of the visitor's, and follows no redirect. */
export async function fetchFragment(url: URL, signal: AbortSignal): Promise<string> {
  const response = await fetch(url, {
    signal,
    redirect: 'manual',
    headers: { 'surrogate-capability': 'site="ESI/1.0"' },
  });
  if (response.status !== 200) {
    await response.body?.cancel();
    throw new Error(`the upstream answered ${response.status}`);
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > MOST_BYTES) throw new Error(`it is larger than ${MOST_BYTES} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}
