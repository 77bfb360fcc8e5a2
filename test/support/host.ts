// Runs inline bundles, packed by the real packer, in a real host behind a real socket.
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { pino } from 'pino';
import { expect, onTestFinished } from 'vitest';
import { packFiles } from '../../operator/pack/index.ts';
import { openArtifacts } from '../../runtime/artifacts/store.ts';
import { createHost } from '../../runtime/host/host.ts';
import { systemPackages } from '../../runtime/loader/system.ts';
import { SYSTEM } from '../../runtime/protocol/index.ts';
import { Redactor } from '../../runtime/redaction/redactor.ts';

/**
 * `source` is the text of `index.js`, or files by name. `wires` maps each peer to the id of its provider, and the rest
 * are fields of a planned bundle. Every bundle can use `probe` and `note(...)`, which it shares with the test.
 */
export function bundle(source, { wires = {}, ...fields } = {}) {
  return { files: typeof source === 'string' ? { 'index.js': source } : source, wires, fields };
}

/** A bundle whose `start(context)` has this body. */
export function starting(body, options) {
  return bundle(`export async function start(context) { ${body} }`, options);
}

const PRELUDE = `import { probe, note } from 'probe'; `;
const packed = new Map();

/** A bundle in a process of its own cannot share `probe` with the test. */
const sharedWith = ({ process, alone }) => (process || alone ? [] : ['probe', 'zod']);

function pack(name, version, { files, wires, fields }) {
  const prelude = sharedWith(fields).length > 0 ? PRELUDE : '';
  const peerDependencies = Object.fromEntries(
    [...sharedWith(fields), ...Object.keys(wires)].map((peer) => [peer, '*']),
  );
  const all = { 'package.json': JSON.stringify({ name, version, type: 'module', peerDependencies }), ...files };
  const texts = Object.entries(all).map(([path, text]) => [path, /^index\.[jt]s$/.test(path) ? prelude + text : text]);
  const key = JSON.stringify(texts);
  if (!packed.has(key))
    packed.set(key, packFiles(new Map(texts.map(([path, text]) => [path, Buffer.from(text)])), { defaultName: name }));
  return packed.get(key);
}

/** Starts a host that closes with the test. `defaults` are the options of each `apply`. */
export async function startHost({ observer, runnerFor, processes, ...defaults } = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'graft-host-'));
  const artifacts = openArtifacts(directory);
  const redactor = new Redactor();
  const [logs, notes, probe] = [[], [], {}];
  const module = { probe, note: (...words) => void notes.push(words.join(' ')) };
  const host = createHost({
    artifacts,
    systemPackages: systemPackages({ modules: { probe: { version: '1.0.0', module } } }),
    log: pino({ level: 'debug', base: null }, { write: (line) => logs.push(JSON.parse(redactor.mask(line))) }),
    redactor,
    observer,
    runnerFor,
    processes,
  });
  const server = createServer((request, response) => host.http.handle(request, response)).listen(0, '127.0.0.1');
  server.on('upgrade', (request, socket, head) => host.http.upgrade(request, socket, head) || socket.destroy());
  await once(server, 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  onTestFinished(async () => {
    server.closeAllConnections();
    server.close();
    await host.close();
    rmSync(directory, { recursive: true, force: true });
  });

  /** Packs and stores a bundle, and gives its entry for a plan. */
  async function planned(id, spec) {
    const { name = id, version = '1.0.0', ...fields } = spec.fields;
    const { digest, archive } = await pack(name, version, spec);
    if (!artifacts.has(digest)) await artifacts.add(digest, archive);
    const wires = { ...Object.fromEntries(sharedWith(fields).map((peer) => [peer, SYSTEM])), ...spec.wires };
    return { name, version, digest, wires, state: 'Active', startLevel: 80, updateStrategy: 'Overlap', ...fields };
  }

  /** The committed plan with these changes. `null` removes; a config is its properties, with `$secrets` if it has any. */
  async function plan({ bundles = {}, configs = {} }) {
    const entries = await Promise.all(
      Object.entries(bundles).map(async ([id, spec]) => [id, spec && (await planned(id, spec))]),
    );
    const next = { bundles: new Map(host.plan.bundles), configs: new Map(host.plan.configs) };
    for (const [id, entry] of entries) {
      if (entry) next.bundles.set(id, entry);
      else next.bundles.delete(id);
    }
    for (const [key, value] of Object.entries(configs)) {
      const [pid, instance] = key.split('~');
      const { $secrets: secrets = [], ...properties } = value ?? {};
      if (value) next.configs.set(key, { pid, ...(instance && { instance }), properties, secrets });
      else next.configs.delete(key);
    }
    return next;
  }

  const applyPlan = (next, { signal, ...options } = {}) =>
    host.apply(next, { mode: 'atomic', startTimeoutSeconds: 30, drainSeconds: 5, ...defaults, ...options }, signal);
  const apply = async (changes, options) => applyPlan(await plan(changes), options);

  async function get(path) {
    const response = await fetch(url + path);
    return { status: response.status, text: await response.text() };
  }

  return {
    host,
    artifacts,
    url,
    logs,
    notes,
    probe,
    plan,
    applyPlan,
    apply,
    get,
    text: async (path) => (await get(path)).text,
    /** Applies changes that must commit. */
    async deploy(bundles, configs, options) {
      const outcome = await apply({ bundles, configs }, options);
      expect(outcome.failures).toBeUndefined();
      expect(outcome.result).toBe('committed');
      return outcome;
    },
    /** Requests `path` from several clients for as long as `action` runs. Gives each distinct `status text`. */
    async underLoad(path, action) {
      const answers = new Set();
      let running = true;
      const client = async () => {
        do answers.add(await get(path).then(({ status, text }) => `${status} ${text}`, String));
        while (running);
      };
      const clients = Array.from({ length: 4 }, client);
      await action().finally(() => (running = false));
      await Promise.all(clients);
      return [...answers].sort();
    },
  };
}

/** A full garbage collection, in a turn of its own so that no WeakRef is held by the current one. */
export async function collectGarbage() {
  await setImmediate();
  globalThis.gc();
  await setImmediate();
}

/** A promise that the test settles, for a bundle to wait on. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return Object.assign(opened, { open });
}
