import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, vi } from 'vitest';
import { packDirectory } from '../../operator/pack/index.ts';
import { createRuntime } from '../../runtime/index.ts';
import { testFolder } from '../support/folders.ts';

export const MODULES = join(import.meta.dirname, '../../node_modules');
export const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
export const CALLER = '00f067aa0ba902b7';
export const traced = { headers: { traceparent: `00-${TRACE}-${CALLER}-01` } };

const plain = (attributes = []) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, value.stringValue ?? Number(value.intValue)]));

/** The spans of one OTLP message in JSON. */
export const spansIn = ({ resourceSpans }) =>
  resourceSpans.flatMap(({ resource, scopeSpans }) =>
    scopeSpans
      .flatMap(({ spans }) => spans)
      .map((span) => ({ ...span, attributes: plain(span.attributes), resource: plain(resource.attributes) })),
  );

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Takes OTLP in JSON. `answer` may be replaced. */
export async function receiver() {
  const state = { spans: [], headers: [], answer: (response) => response.end('{}') };
  const url = await listening(
    createServer(async (request, response) => {
      state.headers.push(request.headers);
      state.spans.push(...spansIn(await json(request)));
      state.answer(response);
    }),
  );
  return Object.assign(state, {
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json', OTEL_BSP_SCHEDULE_DELAY: '10' },
    async span(name) {
      await expect.poll(() => state.spans.map((it) => it.name)).toContain(name);
      return state.spans.find((it) => it.name === name);
    },
  });
}

/** Packs a bundle with its own copies of installed packages. */
export async function bundle(name, source, packages = ['@opentelemetry/api'], version = '1.0.0') {
  const range = (folder) => {
    const found = JSON.parse(readFileSync(join(MODULES, folder, 'package.json'), 'utf8'));
    return found.name === folder ? found.version : `npm:${found.name}@${found.version}`;
  };
  const dependencies = Object.fromEntries(packages.map((folder) => [folder, range(folder)]));
  const folder = testFolder({ 'package.json': { name, version, type: 'module', dependencies }, 'index.js': source });
  symlinkSync(MODULES, join(folder, 'node_modules'));
  return (await packDirectory(folder, { defaultName: name })).archive;
}

/** An embedded runtime with these variables. */
export async function runtimeWith(env) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const logs = [];
  const runtime = await createRuntime({ log: { stream: { write: (line) => logs.push(JSON.parse(line)) } } });
  const server = createServer();
  runtime.mount(server);
  const url = await listening(server);
  onTestFinished(() => runtime.close());
  return { runtime, logs, get: async (path, init = traced) => (await fetch(url + path, init)).text() };
}
