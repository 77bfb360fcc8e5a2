import { createRequire } from 'node:module';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { underLoad } from '../support/load.ts';
import { GRAFT, launch } from '../support/cli.ts';
import { testFolder, writeFiles } from '../support/folders.ts';
import { config } from '../support/resources.ts';
import { startWebServer } from '../support/web-server.ts';
import { Application, APPLICATIONS } from './applications.ts';

let collector;
let traces = '';
beforeAll(async () => {
  collector = await startWebServer(async (request, response) => {
    const body = await text(request);
    traces += body;
    response.end('{}');
  });
});
afterAll(() => collector.close());

const get = async (url, options?) => (await fetch(url, { ...options, signal: AbortSignal.timeout(20_000) })).text();
const servesFiles = async (url) => expect(await get(`${url}/robots.txt`)).toContain('User-agent');

/** What else each must do, once it answers with `v2 Hej`. */
const CHECKS = {
  express: servesFiles,
  sveltekit: servesFiles,
  hono: async (url) => expect(await get(`${url}/upper`, { method: 'POST', body: 'é' })).toBe('É'),
  sharp: async (url) => expect(await get(url)).toContain('webp 10x5'),
  async next(url) {
    await servesFiles(url);
    const [script] = /\/_next\/static\/[^"]+\.js/.exec(await get(url));
    expect((await fetch(url + script)).status).toBe(200);
  },
  async 'socket-io'(url, directory) {
    const { io } = createRequire(`${directory}/`)('socket.io-client');
    for (const transport of ['websocket', 'polling']) {
      const socket = io(url, { transports: [transport], forceNew: true });
      expect(
        await socket
          .timeout(20_000)
          .emitWithAck('ask')
          .finally(() => socket.close()),
      ).toBe('v2 Hej');
    }
  },
  async opentelemetry() {
    await expect.poll(() => traces).toContain('@opentelemetry/instrumentation-http');
    await expect.poll(() => traces).toContain('@opentelemetry/instrumentation-express');
  },
};

test.each(Object.keys(APPLICATIONS))('%s serves, is configured and is updated under load', async (name) => {
  const application = new Application(name, testFolder());
  const { directory } = application;
  const settings = {
    COLLECTOR: collector.url,
    OTEL_BSP_SCHEDULE_DELAY: 100,
    OTEL_METRICS_EXPORTER: 'none',
    OTEL_LOGS_EXPORTER: 'none',
    NEXT_TELEMETRY_DISABLED: 1,
  };
  const configure = (GREETING) =>
    writeFiles(directory, { 'settings.yaml': [config(`${name}-sample`, { ...settings, GREETING })] });
  await application.install();
  configure('Hello');

  const dev = launch([...GRAFT, 'dev', directory, '--route', '/', '--port', '0', '--console-port', '0']);
  onTestFinished(async ({ task }) => {
    await dev.stop();
    if (task.result?.state === 'fail') console.error(dev.output());
  });
  const [, url] = await dev.says(/Try (http:\/\/127\.0\.0\.1:\d+)/);
  const page = url + (APPLICATIONS[name].path ?? '/');
  expect(await get(page)).toContain('v1 Hello');

  const load = await underLoad(
    page,
    async () => {
      configure('Hej');
      await expect.poll(() => get(page)).toContain('v1 Hej');
      await application.update();
      await expect.poll(() => get(page)).toContain('v2 Hej');
      const from = dev.output().length;
      application.break();
      await dev.says(/ProcessExited[^]*the database is gone/, from);
      expect(await get(page)).toContain('v2 Hej');
    },
    4,
  );
  console.log(`${name}: ${load.requests} requests, ${load.failures.length} failed`);
  expect(load.failures).toEqual([]);
  await CHECKS[name]?.(url, directory);
});
