import { join } from 'node:path';
import { expect, test } from 'vitest';
import { planOf, push, saying, serving, startPod } from '../pod/pods.ts';
import { testFolder } from '../support/folders.ts';
import { collectGarbage } from '../support/host.ts';
import { bundle, CALLER, MODULES, receiver, runtimeWith, TRACE, traced } from './support.ts';

const API = '@opentelemetry/api';
const working = (api, name = 'work') => `import * as api from '${api}';
  const tracer = api.trace.getTracer('shop');
  export function start({ http, log, services }) {
    services.get('markers')?.add(api.ROOT_CONTEXT.constructor);
    http.fastify('/shop', async (app) => app.get('/items/:id', () => tracer.startActiveSpan('${name}', async (span) => {
      await new Promise(setImmediate);
      log.info('logged');
      console.log('printed');
      span.end();
      return Object.keys(process.env).filter((name) => name.startsWith('OTEL_EXPORTER')).join();
    })));
  }`;

test('a request has a server span by the conventions, and one that fails is marked', async () => {
  const collector = await receiver();
  const { runtime, get } = await runtimeWith({ ...collector.env, OTEL_SERVICE_NAME: 'store' });
  const failing = await bundle('failing', serving('/fail', `throw new Error('no');`), []);
  await runtime.deploy({ bundles: [await bundle('shop', working(API)), failing] });
  await get('/shop/items/7?size=2&access_token=abc');
  expect(await collector.span('GET /shop/items/:id')).toMatchObject({
    kind: 2,
    traceId: TRACE,
    parentSpanId: CALLER,
    resource: { 'service.name': 'store' },
    attributes: {
      'graft.bundle.name': 'shop',
      'graft.bundle.version': '1.0.0',
      'http.request.method': 'GET',
      'http.route': '/shop/items/:id',
      'http.response.status_code': 200,
      'url.path': '/shop/items/7',
      'url.query': 'size=2&access_token=REDACTED',
      'url.scheme': 'http',
    },
  });
  await get('/fail/1', { method: 'POST', headers: { traceparent: 'nonsense' } });
  const failed = await collector.span('POST /fail/*');
  expect(failed).toMatchObject({ status: { code: 2 }, attributes: { 'error.type': '500' } });
  expect(failed.parentSpanId).toBeUndefined();
  await get('/nowhere');
  expect((await collector.span('GET')).attributes['http.response.status_code']).toBe(404);
});

test('any version of the API joins across updates, and replaced revisions are freed', async () => {
  const collector = await receiver();
  const { runtime, get, logs } = await runtimeWith(collector.env);
  const markers = [];
  runtime.services.register('markers', { add: (marker) => markers.push(new WeakRef(marker)) });
  for (const [index, api] of [API, 'otel-api-oldest', 'otel-api-newest'].entries()) {
    const source = working(api, api);
    await runtime.deploy({ bundles: [await bundle('shop', source, [api], `${index}.0.0`)] });
    await get('/shop/items/1');
    const { parentSpanId, spanId } = await collector.span(api);
    const parent = () => collector.spans.find((span) => span.spanId === parentSpanId);
    await expect.poll(() => parent()?.attributes['graft.bundle.version']).toBe(`${index}.0.0`);
    const lines = logs.filter((line) => line.trace_id === TRACE && line.span_id === spanId);
    expect(lines.map(({ msg }) => msg)).toEqual(['logged', 'printed']);
  }
  const alive = async () => (await collectGarbage(), markers.map((marker) => marker.deref() !== undefined));
  await expect.poll(alive).toEqual([false, false, true]);
});

