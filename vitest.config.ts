import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const execArgv = ['--expose-gc'];
const patience = (timeout: number) => ({ testTimeout: timeout, hookTimeout: timeout });

export default defineConfig({
  test: {
    globalSetup: 'test/support/build.ts',
    // Most tests spend part of their time waiting for another process. By default, two cores would get one worker.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: [
            'test/cluster/**',
            'test/system/**',
            'test/applications/**',
            'test/cosign/**',
            'test/collector/**',
            '**/fixtures/**',
          ],
          execArgv,
          ...patience(60_000),
          expect: { poll: { timeout: 20_000, interval: 20 } },
        },
      },
      {
        // Tests that are slow, or need programs that npm cannot supply: an OCI registry, PostgreSQL and Chromium.
        test: {
          name: 'system',
          include: ['test/system/**/*.test.ts'],
          fileParallelism: false,
          execArgv,
          ...patience(240_000),
          expect: { poll: { timeout: 30_000, interval: 50 } },
        },
      },
      {
        // Servers on real frameworks, which are installed from the npm registry and built.
        test: {
          name: 'applications',
          include: ['test/applications/*.test.ts'],
          ...patience(600_000),
          expect: { poll: { timeout: 120_000, interval: 100 } },
        },
      },
      {
        // Signatures from the real cosign, which takes minutes to build.
        test: {
          name: 'cosign',
          include: ['test/cosign/*.test.ts'],
          ...patience(240_000),
          expect: { poll: { timeout: 30_000, interval: 50 } },
        },
      },
      {
        // Traces through a real OpenTelemetry Collector, which takes minutes to build.
        test: {
          name: 'collector',
          include: ['test/collector/*.test.ts'],
          ...patience(240_000),
          expect: { poll: { timeout: 30_000, interval: 50 } },
        },
      },
      {
        test: {
          name: 'cluster',
          include: ['test/cluster/**/*.test.ts'],
          globalSetup: 'test/cluster/support/global-setup.ts',
          fileParallelism: false,
          ...patience(600_000),
          expect: { poll: { timeout: 120_000, interval: 250 } },
        },
      },
    ],
  },
});
