import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { testFolder, writeFiles } from '../support/folders.ts';
import { bundle, CALLER, runtimeWith, spansIn, TRACE } from '../telemetry/support.ts';

async function freeAddress() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return `127.0.0.1:${port}`;
}

async function startCollector(receiver) {
  const [folder, endpoint] = [testFolder(), await freeAddress()];
  const path = join(folder, 'spans.json');
  const pipelines = { traces: { receivers: ['otlp'], exporters: ['file'] } };
  const config = {
    receivers: { otlp: { protocols: { [receiver]: { endpoint } } } },
    exporters: { file: { path, flush_interval: '50ms' } },
    service: { pipelines, telemetry: { metrics: { level: 'none' } } },
  };
  writeFiles(folder, { 'config.json': config });
  const collector = spawn('otel-collector', ['--config', `file:${join(folder, 'config.json')}`]);
  onTestFinished(() => void collector.kill('SIGKILL'));
  let output = '';
  collector.stderr.on('data', (text) => (output += text));
  await expect.poll(() => output).toMatch('Everything is ready');
  const lines = () => readFileSync(path, 'utf8').split('\n').slice(0, -1);
  return { url: `http://${endpoint}`, spans: () => lines().flatMap((line) => spansIn(JSON.parse(line))) };
}

const source = (name) => `import { trace } from '@opentelemetry/api';
  export const start = ({ http }) => void http.handler('/${name}', (_, response) => {
    const links = [{ context: trace.getActiveSpan().spanContext() }];
    trace.getTracer('${name}').startSpan('${name}', { links, attributes: { items: 3 } }).addEvent('packed').end();
    response.end();
  });`;

test.each(['http/protobuf', 'http/json', 'grpc'])(
  'a collector takes the spans of both processes over %s',
  async (protocol) => {
    const collector = await startCollector(protocol.split('/')[0]);
    const { runtime, get } = await runtimeWith({
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
    });
    const names = ['inside', 'apart'];
    await runtime.deploy({
      bundles: await Promise.all(names.map((name) => bundle(name, source(name)))),
      processes: { apart: {} },
    });
    for (const name of names) await get(`/${name}`);
    await runtime.close();

    await expect.poll(collector.spans).toHaveLength(4);
    const named = (name) => collector.spans().find((span) => span.name === name);
    for (const name of names) {
      const server = named(`GET /${name}/*`);
      expect(server).toMatchObject({
        kind: 2,
        traceId: TRACE,
        parentSpanId: CALLER,
        attributes: { 'graft.bundle.name': name },
      });
      expect(named(name)).toMatchObject({
        traceId: TRACE,
        parentSpanId: server.spanId,
        attributes: { items: 3 },
        events: [{ name: 'packed' }],
        links: [{ spanId: server.spanId }],
      });
    }
  },
);