test('a process joins through its host, and gets no credentials', async () => {
  const collector = await receiver();
  const headers = { OTEL_EXPORTER_OTLP_HEADERS: 'authorization=Bearer%20swordfish-123' };
  const { runtime, get, logs } = await runtimeWith({ ...collector.env, ...headers });
  const provider = `import { trace } from '${API}';
    export const start = ({ services }) => void services.register('stock', { count: () => trace.getTracer('a').startSpan('count').end() });`;
  const consumer = serving(
    '/count',
    `await context.services.get('stock').count();
    context.log.info('sends ' + process.env.OTEL_EXPORTER_OTLP_HEADERS + ' as swordfish-123'); response.end();`,
  );
  const server = `import { createServer } from 'node:http'; import { trace } from '${API}';
    const tracer = trace.getTracer('a');
    createServer((request, response) => { tracer.startSpan('served').end(); response.end(request.headers.traceparent); }).listen(3000);`;
  const sources = { shop: working(API), provider, consumer, server };
  await runtime.deploy({
    bundles: await Promise.all(Object.entries(sources).map(([name, source]) => bundle(name, source))),
    processes: { shop: {}, provider: {}, server: { route: '/server' } },
  });
  const [variables, , traceparent] = await Promise.all(['/shop/items/1', '/count', '/server'].map((path) => get(path)));
  expect(variables).toBe('');
  for (const [child, parent] of Object.entries({ work: 'shop', count: 'count', served: 'server' })) {
    const { spanId } = await collector.span(`GET /${parent}/*`);
    expect(await collector.span(child)).toMatchObject({ traceId: TRACE, parentSpanId: spanId });
  }
  expect(traceparent).toBe(`00-${TRACE}-${(await collector.span('GET /server/*')).spanId}-01`);
  const { spanId } = await collector.span('work');
  await expect
    .poll(() => logs.filter((it) => it.span_id === spanId).map(({ msg }) => msg))
    .toEqual(['logged', 'printed']);
  expect(collector.headers[0].authorization).toBe('Bearer swordfish-123');
  expect(JSON.stringify(logs)).toMatch('sends ');
  expect(JSON.stringify(logs)).not.toMatch('swordfish');
});

test.each([
  ["in the pod's process", undefined],
  ['in a process of its own', { own: {} }],
])('a bundle %s can register an SDK of its own', async (_, processes) => {
  const { runtime, get } = await runtimeWith((await receiver()).env);
  const source = `import * as api from 'otel-api-newest';
    const registered = [api.metrics.setGlobalMeterProvider({}), Boolean(api.trace.getTracer('a').startSpan('a').isRecording()),
      api.trace.setGlobalTracerProvider({ getTracer: () => 'own' })];
    ${serving('/', `response.end([registered, api.trace.getTracer('a'), api.trace.getActiveSpan().spanContext().traceId].join());`)}`;
  await runtime.deploy({ bundles: [await bundle('own', source, ['otel-api-newest'])], processes });
  expect(await get('/')).toBe(`true,true,true,own,${TRACE}`);
});

test("an ordinary server's own SDK is left alone", async () => {
  const collector = await receiver();
  const { runtime, get } = await runtimeWith(collector.env);
  const source = `import { createServer } from 'node:http'; import api from '${API}';
    import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
    const found = globalThis[Symbol.for('opentelemetry.js.api.1')];
    const registered = api.trace.setGlobalTracerProvider(new BasicTracerProvider());
    createServer((request, response) => response.end([found, registered, request.headers.traceparent].join())).listen(3000);`;
  const bundles = [await bundle('own', source, [API, '@opentelemetry/sdk-trace-base'])];
  await runtime.deploy({ bundles, processes: { own: { route: '/' } } });
  expect(await get('/')).toBe(`,true,00-${TRACE}-${(await collector.span('GET /*')).spanId}-01`);
});

