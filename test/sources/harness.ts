import type { RequestListener } from 'node:http';
import { expect, onTestFinished } from 'vitest';
import { DEFAULT_SOURCE_SETTINGS, trackSources } from '../../operator/sources/tracker.ts';
import type { SourceSettings } from '../../operator/sources/types.ts';
import type { Lookup } from '../../operator/values/references.ts';
import type { Artifact } from '../../runtime/protocol/index.ts';
import { startWebServer } from '../support/web-server.ts';

export const packageOf = (name: string, version = '1.0.0', fields = {}) => ({
  'package.json': { name, version, type: 'module', main: 'index.js', ...fields },
  'index.js': `export const version = '${version}';`,
});

/** A web server that ends with the test. */
export async function serve(handler: RequestListener, options?: Parameters<typeof startWebServer>[1]) {
  const server = await startWebServer(handler, options);
  onTestFinished(server.close);
  return server;
}

/** A tracker that ends with the test, and a namespace for it to read. */
export function useTracker(settings: Partial<SourceSettings> = {}) {
  const lookups = new Map<string, Lookup>();
  const kept: Artifact[] = [];
  const changes: string[] = [];
  const tracker = trackSources(
    { ...DEFAULT_SOURCE_SETTINGS, allowedHosts: ['127.0.0.1', 'localhost'], ...settings },
    {
      references: { get: ({ kind, name }) => lookups.get(`${kind}/${name}`) ?? { state: 'missing' } },
      keep: (artifact) => void kept.push(artifact),
      changed: (id) => changes.push(id),
    },
  );
  onTestFinished(tracker.close);

  /** Sets a Secret or a ConfigMap, named as in `Secret/login`. */
  function put(key: string, entries: Record<string, string | Buffer>) {
    const data = new Map(Object.entries(entries).map(([name, value]) => [name, Buffer.from(value)]));
    lookups.set(key, { state: 'found', data });
  }

  let ids = 0;
  function follow(source, fields = {}, id = `source-${++ids}`) {
    const request = { source, defaultName: 'hello', ...fields };
    const state = () => tracker.resolve(id, request);
    async function settled(expected: string) {
      await expect.poll(() => state().state).not.toBe('pending');
      expect(state(), state().fault?.message).toMatchObject({
        state: expected,
        ...(expected === 'ready' && { packed: {} }),
      });
      return state();
    }
    state();
    return {
      id,
      state,
      ready: async () => (await settled('ready')).packed,
      failed: async () => (await settled('failed')).fault,
      version: () => state().packed?.manifest.version,
    };
  }

  return { tracker, lookups, kept, changes, put, follow };
}