test('requests are answered while the collector is stuck, and the queue is bounded', async () => {
  const collector = await receiver();
  const held = [];
  collector.answer = (response) => held.push(response);
  const limits = {
    OTEL_BSP_MAX_QUEUE_SIZE: '4',
    OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '2',
    OTEL_EXPORTER_OTLP_TIMEOUT: '60000',
  };
  const { runtime, get, logs } = await runtimeWith({ ...collector.env, ...limits });
  await runtime.deploy({ bundles: [await bundle('a', saying('/', 'fine'), [])] });
  for (let count = 0; count < 30; count++) expect(await get('/')).toBe('fine');
  await expect.poll(() => held.length).toBe(1);
  collector.answer = (response) => response.writeHead(400).end();
  collector.answer(held[0]);
  await runtime.close();
  expect(collector.spans.length).toBeLessThanOrEqual(7);
  expect(logs.filter(({ msg }) => msg.startsWith('Spans are being dropped'))).toHaveLength(1);
});

test.each([
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'collector:4318' }, 'is no URL'],
  [{ OTEL_TRACES_EXPORTER: 'zipkin' }, 'otlp, console or none'],
  [{ OTEL_TRACES_EXPORTER: 'otlp', OTEL_EXPORTER_OTLP_PROTOCOL: 'udp' }, 'http/protobuf'],
])('%o is reported, and the runtime serves', async (env, remedy) => {
  const { get, logs } = await runtimeWith(env);
  expect(logs).toMatchObject([{ level: 'error', msg: expect.stringContaining(remedy) }]);
  expect(await get('/')).toMatch('Not Found');
});

test('a pod sends its last spans as it shuts down', async () => {
  const collector = await receiver();
  const pod = await startPod({ ...collector.env, OTEL_BSP_SCHEDULE_DELAY: '600000' });
  await push(pod.link, await planOf({ a: saying('/a', 'fine') }));
  await pod.get('/a');
  expect(collector.spans).toEqual([]);
  await pod.stop();
  expect(collector.spans.map(({ name }) => name)).toEqual(['GET /a/*']);
});

const preloading = (source) => ({ NODE_OPTIONS: `--require ${join(testFolder({ 'a.cjs': source }), 'a.cjs')}` });

test('a pod without the variables loads nothing of OpenTelemetry', async () => {
  const pod = await startPod(preloading('globalThis.files = () => Object.keys(require.cache).join();'));
  await push(pod.link, await planOf({ a: serving('/', 'response.end(files());') }));
  const files = await pod.get('/');
  expect(files).toMatch('pino');
  expect(files).not.toMatch('@opentelemetry');
});

test("a preloaded agent's server span is the only one, and names the bundle", async () => {
  const collector = await receiver();
  const agent = preloading(`const otel = (name) => require(${JSON.stringify(MODULES)} + '/@opentelemetry/' + name);
    const [api, sdk] = [otel('api'), otel('sdk-trace-base')];
    globalThis.memory = new sdk.InMemorySpanExporter();
    api.trace.setGlobalTracerProvider(new sdk.BasicTracerProvider({ spanProcessors: [new sdk.SimpleSpanProcessor(memory)] }));
    api.context.setGlobalContextManager(new (otel('context-async-hooks').AsyncLocalStorageContextManager)());
    api.propagation.setGlobalPropagator(new (otel('core').W3CTraceContextPropagator)());
    new (otel('instrumentation-http').HttpInstrumentation)({ ignoreIncomingRequestHook: ({ url }) => url === '/spans' });
    require('http');`);
  const pod = await startPod({ ...collector.env, ...agent });
  const list = `response.end(JSON.stringify(memory.getFinishedSpans().map((span) =>
    [span.instrumentationScope.name, span.spanContext().traceId, span.attributes['graft.bundle.name']])));`;
  await push(pod.link, await planOf({ a: saying('/a', 'fine'), list: serving('/spans', list) }));
  await pod.get('/spans');
  await (await fetch(`${pod.url}/a`, traced)).text();
  await expect
    .poll(async () => JSON.parse(await pod.get('/spans')))
    .toEqual([['@opentelemetry/instrumentation-http', TRACE, 'a']]);
  await pod.stop();
  expect(collector.spans).toEqual([]);
});
